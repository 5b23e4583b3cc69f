"""The energy that a vehicle is owed at each moment."""

from typing import NamedTuple

from controller.records import Vehicle
from controller.units import HOUR_S


class Promise(NamedTuple):
    """A ramp that leaves zero at `start_s` and climbs to `target_kwh`."""

    start_s: float
    kwh_per_s: float
    target_kwh: float

    @property
    def end_s(self) -> float:
        return self.start_s + self.target_kwh / self.kwh_per_s

    def owed_kwh(self, time_s: float) -> float:
        # The guard calls this for each vehicle, and min and max are slow.
        ramp_kwh = (time_s - self.start_s) * self.kwh_per_s
        return 0.0 if ramp_kwh < 0 else ramp_kwh if ramp_kwh < self.target_kwh else self.target_kwh

    def due_s(self, held_kwh: float) -> float:
        """When a vehicle that holds this much has to be charging again."""
        if held_kwh >= self.target_kwh:
            return float("inf")
        return self.start_s + held_kwh / self.kwh_per_s


def nominal_promise(vehicle: Vehicle, efficiency: float) -> Promise:
    """What charging at nominal power since arrival would have given: paper B's (18)."""
    return Promise(vehicle.arrival_s, vehicle.nominal_kw * efficiency / HOUR_S, vehicle.energy_kwh)


def promise_to(vehicle: Vehicle, efficiency: float, able_kw: float | None = None) -> Promise:
    """With a declared departure: the latest charge that still delivers by then.

    A vehicle that takes only `able_kw` is owed the same, so its ramp starts earlier.
    """
    if vehicle.declared_departure_s is None:
        return nominal_promise(vehicle, efficiency)
    stay_h = max(vehicle.declared_departure_s - vehicle.arrival_s, 0.0) / HOUR_S
    target_kwh = min(vehicle.energy_kwh, vehicle.max_kw * efficiency * stay_h)
    kwh_per_s = (able_kw or vehicle.max_kw) * efficiency / HOUR_S
    return Promise(vehicle.declared_departure_s - target_kwh / kwh_per_s, kwh_per_s, target_kwh)


def out_of_reach_kwh(vehicle: Vehicle, efficiency: float, time_s: float) -> float:
    """What the vehicle will lack at its declared departure, even at full power from now on."""
    if vehicle.declared_departure_s is None:
        return 0.0
    left_h = max(vehicle.declared_departure_s - time_s, 0.0) / HOUR_S
    return max(vehicle.missing_kwh - vehicle.max_kw * efficiency * left_h, 0.0)
