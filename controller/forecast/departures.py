"""How likely each driver is to have gone by then, learnt by kind of vehicle and by time."""

from collections.abc import Sequence
from functools import reduce
from operator import mul

import numpy as np

from controller.forecast.history import History
from controller.promise import promise_to
from controller.records import Vehicle
from controller.units import DAY_S, HOUR_S, Floats, Ints

BUS_KW = 100.0  # telemetry does not say what a vehicle is, so its power has to
AGES_H = np.array([0, 0.25, 0.5, 1, 1.5, 2, 3, 4, 6, 8, 12, 18, 36])  # edges of the time plugged in
SPANS_H = np.diff(AGES_H)
MIDDLES_S = (AGES_H[1:] - SPANS_H / 2) * HOUR_S
PROGRESS = np.array([0.25, 0.5, 0.75, 1.0])  # of the time until the promise is due in full
DAY_PARTS = 6
# Until more is known, cars leave early, and buses that declare a time keep it. By `_kind`.
PRIOR_PER_H = np.array([0.2, 0.01, 0.3, 0.3])
PRIOR_H = 5.0  # as if so many hours had been seen at those rates
PRIOR_DEPARTURES = 5.0  # and, in each span of time, so many departures at the kind's mean rate
ROUNDS = 3


def _kind(vehicle: Vehicle) -> int:
    return 2 * (vehicle.declared_departure_s is None) + (vehicle.max_kw >= BUS_KW)


class Departures:
    """The rate of leaving is the kind's own, times factors for three kinds of time.

    These are the time plugged in, the share of the promise's span that has passed, and the time
    of day of the arrival. Leaving at the declared time or after it is not leaving early.
    """

    def __init__(self, history: History, time_s: float, offset_s: float) -> None:
        self._efficiency, self._offset_s = history.station.charging.efficiency, offset_s
        self._summed: dict[object, Floats] = {}
        arrivals = list(history.arrivals.values())
        plugged = {v.session for v in history.latest.vehicles} if history.latest else set()
        vehicles = [
            v for v in arrivals if v.session in history.departures_s or v.session in plugged
        ]
        rows = [
            (
                v.arrival_s,
                history.departures_s.get(v.session, np.inf),
                v.declared_departure_s or np.inf,
            )
            for v in vehicles
        ]
        arrival_s, departure_s, declared_s = np.array(rows).reshape(-1, 3).T
        watched_s = np.minimum(declared_s - history.station.control.step_s, time_s)
        stay_h = (np.minimum(departure_s, watched_s) - arrival_s)[:, None] / HOUR_S
        exposed_h = np.diff(np.minimum(AGES_H, np.maximum(stay_h, 0.0)))
        left = (departure_s < watched_s)[:, None] & (stay_h >= AGES_H[:-1]) & (stay_h < AGES_H[1:])

        groups = self._groups(vehicles)
        sizes = PRIOR_PER_H.size * np.array([1, AGES_H.size, PROGRESS.size + 1, DAY_PARTS])
        self._factors = [PRIOR_PER_H.copy(), *(np.ones(size) for size in sizes[1:])]
        priors = [PRIOR_PER_H * PRIOR_H, *[PRIOR_DEPARTURES] * 3]
        seen = [np.bincount(g[left], minlength=n) for g, n in zip(groups, sizes, strict=True)]
        is_exposed = exposed_h > 0
        groups = [group[is_exposed] for group in groups]
        expected = exposed_h[is_exposed] * self._product(groups)
        for _ in range(ROUNDS):
            for number, (group, factor) in enumerate(zip(groups, self._factors, strict=True)):
                others = expected / factor[group]
                prior = priors[number] if number else PRIOR_H
                factor[:] = seen[number] + priors[number]
                factor /= np.bincount(group, others, factor.size) + prior
                expected = others * factor[group]

    def stay_chances(self, vehicles: Sequence[Vehicle], times_s: Floats) -> Floats:
        """[vehicle, time]: that it is still there, if it is at the first of those times."""
        arrival_s = np.array([vehicle.arrival_s for vehicle in vehicles])
        hazards = np.array([self._hazards(vehicle) for vehicle in vehicles]).reshape(
            -1, AGES_H.size
        )
        ages = np.interp((times_s - arrival_s[:, None]) / HOUR_S, AGES_H, np.arange(AGES_H.size))
        places = ages + AGES_H.size * np.arange(len(vehicles))[:, None]
        passed = np.interp(places, np.arange(hazards.size), hazards.ravel())
        chances: Floats = np.exp(passed[:, :1] - passed)
        return chances

    def _hazards(self, vehicle: Vehicle) -> Floats:
        """The rate summed up to each age."""
        terms = (vehicle.session, vehicle.arrival_s, vehicle.declared_departure_s)
        if terms not in self._summed:
            per_h = self._product(self._groups([vehicle]))[0]
            self._summed[terms] = np.append(0.0, (per_h * SPANS_H).cumsum())
        return self._summed[terms]

    def _groups(self, vehicles: Sequence[Vehicle]) -> list[Ints]:
        """For each factor, the index into it by [vehicle, span of age]."""
        rows = [(_kind(v), v.arrival_s, promise_to(v, self._efficiency).end_s) for v in vehicles]
        kind, arrival_s, due_s = np.array(rows).reshape(-1, 3).T[:, :, None]
        progress = PROGRESS.searchsorted(MIDDLES_S / np.maximum(due_s - arrival_s, 1.0))
        part = (arrival_s + self._offset_s) % DAY_S // (DAY_S / DAY_PARTS)
        within = (0, np.arange(MIDDLES_S.size), progress, part)
        zeros = np.zeros(progress.shape, dtype=np.int64)
        return [zeros + (kind + PRIOR_PER_H.size * place).astype(np.int64) for place in within]

    def _product(self, groups: list[Ints]) -> Floats:
        per_h: Floats = reduce(mul, [f[g] for f, g in zip(self._factors, groups, strict=True)])
        return per_h
