"""What the controller has seen. Every forecast is a function of this and nothing else."""

import math
from collections import deque
from collections.abc import Iterable, Mapping
from dataclasses import replace
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from config import Station
from controller.forecast.open_minute import OpenMinute
from controller.quick import greater, lesser
from controller.records import Observation, Slots, Vehicle
from controller.units import DAY_MINUTES, DAY_S, MINUTE_S, Floats, Ints

PRICE_DAYS = 8
MOST_ARRIVALS = 50_000


class Channel(IntEnum):
    """Means over a minute, except the peaks. The order is part of the state store's format."""

    LOAD_KW = 0  # what trains and building draw
    BRAKING_KW = 1  # as far as battery and converter could take it
    BRAKING_SHARE = 2  # of the time
    BUSY_SHARE = 3  # of the battery's discharge power that this load could absorb
    GHI_W_M2 = 4
    PEAK_TRACTION_KW = 5
    BUILDING_KW = 6  # negative is generation
    PEAK_BUILDING_KW = 7


ALL = slice(None)
_NO_DAY = np.full((len(Channel), DAY_MINUTES), np.nan)


class Load(NamedTuple):
    """What nothing can steer. Trains are negative when braking, the building when generating."""

    train_kw: float
    building_kw: float = 0.0


class History:
    """Minutes are numbered from 1970, and hold NaN where nothing was measured."""

    def __init__(self, station: Station) -> None:
        self.station = station
        self.arrivals: dict[str, Vehicle] = {}
        self.departures_s: dict[str, float] = {}  # of those arrivals that have left
        self.prices_per_mwh = Slots.empty()
        self.ghi_forecast_w_m2 = Slots.empty()
        self.latest: Observation | None = None
        self.unsaved_minutes: deque[int] = deque(maxlen=DAY_MINUTES)
        self._days: dict[int, Floats] = {}  # by UTC day, the last one written last
        self._last_load_minute = 0
        self._open_minute, self._open_until_s = 0, 60.0
        self._load: Load | None = None
        self._open = OpenMinute(station)

    def record(self, seen: Observation, span_s: float, load: Load | None) -> None:
        """The previous observation and its load held for the `span_s` before this one."""
        before = self.latest
        if before is not None and span_s > 0.0:
            self._hold(before, seen.time_s - span_s, seen.time_s)
        self._turn_to(seen.time_s)
        prices = seen.prices_per_mwh
        if prices is not None and (before is None or prices is not before.prices_per_mwh):
            self.add_prices(prices, seen.time_s)
        if seen.ghi_forecast_w_m2 is not None:
            self.ghi_forecast_w_m2 = seen.ghi_forecast_w_m2
        if new := [vehicle for vehicle in seen.vehicles if vehicle.session not in self.arrivals]:
            self.add_arrivals(new)
        if before is not None and (new or len(before.vehicles) != len(seen.vehicles)):
            gone = {v.session for v in before.vehicles} - {v.session for v in seen.vehicles}
            self.add_departures(dict.fromkeys(gone, seen.time_s))
        self.latest, self._load = seen, load

    def add_prices(self, prices_per_mwh: Slots, time_s: float) -> None:
        merged = self.prices_per_mwh.updated(prices_per_mwh)
        self.prices_per_mwh = merged.between(time_s - PRICE_DAYS * DAY_S, np.inf)

    def add_arrivals(self, vehicles: Iterable[Vehicle]) -> None:
        arrivals = self.arrivals
        arrivals.update((v.session, replace(v, delivered_kwh=0.0, power_kw=0.0)) for v in vehicles)
        kept_s = (self.station.control.history_days + 1) * DAY_S
        while len(arrivals) > 1:
            oldest, newest = next(iter(arrivals.values())), next(reversed(arrivals.values()))
            if len(arrivals) <= MOST_ARRIVALS and oldest.arrival_s >= newest.arrival_s - kept_s:
                break
            del arrivals[oldest.session]
            self.departures_s.pop(oldest.session, None)

    def add_departures(self, times_s: Mapping[str, float]) -> None:
        self.departures_s |= {name: s for name, s in times_s.items() if name in self.arrivals}

    def add_minutes(self, minutes: Ints, values: Floats) -> None:
        """`values` has a row for each leading channel, and a column for each ascending minute."""
        days = minutes // DAY_MINUTES
        for day in dict.fromkeys(days.tolist()):
            here = days == day
            self._block(day)[: len(values), minutes[here] % DAY_MINUTES] = values[:, here]
        with_load = minutes[~np.isnan(values[Channel.LOAD_KW])]
        if with_load.size:
            self._last_load_minute = int(with_load[-1])

    def minutes(self, first: int, count: int, channels: slice | int = ALL) -> Floats:
        values = np.empty((*_NO_DAY[channels].shape[:-1], count))
        for day in range(first // DAY_MINUTES, (first + count - 1) // DAY_MINUTES + 1):
            block, shift = self._days.get(day, _NO_DAY), day * DAY_MINUTES - first
            start, stop = max(shift, 0), min(shift + DAY_MINUTES, count)
            values[..., start:stop] = block[channels, start - shift : stop - shift]
        return values

    def last_day(self, channels: slice | Channel) -> Floats:
        """The 24 hours up to the last minute in which a load was measured."""
        return self.minutes(self._last_load_minute - DAY_MINUTES + 1, DAY_MINUTES, channels)

    def worst_traction_kw(self) -> float | None:
        """The trains' highest power in that day and since."""
        seen_kw = [max(power_kw, 0.0) for power_kw, *_ in self._open.loads]
        closed_kw = float(np.fmax.reduce(self.last_day(Channel.PEAK_TRACTION_KW)))
        return max(seen_kw if math.isnan(closed_kw) else [closed_kw, *seen_kw], default=None)

    def worst_building_kw(self) -> float:
        closed_kw = np.fmax.reduce(self.last_day(Channel.PEAK_BUILDING_KW), initial=0.0)
        return max([float(closed_kw), *(power_kw for _, power_kw, _ in self._open.loads)])

    def load_channels(self, train_kw: Floats, building_kw: Floats, shares: Floats) -> Floats:
        """All channels but the sun's, from samples on the last axis and their shares of time."""
        battery, regen = self.station.battery, self.station.regen
        # Only the building's mean is known well: its moments are differences of two meters.
        mean_building_kw = building_kw @ shares
        load_kw = np.maximum(train_kw, 0.0) + np.maximum(mean_building_kw, 0.0)[..., None]
        braking_kw = (-train_kw).clip(0, battery.charge_kw + regen.to_bus_kw)
        busy_share = np.minimum(load_kw / max(battery.discharge_kw, 1.0), 1.0)
        values = np.full((len(Channel), *train_kw.shape[:-1]), np.nan)
        by_sample = np.array([load_kw, braking_kw, np.sign(braking_kw), busy_share])
        values[: Channel.GHI_W_M2] = by_sample @ shares
        values[Channel.PEAK_TRACTION_KW] = np.maximum(train_kw.max(axis=-1), 0.0)
        values[Channel.BUILDING_KW] = mean_building_kw
        values[Channel.PEAK_BUILDING_KW] = building_kw.max(axis=-1)
        return values

    def _hold(self, before: Observation, start_s: float, end_s: float) -> None:
        while start_s < end_s:
            self._turn_to(start_s)
            stop_s = lesser(end_s, self._open_until_s)
            if self._load is not None:
                train_kw, building_kw = self._load
                self._open.loads.append((train_kw, building_kw, stop_s - start_s))
            if before.ghi_w_m2 is not None:
                self._open.suns.append((greater(before.ghi_w_m2, 0.0), stop_s - start_s))
            start_s = stop_s

    def _turn_to(self, time_s: float) -> None:
        if self._open_until_s - 60.0 <= time_s < self._open_until_s:
            return
        if self._open.loads:
            self._last_load_minute = self._open_minute
        if self._open.loads or self._open.suns:
            day, place = divmod(self._open_minute, DAY_MINUTES)
            self._block(day)[:, place] = self._open.close()
            self.unsaved_minutes.append(self._open_minute)
        self._open_minute = int(time_s // MINUTE_S)
        self._open_until_s = (self._open_minute + 1.0) * MINUTE_S

    def _block(self, day: int) -> Floats:
        if day not in self._days:
            if len(self._days) >= self.station.control.history_days + 2:
                del self._days[next(iter(self._days))]
            self._days[day] = _NO_DAY.copy()
        return self._days[day]
