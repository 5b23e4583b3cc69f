"""A battery with its own management system."""

from config.plant import Battery, Twin
from controller.quick import at_hand, greater, lesser

TAPER_END_SHARE = 0.1  # of its charging power, when it is full
FLAWLESS = Twin()


class BatteryModel:
    def __init__(self, battery: Battery, twin: Twin = FLAWLESS) -> None:
        self._battery, self._twin = at_hand(battery), at_hand(twin)
        self._derates = (
            twin.battery_power_share < 1 or twin.battery_taper_from_soc < battery.max_soc
        )
        self.stored_kwh = battery.initial_soc * battery.capacity_kwh

    @property
    def soc(self) -> float | None:
        capacity_kwh = self._battery.capacity_kwh
        return self.stored_kwh / capacity_kwh if capacity_kwh else None

    @property
    def limits_kw(self) -> tuple[float, float] | None:
        """What it can charge and discharge now, if that is ever less than its rating."""
        if not self._derates:
            return None
        battery, twin = self._battery, self._twin
        charge_kw, over = battery.charge_kw, (self.soc or 0.0) - twin.battery_taper_from_soc
        if over > 0 and twin.battery_taper_from_soc < battery.max_soc:
            tapered = min(over / (battery.max_soc - twin.battery_taper_from_soc), 1.0)
            charge_kw *= 1 - (1 - TAPER_END_SHARE) * tapered
        return twin.battery_power_share * charge_kw, twin.battery_power_share * battery.discharge_kw

    def run(self, power_kw: float, braking_kw: float, hours: float) -> tuple[float, float]:
        """Do what is possible of both, the bus first; braking is lost while discharging.

        Paper B's (6)-(12), with discharge divided by its efficiency as in paper C's (10).
        """
        battery, regen_kw = self._battery, 0.0
        charge_kw, discharge_kw = self.limits_kw or (battery.charge_kw, battery.discharge_kw)
        if power_kw < 0.0:
            usable_kwh = (
                greater(self.stored_kwh - battery.min_kwh, 0.0) * battery.discharge_efficiency
            )
            power_kw = greater(power_kw, -lesser(discharge_kw, usable_kwh / hours))
            self.stored_kwh += power_kw * hours / battery.discharge_efficiency
        else:
            room_kwh = greater(battery.max_kwh - self.stored_kwh, 0.0) / battery.charge_efficiency
            most_kw = lesser(charge_kw, room_kwh / hours)
            power_kw = lesser(power_kw, most_kw)
            regen_kw = lesser(braking_kw, most_kw - power_kw)
            self.stored_kwh += (power_kw + regen_kw) * hours * battery.charge_efficiency
        if battery.self_discharge_per_day:
            self.stored_kwh *= (1 - battery.self_discharge_per_day) ** (hours / 24)
        return power_kw, regen_kw
