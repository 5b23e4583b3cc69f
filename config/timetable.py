"""Timetables: trips on service days, and the buses that run them."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date, time
from pathlib import Path
from typing import Annotated, Any, Protocol, Self

from pydantic import BeforeValidator, InstanceOf, model_validator

from config.errors import InputError
from config.section import NonNegative, Positive, Section

CLOCK = re.compile(r"([0-3]?\d|4[0-7])[:.h]([0-5]\d)(?::([0-5]\d)(?:\.\d+)?)?(?: ?([ap])\.?m\.?)?")


def service_time_s(clock: Any) -> int:
    """Seconds into a service day. As in GTFS, 25:10 is ten past one on the next morning."""
    text = clock.isoformat() if isinstance(clock, time) else str(clock)
    found = CLOCK.fullmatch(text.strip().lower()) if isinstance(clock, str | time) else None
    if found is None:
        raise ValueError(f"{text!r:.40} is not a time of day such as '07:05' or '25:10'")
    hour = int(found[1]) % 12 + 12 * (found[4] == "p") if found[4] else int(found[1])
    return 3600 * hour + 60 * int(found[2]) + int(found[3] or 0)


ServiceTime = Annotated[int, BeforeValidator(service_time_s)]


@dataclass(frozen=True)
class Calendar:
    """The days on which a trip runs. Monday is weekday 0."""

    weekdays: frozenset[int] = frozenset(range(7))
    first: date = date.min
    last: date = date.max
    added: frozenset[date] = frozenset()
    removed: frozenset[date] = frozenset()

    def runs_on(self, day: date) -> bool:
        is_regular = self.first <= day <= self.last and day.weekday() in self.weekdays
        return day in self.added or (is_regular and day not in self.removed)

    @property
    def span(self) -> tuple[date, date]:
        days = [*self.added, *([self.first, self.last] if self.weekdays else [])]
        return min(days, default=date.max), max(days, default=date.min)


EVERY_DAY = Calendar()


@dataclass(frozen=True)
class Trip:
    """A round trip both `leaves` from the station and `returns` to it. Times are service times."""

    start_s: int
    end_s: int
    route: str = ""
    leaves: bool = True
    returns: bool = True
    calendar: Calendar = EVERY_DAY


class Buses(Section):
    """The defaults are paper A's. Reading the station file fills `trips` from `gtfs` or `file`."""

    gtfs: Path | None = None
    stops: tuple[str, ...] = ()
    routes: tuple[str, ...] = ()
    file: Path | None = None
    departures: tuple[ServiceTime, ...] = ()
    trip_min: Positive | None = None
    battery_kwh: Positive = 280.0
    use_kwh_per_min: Positive = 0.87
    charge_kw: Positive = 300.0
    least_layover_min: NonNegative = 2.0
    trips: tuple[InstanceOf[Trip], ...] = ()

    @model_validator(mode="after")
    def _one_whole_source(self) -> Self:
        if sum(map(bool, (self.gtfs, self.file, self.departures))) > 1:
            raise ValueError("give one of gtfs, file and departures")
        if bool(self.gtfs) != bool(self.stops):
            raise ValueError("gtfs and stops go together: the feed, and where in it buses charge")
        if self.departures and self.trip_min is None:
            raise ValueError("departures need trip_min, the minutes until a bus is back")
        return self

    @property
    def all_trips(self) -> tuple[Trip, ...]:
        away_s = round(60 * (self.trip_min or 0))
        return (*self.trips, *(Trip(start_s, start_s + away_s) for start_s in self.departures))


class OnCalendar(Protocol):
    @property
    def calendar(self) -> Calendar: ...


def covered_days(trips: Iterable[OnCalendar]) -> tuple[date, date]:
    """The first and last day of a timetable; the first is the later if there is none."""
    spans = [calendar.span for calendar in {trip.calendar for trip in trips}]
    first = min((span[0] for span in spans), default=date.max)
    return first, max((span[1] for span in spans), default=date.min)


def check_covers(name: str, trips: Iterable[OnCalendar], start: date, end: date) -> None:
    first, last = covered_days(trips)
    if not first <= start <= end <= last:
        raise InputError(
            f"{name} runs from {first} to {last}, but is needed from {start} to {end}; "
            "choose other days"
        )
