"""Vehicles still to come: those of recent days like today, and the bus timetable."""

from bisect import bisect_left
from collections.abc import Iterable
from datetime import timedelta
from itertools import compress
from operator import attrgetter

import numpy as np

from config.section import WEEKDAYS
from config.timetable import covered_days
from controller.buses import stays_on
from controller.forecast.departures import BUS_KW
from controller.forecast.history import Channel, History
from controller.forecast.profile import likeness
from controller.local_time import EPOCH, LocalTime, seconds_of, weekday_of
from controller.quick import clamp
from controller.records import Vehicle
from controller.units import DAY_MINUTES, DAY_S, HOUR_S, MINUTE_S, Floats

SAMPLE_DAYS = 8
SPAN_MINUTES = 2 * DAY_MINUTES + 120  # from midnight, with room for a change of the clock
GRAIN_KW = 2.0**-20  # sums of its multiples are exact, so a draw that is taken out leaves nothing
_ARRIVAL = attrgetter("arrival_s")

Draw = tuple[float, float, float]  # its first minute, kW, and seconds


def even_draw(vehicle: Vehicle, efficiency: float, from_s: float) -> tuple[float, float]:
    """A steady power, and for how many seconds: a bus keeps its time, and a car does not wait."""
    drawn_kwh = vehicle.missing_kwh / efficiency
    stay_s = (vehicle.declared_departure_s or from_s) - from_s
    nominal_s = drawn_kwh / vehicle.nominal_kw * HOUR_S
    if stay_s <= 0 or (vehicle.max_kw < BUS_KW and nominal_s < stay_s):
        return vehicle.nominal_kw, nominal_s
    return min(drawn_kwh * HOUR_S / stay_s, vehicle.max_kw), stay_s


def draw_by_minute_kw(draws: Floats, days: int, minutes: int) -> Floats:
    """[day, minute] from rows of (day, first minute, kW, seconds)."""
    day, first, power_kw, span_s = draws.reshape(-1, 4).T
    width = minutes + 1
    first, last = np.minimum([first, first + np.round(span_s / MINUTE_S)], minutes)
    places = np.concatenate([day * width + first, day * width + last]).astype(np.int64)
    steps_kw = np.bincount(places, np.concatenate([power_kw, -power_kw]), days * width)
    draw_kw: Floats = np.maximum(
        steps_kw.reshape(days, width)[:, :-1].cumsum(axis=1, dtype=np.float64), 0.0
    )
    return draw_kw


def present_draw_kw(vehicles: Iterable[Vehicle], efficiency: float, time_s: float) -> Floats:
    draw_kw = np.zeros(DAY_MINUTES)
    for vehicle in vehicles:
        power_kw, span_s = even_draw(vehicle, efficiency, time_s)
        draw_kw[: round(span_s / MINUTE_S)] += power_kw
    return draw_kw


def _most_alike(day: int, past_days: list[int]) -> list[int]:
    alike = likeness(np.array([day]), np.array(past_days, dtype=np.int64))[0]
    return list(compress(past_days, alike == alike.max(initial=0.0)))[:SAMPLE_DAYS]


