"""What the controller has seen. Every forecast is a function of this and nothing else."""

from collections import deque
from collections.abc import Iterable, Mapping
from dataclasses import replace
from enum import IntEnum

import numpy as np

from config import Station
from controller.records import Observation, Slots, Vehicle
from controller.units import DAY_MINUTES, DAY_S, MINUTE_S, Floats, Ints

PRICE_DAYS = 8
MOST_ARRIVALS = 50_000


class Channel(IntEnum):
    """Means over a minute, except the last. The order is part of the state store's format."""

    TRACTION_KW = 0
    BRAKING_KW = 1  # as far as battery and converter could take it
    BRAKING_SHARE = 2  # of the time
    BUSY_SHARE = 3  # of the battery's discharge power that the trains could absorb
    GHI_W_M2 = 4
    PEAK_TRACTION_KW = 5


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
        self._last_train_minute: int | None = None
        self._open_minute = 0
        self._train_spans: list[tuple[float, float]] = []  # of the open minute: value, seconds
        self._ghi_spans: list[tuple[float, float]] = []

    def record(self, seen: Observation, span_s: float) -> None:
        """The previous observation held for the `span_s` before this one."""
        before = self.latest
        if before is not None and span_s > 0:
            self._hold(before, seen.time_s - span_s, seen.time_s)
        self._turn_to(int(seen.time_s // MINUTE_S))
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
        self.latest = seen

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
        """`values` has a row for each channel and a column for each of the ascending minutes."""
        days = minutes // DAY_MINUTES
        for day in dict.fromkeys(days.tolist()):
            block = self._days.get(day)
            if block is None:
                block = self._days[day] = np.full((len(Channel), DAY_MINUTES), np.nan)
            block[:, minutes[days == day] % DAY_MINUTES] = values[:, days == day]
        while len(self._days) > self.station.control.history_days + 2:
            del self._days[next(iter(self._days))]
        with_trains = minutes[~np.isnan(values[Channel.TRACTION_KW])]
        if with_trains.size:
            self._last_train_minute = int(with_trains[-1])

    def minutes(self, first: int, count: int) -> Floats:
        values = np.full((len(Channel), count), np.nan)
        for day in range(first // DAY_MINUTES, (first + count - 1) // DAY_MINUTES + 1):
            block = self._days.get(day)
            if block is not None:
                shift = day * DAY_MINUTES - first
                start, stop = max(shift, 0), min(shift + DAY_MINUTES, count)
                values[:, start:stop] = block[:, start - shift : stop - shift]
        return values

    def worst_traction_kw(self) -> float | None:
        """The trains' highest power in the 24 hours before their meter last spoke."""
        seen_kw = [max(power_kw, 0.0) for power_kw, _ in self._train_spans]
        if self._last_train_minute is not None:
            day = self.minutes(self._last_train_minute - DAY_MINUTES + 1, DAY_MINUTES)
            seen_kw.append(float(np.fmax.reduce(day[Channel.PEAK_TRACTION_KW], initial=0.0)))
        return max(seen_kw, default=None)

    def train_channels(self, train_kw: Floats) -> Floats:
        """The first four channels for samples of train power."""
        battery, regen = self.station.battery, self.station.regen
        traction_kw = train_kw.clip(min=0)
        braking_kw = (-train_kw).clip(0, battery.charge_kw + regen.to_bus_kw)
        busy_share = (traction_kw / max(battery.discharge_kw, 1.0)).clip(max=1)
        return np.array([traction_kw, braking_kw, np.sign(braking_kw), busy_share])

    def _hold(self, before: Observation, start_s: float, end_s: float) -> None:
        while start_s < end_s:
            self._turn_to(int(start_s // MINUTE_S))
            stop_s = min(end_s, (self._open_minute + 1) * MINUTE_S)
            if before.train_kw is not None:
                self._train_spans.append((before.train_kw, stop_s - start_s))
            if before.ghi_w_m2 is not None:
                self._ghi_spans.append((max(before.ghi_w_m2, 0.0), stop_s - start_s))
            start_s = stop_s

    def _turn_to(self, minute: int) -> None:
        if minute == self._open_minute:
            return
        if self._train_spans or self._ghi_spans:
            self.add_minutes(np.array([self._open_minute]), self._close_minute()[:, None])
            self.unsaved_minutes.append(self._open_minute)
        self._open_minute, self._train_spans, self._ghi_spans = minute, [], []

    def _close_minute(self) -> Floats:
        values = np.full(len(Channel), np.nan)
        if self._train_spans:
            train_kw, spans_s = np.array(self._train_spans).T
            values[: Channel.GHI_W_M2] = self.train_channels(train_kw) @ spans_s / spans_s.sum()
            values[Channel.PEAK_TRACTION_KW] = max(train_kw.max(), 0.0)
        if self._ghi_spans:
            ghi_w_m2, spans_s = np.array(self._ghi_spans).T
            values[Channel.GHI_W_M2] = ghi_w_m2 @ spans_s / spans_s.sum()
        return values
