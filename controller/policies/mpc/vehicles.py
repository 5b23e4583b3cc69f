"""What the plan owes the vehicles that are plugged in."""

import numpy as np

from config.plant import Charging
from controller.forecast.departures import BUS_KW
from controller.optimise.fleet import NOTHING_KWH, Fleet, owed_kwh, present_h
from controller.promise import Promise, promise_to
from controller.records import Situation, Vehicle
from controller.units import HOUR_S, Floats

# Progress is a courtesy, so it is checked at the end of only these slots: far fewer rows.
PROGRESS_SLOTS = np.array([0, 1, 4, 9, 13, 18])


class Needs:
    """The unfilled vehicles as arrays."""

    def __init__(self, now: Situation, charging: Charging) -> None:
        self._now, self._charging = now, charging
        self.vehicles = vehicles = [v for v in now.vehicles if v.missing_kwh > NOTHING_KWH]
        self._promises = [self._promise(vehicle) for vehicle in vehicles]
        rows = [
            (now.able_kw.get(v.session, v.max_kw), v.missing_kwh, v.delivered_kwh) for v in vehicles
        ]
        self.max_kw, self._missing_kwh, self._held_kwh = np.array(rows).reshape(-1, 3).T

    def fleet(self, edges_s: Floats, leads_s: Floats) -> Fleet:
        """Floors keep each vehicle `leads_s` ahead of its promise, as far as it can get there."""
        if not self.vehicles:
            nobody = np.empty((0, edges_s.size - 1))
            return Fleet((), self.max_kw, self._missing_kwh, nobody, nobody)
        last_s = np.array([self._last_s(index) for index in range(self.max_kw.size)])
        hours = present_h(np.full(last_s.size, edges_s[0]), last_s, edges_s)
        reach_kwh = (hours * (self.max_kw * self._charging.efficiency)[:, None]).cumsum(axis=1)
        floor_kwh = np.maximum(self.owed_kwh(edges_s[1:] + leads_s), self._progress_kwh(edges_s))
        sessions = [vehicle.session for vehicle in self.vehicles]
        floor_kwh = np.minimum(floor_kwh, reach_kwh)
        return Fleet(sessions, self.max_kw, self._missing_kwh, hours, floor_kwh)

    def owed_kwh(self, times_s: Floats) -> Floats:
        """[vehicle, time]: what each has yet to gain for its promise."""
        to_gain_kwh: Floats = np.maximum(
            owed_kwh(self._promises, times_s) - self._held_kwh[:, None], 0.0
        )
        return to_gain_kwh

    def share_of_full_power_kwh(self, share: float, time_s: float) -> Floats:
        """What each lacks then of that share of what full power from its arrival would give."""
        stay_h = (time_s - np.array([vehicle.arrival_s for vehicle in self.vehicles])) / HOUR_S
        full_kwh = self.max_kw * self._charging.efficiency * stay_h
        fair_kwh = share * np.minimum(full_kwh, self._held_kwh + self._missing_kwh)
        lacking_kwh: Floats = fair_kwh - self._held_kwh
        return lacking_kwh

    def nominal_progress_kw(self, times_s: Floats) -> float:
        """The least steady power at which no car loses ground against nominal charging."""
        efficiency, time_s = self._charging.efficiency, self._now.time_s
        cars = [vehicle for vehicle in self.vehicles if vehicle.max_kw < BUS_KW]
        if not cars:
            return 0.0
        rows = [
            (v.arrival_s, v.nominal_kw * efficiency, v.delivered_kwh, v.missing_kwh) for v in cars
        ]
        arrival_s, gain_kw, held_kwh, missing_kwh = np.array(rows).T[:, :, None]
        from_s = np.maximum(arrival_s + held_kwh / gain_kw * HOUR_S, time_s)
        to_gain_kwh = np.minimum(gain_kw * (times_s - from_s) / HOUR_S, missing_kwh)
        power_kw = np.maximum(to_gain_kwh, 0.0).sum(axis=0) * HOUR_S / (times_s - time_s)
        return float(power_kw.max()) / efficiency

    def _promise(self, vehicle: Vehicle) -> Promise:
        efficiency, able_kw = self._charging.efficiency, self._now.able_kw.get(vehicle.session)
        declared_s = vehicle.declared_departure_s
        if declared_s is None or declared_s > self._now.time_s:
            return promise_to(vehicle, efficiency, able_kw)
        # It has stayed past its time and is not full: it may leave at any moment.
        kwh_per_s = vehicle.max_kw * efficiency / HOUR_S
        start_s = self._now.time_s - vehicle.delivered_kwh / kwh_per_s
        return Promise(start_s, kwh_per_s, vehicle.energy_kwh)

    def _last_s(self, index: int) -> float:
        """The declared departure, or else the time by which the vehicle is owed all."""
        time_s, declared_s = self._now.time_s, self.vehicles[index].declared_departure_s
        if declared_s is not None and declared_s > time_s:
            return declared_s
        filling_h = self._missing_kwh[index] / (self.max_kw[index] * self._charging.efficiency)
        soonest_s = time_s + max(filling_h * HOUR_S, self._now.hold_s)
        return float(max(self._promises[index].end_s, soonest_s))

    def _progress_kwh(self, edges_s: Floats) -> Floats:
        """A share of the straight line from arrival to the declared departure."""
        floor_kwh = np.zeros((len(self.vehicles), edges_s.size - 1))
        if all(vehicle.declared_departure_s is None for vehicle in self.vehicles):
            return floor_kwh
        slots = PROGRESS_SLOTS[edges_s.size - 1 > PROGRESS_SLOTS]
        lines = [
            self._progress_line(v, p) for v, p in zip(self.vehicles, self._promises, strict=True)
        ]
        behind_kwh = owed_kwh(lines, edges_s[1:][slots]) - self._held_kwh[:, None]
        # Catching up is gentle, or a pause at a charger's floor would end in a burst.
        floor_rate = np.array([v.min_kw for v in self.vehicles]) / HOUR_S
        catch_up = np.maximum(2 * np.array([line.kwh_per_s for line in lines]), floor_rate)
        most_kwh = catch_up[:, None] * (edges_s[1:][slots] - edges_s[0])
        floor_kwh[:, slots] = np.minimum(np.maximum(behind_kwh, 0.0), most_kwh)
        return np.maximum.accumulate(floor_kwh, axis=1)

    def _progress_line(self, vehicle: Vehicle, promise: Promise) -> Promise:
        declared_s = vehicle.declared_departure_s
        if declared_s is None or declared_s <= vehicle.arrival_s:
            return Promise(vehicle.arrival_s, 0.0, 0.0)
        target_kwh = self._charging.progress_share * promise.target_kwh
        return Promise(vehicle.arrival_s, target_kwh / (declared_s - vehicle.arrival_s), target_kwh)