class ArrivalForecaster:
    def __init__(self, history: History, local: LocalTime) -> None:
        self._history, self._local = history, local
        self._today: int | None = None
        self._samples = 1
        self._draws = np.empty((0, 4))  # sample day, minute since midnight, kW, seconds
        self._come, self._first_minute = 0, 0
        self._by_minute_kw: Floats = np.empty((1, 0))  # of the draws that have not come

    def forecast(self, time_s: float) -> Floats:
        """[sample day, minute]: the even draw of vehicles that arrive after the present minute.

        It holds until the next call.
        """
        today, minute = self._local.day(time_s), int(time_s // MINUTE_S)
        if today != self._today:
            self._refit(today)
        come = int(self._draws[:, 1].searchsorted(minute - self._first_minute, side="right"))
        if not 0 < self._come <= come:
            self._come = come
            self._by_minute_kw = draw_by_minute_kw(self._draws[come:], self._samples, SPAN_MINUTES)
        for sample, first, power_kw, span_s in self._draws[self._come : come].tolist():
            stop = first + round(span_s / MINUTE_S)
            self._by_minute_kw[int(sample), int(first) : int(stop)] -= power_kw
        self._come = come
        return self._by_minute_kw[:, minute - self._first_minute :][:, :DAY_MINUTES]

    def _refit(self, today: int) -> None:
        watched = [day for day in range(today - 1, today - 29, -1) if self._was_watched(day)]
        self._today, self._samples = today, max(min(len(watched), SAMPLE_DAYS), 1)
        like_days = {day: _most_alike(day, watched) for day in (today, today + 1)}
        by_day = self._untimetabled_by_day(today, {*like_days[today], *like_days[today + 1]})
        draws: list[tuple[float, ...]] = []
        for day, alike in like_days.items():
            minutes, timetabled = self._local.minutes_of(day), self._timetabled(day)
            for sample in range(self._samples):
                past = by_day[alike[sample % len(alike)]] if alike else []
                draws += [(sample, minutes[int(wall)], kw, s) for wall, kw, s in past + timetabled]
        by_bus = self._bus_draws(today)
        draws += [(sample, *draw) for sample in range(self._samples) for draw in by_bus]
        self._first_minute, self._come = int(self._local.at(today) // MINUTE_S), 0
        table = np.array(draws, dtype=np.float64).reshape(-1, 4)
        table[:, 1] -= self._first_minute
        table[:, 2] = (table[:, 2] / GRAIN_KW).round() * GRAIN_KW
        self._draws = table[table[:, 1].argsort(kind="stable")]

    def _was_watched(self, day: int) -> bool:
        first = int(self._local.at(day) // MINUTE_S)
        return bool(
            np.isnan(self._history.minutes(first, DAY_MINUTES, Channel.LOAD_KW)).mean() < 0.25
        )

    def _untimetabled_by_day(self, today: int, days: set[int]) -> dict[int, list[Draw]]:
        """A past vehicle as powerful as the timetable's is taken to have been one of them."""
        charging = self._history.station.charging
        bus_kw = min((layover.max_kw for layover in charging.timetable), default=np.inf)
        buses = self._history.station.buses
        first, last = covered_days(buses.all_trips)
        if first <= EPOCH + timedelta(days=today) <= last:  # once a feed has run out, learn them
            bus_kw = min(bus_kw, buses.charge_kw)
        vehicles = [v for v in list(self._history.arrivals.values()) if v.max_kw < bus_kw]
        vehicles.sort(key=_ARRIVAL)
        by_day = {}
        for day in days:
            start, stop = (
                bisect_left(vehicles, self._local.at(d), key=_ARRIVAL) for d in (day, day + 1)
            )
            by_day[day] = [self._past_draw(vehicle) for vehicle in vehicles[start:stop]]
        return by_day

    def _past_draw(self, vehicle: Vehicle) -> Draw:
        arrival_s, history = vehicle.arrival_s, self._history
        power_kw, span_s = even_draw(vehicle, history.station.charging.efficiency, arrival_s)
        stay_s = history.departures_s.get(vehicle.session, np.inf) - arrival_s
        wall_s = (arrival_s + self._local.offset_s(arrival_s)) % DAY_S
        return wall_s // MINUTE_S, power_kw, clamp(stay_s, 0.0, span_s)

    def _bus_draws(self, today: int) -> list[Draw]:
        """Yesterday's service day reaches into today."""
        station, draws = self._history.station, []
        buses, efficiency = station.buses, station.charging.efficiency
        for day in (today - 1, today, today + 1):
            for stay in stays_on(buses, self._local, EPOCH + timedelta(days=day), efficiency):
                stay_s = stay.departure_s - stay.arrival_s
                even_kw = stay.energy_kwh / efficiency * HOUR_S / stay_s
                draws.append((stay.arrival_s // MINUTE_S, min(even_kw, buses.charge_kw), stay_s))
        return draws

    def _timetabled(self, day: int) -> list[Draw]:
        charging = self._history.station.charging
        draws: list[Draw] = []
        for layover in charging.timetable:
            if WEEKDAYS[weekday_of(day)] in layover.days:
                arrival_s = seconds_of(layover.arrival)
                stay_s = (seconds_of(layover.departure) - arrival_s) % DAY_S
                even_kw = layover.energy_kwh / charging.efficiency * HOUR_S / stay_s
                draws.append((arrival_s // MINUTE_S, min(even_kw, layover.max_kw), stay_s))
        return draws
