"""Many trains on a line: where each is, and what it draws."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from datetime import date, timedelta
from typing import NamedTuple

import numpy as np

from config import InputError
from config.railway import Line
from config.railway.traffic import Period
from config.section import WEEKDAYS
from config.timetable import check_covers
from controller.local_time import LocalTime
from controller.units import MINUTE_S, Floats, Ints
from twin.railway.run import TrainRun, run_train
from twin.recording import Series


class Service(NamedTuple):
    """One train's journey. `delays` seeds how late it is."""

    departure_s: float
    reverse: bool
    load_share: float
    delays: tuple[int, ...]


@dataclass(frozen=True, eq=False)
class Movements:
    """An entry for each train in each of `count` steps in which it is on the line."""

    start_s: float
    step_s: float
    count: int
    step: Ints
    position_m: Floats
    power_kw: Floats  # at the pantograph; negative is braking power on offer

    def in_section_kw(
        self, section_km: tuple[float, float], *, braking_only: bool = False
    ) -> Floats:
        """The sum by step. A braking train first feeds the others, unless `braking_only`."""
        inside = (self.position_m >= 1000 * section_km[0]) & (
            self.position_m <= 1000 * section_km[1]
        )
        power_kw = self.power_kw.clip(max=0) if braking_only else self.power_kw
        return np.bincount(self.step[inside], power_kw[inside], self.count).astype(np.float64)


class Dispatcher:
    """Trains do not wait for each other: there is no signalling."""

    def __init__(self, line: Line) -> None:
        self._line = line
        self._runs: dict[tuple[bool, float], TrainRun] = {}

    def run_of(self, reverse: bool, load_share: float) -> TrainRun:
        if (reverse, load_share) not in self._runs:
            line = self._line
            driving = line.driving.model_copy(update={"load_share": load_share})
            self._runs[reverse, load_share] = run_train(
                line.track, line.train, driving, reverse=reverse
            )
        return self._runs[reverse, load_share]

    def movements(
        self, services: Iterable[Service], start_s: float, step_s: float, count: int
    ) -> Movements:
        traffic, dwell_s = self._line.traffic, self._line.driving.dwell_s
        parts: list[tuple[Ints, Floats, Floats]] = [
            (np.empty(0, np.int64), np.empty(0), np.empty(0))
        ]
        for service in services:
            run, rng = (
                self.run_of(service.reverse, service.load_share),
                np.random.default_rng(service.delays),
            )
            leaves_s = service.departure_s + rng.exponential(traffic.departure_delay_s) - start_s
            dwells_s = dwell_s + rng.exponential(
                traffic.dwell_delay_s, run.course.stop_nodes.size - 2
            )
            arrives_s = leaves_s + run.moving_s[-1] + dwells_s.sum()
            first, stop = max(int(leaves_s // step_s), 0), min(int(-(-arrives_s // step_s)), count)
            if first < stop:
                edges_s = np.arange(first, stop + 1) * step_s - leaves_s
                parts.append((np.arange(first, stop), *run.sample(edges_s, dwells_s)))
        return Movements(start_s, step_s, count, *map(np.concatenate, zip(*parts, strict=True)))

    def services_on(self, day: date, day_start_s: float, seed: int) -> Iterator[Service]:
        traffic, usual_share = self._line.traffic, self._line.driving.load_share
        periods = [p for p in traffic.periods if WEEKDAYS[day.weekday()] in p.days]
        departures = [
            (d.time_s * 1.0, d.reverse) for d in traffic.departures if d.calendar.runs_on(day)
        ]
        departures += self._by_headway(periods)
        for number, (time_s, reverse) in enumerate(departures):
            if traffic.directions in ("both", "reverse" if reverse else "forward"):
                shares = (p.load_share for p in periods if p.start <= time_s < p.end)
                share = next((share for share in shares if share is not None), usual_share)
                yield Service(day_start_s + time_s, reverse, share, (seed, day.toordinal(), number))

    def _by_headway(self, periods: list[Period]) -> Iterator[tuple[float, bool]]:
        for period in periods:
            if period.headway_min:
                for time_s in np.arange(period.start, period.end, period.headway_min * MINUTE_S):
                    yield float(time_s), False
                    yield float(time_s) + self._line.traffic.reverse_offset_s, True

    def day(self, local: LocalTime, day: date, step_s: float, seed: int) -> Movements:
        """With the trains of yesterday's timetable that run past midnight."""
        start_s, end_s = local.at(day), local.at(day + timedelta(days=1))
        services = [
            service
            for on in (day - timedelta(days=1), day, day + timedelta(days=1))
            for service in self.services_on(on, local.service_day_start_s(on), seed)
            if service.departure_s < end_s
        ]
        return self.movements(services, start_s, step_s, int((end_s - start_s) // step_s))


def day_movements(
    line: Line, day: date, *, timezone: str = "UTC", step_s: float = 1.0, seed: int = 0
) -> Movements:
    check_traffic(line, day, day)
    return Dispatcher(line).day(LocalTime(timezone), day, step_s, seed)


def section_power(
    line: Line, start: date, days: int, *, timezone: str = "UTC", step_s: int = 1, seed: int = 0
) -> Series:
    """What the trains in `traffic.section_km` draw, as a recording's `train_kw`."""
    check_traffic(line, start, start + timedelta(days=days - 1))
    dispatcher, local, section_km = Dispatcher(line), LocalTime(timezone), feeding_section_km(line)
    power_kw = np.concatenate(
        [
            dispatcher.day(local, start + timedelta(days=n), step_s, seed).in_section_kw(section_km)
            for n in range(days)
        ]
    )
    times_s = local.at(start) + np.arange(power_kw.size) * float(step_s)
    return Series("train.csv", times_s, power_kw.round(1) + 0.0)


def feeding_section_km(line: Line) -> tuple[float, float]:
    first_km, last_km = line.span_km
    start_km, end_km = line.traffic.section_km or line.span_km
    if not max(start_km, first_km) < min(end_km, last_km):
        raise InputError(
            f"the section from km {start_km:g} to {end_km:g} holds none of the track, "
            f"which runs from km {first_km:g} to {last_km:g}"
        )
    return start_km, end_km


def check_traffic(line: Line, first_day: date, last_day: date) -> None:
    traffic = line.traffic
    if not (traffic.periods or traffic.departures):
        raise InputError("the line has no traffic: give [[traffic.periods]] or traffic.gtfs")
    if traffic.departures:
        check_covers("the trains' timetable", traffic.departures, first_day, last_day)
