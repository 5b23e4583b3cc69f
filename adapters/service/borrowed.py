"""Starting from a recording as history."""

from dataclasses import replace

import numpy as np

from adapters.inbox.chargers import Sighting
from controller.forecast.history import History
from controller.local_time import LocalTime
from controller.units import DAY_MINUTES, MINUTE_S
from twin import Recording
from twin.past import history_before


def borrow_history(history: History, recording: Recording, now_s: float) -> list[Sighting]:
    """Fill what `history` lacks, and return the vehicles that were added.

    A recording that ends more than a week ago is moved forward by whole weeks, since the
    forecasts look only at recent days.
    """
    station = history.station
    local, end_s = LocalTime(station.station.timezone), min(recording.train_kw.end_s, now_s)
    last_day = local.day(end_s - 1)
    weeks = max((local.day(now_s) - 1 - last_day) // 7, 0)
    borrowed = history_before(
        station,
        recording.shifted(local.at(last_day + 7 * weeks + 1) - local.at(last_day + 1)),
        now_s,
    )

    count = (station.control.history_days + 1) * DAY_MINUTES
    first = int(now_s // MINUTE_S) - count
    own, other = history.minutes(first, count), borrowed.minutes(first, count)
    filled = np.flatnonzero(np.isnan(own[0]) & ~np.isnan(other[0]))
    history.add_minutes(first + filled, other[:, filled])
    if not weeks:
        history.prices_per_mwh = borrowed.prices_per_mwh.updated(history.prices_per_mwh)
    minutes = set((first + filled).tolist())
    vehicles = [v for v in borrowed.arrivals.values() if v.arrival_s // MINUTE_S in minutes]
    vehicles = [replace(v, session=f"past:{v.session}") for v in vehicles]
    everyone = sorted([*history.arrivals.values(), *vehicles], key=lambda v: v.arrival_s)
    history.arrivals.clear()
    history.add_arrivals(everyone)
    return [Sighting(vehicle, vehicle.arrival_s, vehicle.arrival_s) for vehicle in vehicles]
