"""Vehicles still to come: those of recent days like today, and the bus timetable."""

from collections.abc import Iterable
from datetime import timedelta

import numpy as np

from config.section import WEEKDAYS
from config.timetable import covered_days
from controller.buses import stays_on
from controller.forecast.departures import BUS_KW
from controller.forecast.history import Channel, History
from controller.forecast.profile import likeness
from controller.local_time import EPOCH, LocalTime, seconds_of, weekday_of
from controller.records import Vehicle
from controller.units import DAY_MINUTES, DAY_S, HOUR_S, MINUTE_S, Floats

SAMPLE_DAYS = 8
SPAN_MINUTES = 2 * DAY_MINUTES + 120  # from midnight, with room for a change of the clock
GRAIN_KW = 2.0**-20  # sums of its multiples are exact, so a draw that is taken out leaves nothing


def even_draw(vehicle: Vehicle, efficiency: float, from_s: float) -> tuple[float, float]:
    """A steady power, and for how many seconds: a bus keeps its time, and a car does not wait."""
    drawn_kwh = vehicle.missing_kwh / efficiency
    stay_s = (vehicle.declared_departure_s or from_s) - from_s
    nominal_s = drawn_kwh / vehicle.nominal_kw * HOUR_S
    if stay_s <= 0 or (vehicle.max_kw < BUS_KW and nominal_s < stay_s):
        return vehicle.nominal_kw, nominal_s
    return min(drawn_kwh * HOUR_S / stay_s, vehicle.max_kw), stay_s


def draw_by_minute_kw(draws: Floats, days: int, minutes: int = DAY_MINUTES) -> Floats:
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
    draws = [(0, 0, *even_draw(vehicle, efficiency, time_s)) for vehicle in vehicles]
    draw_kw: Floats = draw_by_minute_kw(np.array(draws), 1)[0]
    return draw_kw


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
        by_day = self._untimetabled_by_day(today)
        watched = [day for day in range(today - 1, today - 29, -1) if self._was_watched(day)]
        self._today, self._samples = today, max(min(len(watched), SAMPLE_DAYS), 1)
        draws: list[tuple[float, ...]] = []
        for day in (today, today + 1):
            alike = likeness(np.array([day]), np.array(watched, dtype=np.int64))[0]
            like_days = [
                past for past, how in zip(watched, alike, strict=True) if how == alike.max()
            ]
            minutes, timetabled = self._local.minutes_of(day), self._timetabled(day)
            for sample in range(self._samples):
                past = by_day.get(like_days[sample % len(like_days)], []) if like_days else []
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

    def _untimetabled_by_day(self, today: int) -> dict[int, list[tuple[float, float, float]]]:
        """A past vehicle as powerful as the timetable's is taken to have been one of them."""
        charging = self._history.station.charging
        bus_kw = min((layover.max_kw for layover in charging.timetable), default=np.inf)
        buses = self._history.station.buses
        first, last = covered_days(buses.all_trips)
        if first <= EPOCH + timedelta(days=today) <= last:  # once a feed has run out, learn them
            bus_kw = min(bus_kw, buses.charge_kw)
        by_day: dict[int, list[tuple[float, float, float]]] = {}
        for vehicle in list(self._history.arrivals.values()):
            if vehicle.max_kw < bus_kw:
                day, wall_s = divmod(
                    vehicle.arrival_s + self._local.offset_s(vehicle.arrival_s), DAY_S
                )
                power_kw, span_s = even_draw(vehicle, charging.efficiency, vehicle.arrival_s)
                stay_s = self._history.departures_s.get(vehicle.session, np.inf) - vehicle.arrival_s
                draw = (wall_s // MINUTE_S, power_kw, min(span_s, max(stay_s, 0.0)))
                by_day.setdefault(int(day), []).append(draw)
        return by_day

    def _bus_draws(self, today: int) -> list[tuple[float, float, float]]:
        """Yesterday's service day reaches into today."""
        station, draws = self._history.station, []
        buses, efficiency = station.buses, station.charging.efficiency
        for day in (today - 1, today, today + 1):
            for stay in stays_on(buses, self._local, EPOCH + timedelta(days=day), efficiency):
                stay_s = stay.departure_s - stay.arrival_s
                even_kw = stay.energy_kwh / efficiency * HOUR_S / stay_s
                draws.append((stay.arrival_s // MINUTE_S, min(even_kw, buses.charge_kw), stay_s))
        return draws

    def _timetabled(self, day: int) -> list[tuple[float, float, float]]:
        charging = self._history.station.charging
        draws: list[tuple[float, float, float]] = []
        for layover in charging.timetable:
            if WEEKDAYS[weekday_of(day)] in layover.days:
                arrival_s = seconds_of(layover.arrival)
                stay_s = (seconds_of(layover.departure) - arrival_s) % DAY_S
                even_kw = layover.energy_kwh / charging.efficiency * HOUR_S / stay_s
                draws.append((arrival_s // MINUTE_S, min(even_kw, layover.max_kw), stay_s))
        return draws
