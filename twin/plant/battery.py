"""A battery with its own management system."""

from config.plant import Battery


class BatteryModel:
    def __init__(self, battery: Battery) -> None:
        self._battery = battery
        self.stored_kwh = battery.initial_soc * battery.capacity_kwh

    @property
    def soc(self) -> float | None:
        capacity_kwh = self._battery.capacity_kwh
        return self.stored_kwh / capacity_kwh if capacity_kwh else None

    def run(self, power_kw: float, braking_kw: float, hours: float) -> tuple[float, float]:
        """Do what is possible of both, the bus first; braking is lost while discharging.

        Paper B's (6)-(12), with discharge divided by its efficiency as in paper C's (10).
        """
        battery, regen_kw = self._battery, 0.0
        if power_kw < 0:
            usable_kwh = max(self.stored_kwh - battery.min_kwh, 0.0) * battery.discharge_efficiency
            power_kw = max(power_kw, -battery.discharge_kw, -usable_kwh / hours)
            self.stored_kwh += power_kw * hours / battery.discharge_efficiency
        else:
            room_kwh = max(battery.max_kwh - self.stored_kwh, 0.0) / battery.charge_efficiency
            most_kw = min(battery.charge_kw, room_kwh / hours)
            power_kw = min(power_kw, most_kw)
            regen_kw = min(braking_kw, most_kw - power_kw)
            self.stored_kwh += (power_kw + regen_kw) * hours * battery.charge_efficiency
        if battery.self_discharge_per_day:
            self.stored_kwh *= (1 - battery.self_discharge_per_day) ** (hours / 24)
        return power_kw, regen_kw
