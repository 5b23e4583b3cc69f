"""The battery between two plans: its band, the grid limits, and braking energy."""

from dataclasses import dataclass

from config.plant import Battery
from controller.guard.intent import Intent, discharge_cost_per_kwh
from controller.quick import clamp, greater, lesser, quick_maker
from controller.records import Situation
from controller.units import HOUR_S

RETURN_SHARE = 0.1  # of its power, at which the guard alone steers a battery back into its band


@dataclass(slots=True)
class Reach:
    """The most that the battery can do until the next decision."""

    charge_kw: float
    discharge_kw: float


@dataclass(frozen=True, slots=True)
class Corridor:
    """Bounds on battery power that the rest of the station sets."""

    export_floor_kw: float  # below it, the export limit breaks even without PV
    careful_kw: float  # below it, the export limit breaks if the load falls as it may
    surplus_kw: float  # below it, PV is curtailed
    own_use_kw: float  # below it, the station exports
    window_kw: float  # above it, the demand window falls behind
    spare_kw: float  # above it, the window is lost
    ceiling_kw: float  # above it, the import limit breaks if the load rises as it may


new_corridor = quick_maker(Corridor)


def reach(battery: Battery, now: Situation) -> Reach:
    """A battery that is outside its band may return, but go no further out."""
    hours = now.hold_s / HOUR_S
    room_kwh = greater(battery.max_kwh - now.stored_kwh, 0.0)
    usable_kwh = greater(now.stored_kwh - battery.min_kwh, 0.0)
    charge_kw = lesser(now.charge_kw, now.offered_charge_kw)
    discharge_kw = lesser(now.discharge_kw, now.offered_discharge_kw)
    return Reach(
        lesser(charge_kw, room_kwh / battery.charge_efficiency / hours),
        lesser(discharge_kw, usable_kwh * battery.discharge_efficiency / hours),
    )


def asked_for_help_kw(battery: Battery, now: Situation, power_kw: float, needed_kw: float) -> float:
    """A battery that is not counted on is still asked for what the import limit needs."""
    usable_kwh = greater(now.stored_kwh - battery.min_kwh, 0.0) * battery.discharge_efficiency
    most_kw = lesser(battery.discharge_kw, now.offered_discharge_kw)
    help_kw = min(needed_kw, most_kw, usable_kwh * HOUR_S / now.hold_s)
    return lesser(power_kw, -help_kw) if help_kw > 0 else power_kw


def return_to_band_kw(battery: Battery, now: Situation) -> float:
    outside_kwh = clamp(now.stored_kwh, battery.min_kwh, battery.max_kwh) - now.stored_kwh
    efficiency = 1 / battery.charge_efficiency if outside_kwh > 0 else battery.discharge_efficiency
    power_kw = outside_kwh * efficiency * HOUR_S / now.hold_s
    return clamp(power_kw, -RETURN_SHARE * now.discharge_kw, RETURN_SHARE * now.charge_kw)


def battery_powers_kw(
    battery: Battery, intent: Intent, can: Reach, corridor: Corridor, braking_kw: float
) -> tuple[float, float]:
    """Power from the bus, and the most braking power to take beside it."""
    value, discharge_cost = intent.stored_value_per_kwh, discharge_cost_per_kwh(battery, intent)
    power_kw = 0.0 if intent.is_shaving else intent.battery_kw
    if value >= 0.0:
        power_kw = greater(power_kw, corridor.surplus_kw)
    if intent.sell_per_kwh < discharge_cost - 1e-6:
        power_kw = greater(power_kw, corridor.own_use_kw)
    power_kw = lesser(lesser(power_kw, corridor.window_kw), corridor.spare_kw)
    power_kw = greater(power_kw, corridor.careful_kw)
    power_kw = greater(lesser(power_kw, corridor.ceiling_kw), corridor.export_floor_kw)
    power_kw = clamp(power_kw, -can.discharge_kw, can.charge_kw)
    if value < 0.0:  # room in the battery is worth more than free energy
        return power_kw, 0.0

    catchable_kw = lesser(braking_kw, can.charge_kw)
    if power_kw < 0.0:
        gain = -power_kw * (intent.buy_per_kwh - discharge_cost)
        worth = catchable_kw * value * battery.charge_efficiency
        if lesser(corridor.spare_kw, corridor.ceiling_kw) < 0 or not catchable_kw or gain > worth:
            return power_kw, 0.0
        power_kw = 0.0
    if intent.buy_per_kwh >= 0.0:
        power_kw = lesser(power_kw, can.charge_kw - catchable_kw)
    return power_kw, can.charge_kw - power_kw
