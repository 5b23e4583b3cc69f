"""The journeys of a GTFS feed that call at some stops. No other trip is held in memory."""

import difflib
from collections import defaultdict
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, replace
from datetime import date
from functools import cache, lru_cache
from pathlib import Path

from adapters.files.notices import MOST_NAMED, warn
from adapters.files.timetables.feed_tables import FeedTables
from config import InputError
from config.timetable import Calendar, service_time_s

WEEKDAY_COLUMNS = ["monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday"]
CALL_COLUMNS = ("trip_id", "stop_sequence", "stop_id", "arrival_time", "departure_time")
MOST_CALLS = 1_000_000  # of the trips that are kept, and again of their repeats
RowsByKey = dict[str, list[list[str]]]


@dataclass(frozen=True)
class Journey:
    """A trip's stops, with their departure times; None where the feed gives no time."""

    route: str
    calendar: Calendar
    stops: list[str]
    times_s: list[int | None]
    start_s: int
    end_s: int

    def starting_at(self, start_s: int) -> "Journey":
        by_s = start_s - self.start_s
        times_s = [None if time_s is None else time_s + by_s for time_s in self.times_s]
        return replace(self, times_s=times_s, start_s=start_s, end_s=self.end_s + by_s)


class Feed:
    def __init__(self, path: Path) -> None:
        self.path, self._tables = path, FeedTables(path)
        if not (self._tables.has("calendar") or self._tables.has("calendar_dates")):
            raise self._tables.invalid("it has neither calendar.txt nor calendar_dates.txt")

    def stop_ids(self, names: Sequence[str]) -> set[str]:
        """By id or name. A platform or a station stands for all the station's platforms."""
        columns = ("stops", ("stop_id", "stop_name"), ("parent_station",))
        stations: dict[str, set[str]] = {name: set() for name in names}
        for stop, own_name, parent in self._tables.rows(*columns):
            for name, found in stations.items():
                if name in (stop, parent) or name.casefold() == own_name.casefold():
                    found.add(parent or stop)
        for name in (name for name, found in stations.items() if not found):
            known = {row[1] for row in self._tables.rows(*columns)}
            near = difflib.get_close_matches(name, known, cutoff=0.5)
            advice = f"; did you mean {' or '.join(map(repr, near))}?" if near else ""
            raise InputError(f"{self.path}: no stop has the id or name '{name}'{advice}")
        meant = set().union(*stations.values())
        return {
            stop for stop, _, parent in self._tables.rows(*columns) if (parent or stop) in meant
        }

    def journeys(
        self, stop_ids: set[str], routes: Sequence[str], is_wanted: Callable[[int], bool]
    ) -> list[Journey]:
        """On the named routes, or else on all of the wanted type. A faulty trip is left out."""
        names, faults = self._route_names(routes, is_wanted), dict[str, str]()
        trips = self._trips(stop_ids, names, faults)
        calls = self._by_key("stop_times", CALL_COLUMNS, trips)
        spans = self._by_key(
            "frequencies", ("trip_id", "start_time", "end_time", "headway_secs"), trips
        )
        calendar_of = self._calendars({service for _, service in trips.values()})
        journeys: list[Journey] = []
        room = MOST_CALLS
        for trip, (route, service) in sorted(trips.items()):
            try:
                journey = _journey(route, calendar_of(service), calls.pop(trip))
                starts_s = _starts_s(spans[trip]) if trip in spans else [journey.start_s]
            except ValueError as error:
                faults[trip] = str(error)
                continue
            room = self._less(room, len(starts_s) * len(journey.stops))
            journeys += map(journey.starting_at, starts_s)
        self._tell(faults, is_all=not journeys)
        self._tell_of_stray_frequencies(told=faults)
        return journeys

    def _route_names(
        self, wanted: Sequence[str], is_wanted: Callable[[int], bool]
    ) -> dict[str, str | None]:
        """By id; None for a route that is not wanted. One without a type is missing."""
        rows = list(self._tables.rows("routes", ("route_id", "route_type"), ("route_short_name",)))
        if unknown := set(wanted) - {name for route, _, short in rows for name in (route, short)}:
            raise InputError(f"{self.path}: no route has the id or short name '{min(unknown)}'")
        names = {}
        for route, kind, short in rows:
            if wanted or kind.isdecimal():
                is_meant = route in wanted or short in wanted if wanted else is_wanted(int(kind))
                names[route] = (short or route) if is_meant else None
        return names

    def _trips(
        self, stop_ids: set[str], names: dict[str, str | None], faults: dict[str, str]
    ) -> dict[str, tuple[str, str]]:
        """The route's name and the service of each wanted trip that calls at the stops."""
        at_stops = self._tables.rows("stop_times", ("stop_id", "trip_id"), only=stop_ids)
        calling, trips = {trip for _, trip in at_stops}, {}
        columns = ("trip_id", "route_id", "service_id")
        for trip, route, service in self._tables.rows("trips", columns, only=calling):
            calling.remove(trip)
            if route not in names:
                faults[trip] = f"routes.txt has no route '{route:.40}' with a type"
            elif name := names[route]:
                trips[trip] = name, service
        faults |= dict.fromkeys(sorted(calling), "is not in trips.txt")
        return trips

    def _by_key(self, table: str, columns: Sequence[str], keys: Collection[str]) -> RowsByKey:
        found: RowsByKey = defaultdict(list)
        shared: dict[str, str] = {}  # times and stops repeat, and are held once
        rows = self._tables.rows(table, columns, only=keys) if self._tables.has(table) else ()
        for count, (key, *cells) in enumerate(rows):
            self._less(MOST_CALLS, count)
            found[key].append([shared.setdefault(cell, cell) for cell in cells])
        return found

    def _calendars(self, services: set[str]) -> Callable[[str], Calendar]:
        """These stay small where a list of dates would hold many years."""
        columns = ("service_id", "start_date", "end_date", *WEEKDAY_COLUMNS)
        regular = self._by_key("calendar", columns, services)
        changes: defaultdict[tuple[str, str], set[date | None]] = defaultdict(set)
        if self._tables.has("calendar_dates"):
            fields = ("service_id", "date", "exception_type")
            for service, day, kind in self._tables.rows("calendar_dates", fields, only=services):
                is_known = kind in ("1", "2")
                changes[service, kind if is_known else "1"].add(_day(day) if is_known else None)

        @cache
        def calendar_of(service: str) -> Calendar:
            added, removed = (changes[service, kind] for kind in "12")
            return _calendar(service, regular.get(service, []), added, removed)

        return calendar_of

    def _less(self, room: int, calls: int) -> int:
        if calls > room:
            raise InputError(
                f"{self.path}: the trips at these stops make over {MOST_CALLS:,} calls; "
                "name fewer stops, or their routes"
            )
        return room - calls

    def _tell(self, faults: dict[str, str], is_all: bool) -> None:
        told = [f"trip {trip:.60}: {fault}" for trip, fault in faults.items()]
        if told and is_all:
            raise self._tables.invalid(f"no trip at these stops can be used, such as {told[0]}")
        for text in told[:MOST_NAMED]:
            warn(self.path, f"left out {text}")
        if len(told) > MOST_NAMED:
            warn(self.path, f"left out {len(told)} faulty trips in all")

    def _tell_of_stray_frequencies(self, told: Collection[str]) -> None:
        """The trip that was meant would silently run only once."""
        if not self._tables.has("frequencies"):
            return
        strays = {trip for trip, _ in self._tables.rows("frequencies", ("trip_id", "start_time"))}
        for trip, _ in self._tables.rows("trips", ("trip_id", "route_id"), only=strays):
            strays.remove(trip)
        for trip in sorted(strays.difference(told))[:MOST_NAMED]:
            warn(self.path, f"frequencies.txt repeats trip {trip:.60}, which is not in trips.txt")


@lru_cache(maxsize=4096)
def _day(text: str) -> date | None:
    try:
        return date.fromisoformat(text)
    except ValueError:
        return None


def _calendar(
    service: str, rows: list[list[str]], added: set[date | None], removed: set[date | None]
) -> Calendar:
    first, last, *flags = rows[-1] if rows else ("00010101", "99991231")
    start, end = _day(first), _day(last)
    if not (rows or added):
        raise ValueError(f"its service '{service:.40}' is in no calendar")
    if not (start and end) or None in added | removed or set(flags) - {"0", "1"}:
        raise ValueError(f"its service '{service:.40}' has a date or a weekday that cannot be read")
    weekdays = frozenset(n for n, flag in enumerate(flags) if flag == "1")
    return Calendar(weekdays, start, end, *(frozenset(filter(None, x)) for x in (added, removed)))


def _journey(route: str, calendar: Calendar, rows: list[list[str]]) -> Journey:
    if wrong := [row[0] for row in rows if not row[0].isdecimal()]:
        raise ValueError(f"stop_sequence '{wrong[0]:.40}' is not a whole number")
    calls = [call for _, *call in sorted(dict.fromkeys(map(tuple, rows)), key=lambda r: int(r[0]))]
    if len(calls) < 2:
        raise ValueError("has only one stop")
    times_s = [service_time_s(dep or arr) if dep or arr else None for _, arr, dep in calls]
    start_s = service_time_s(calls[0][2] or calls[0][1])
    end_s = service_time_s(calls[-1][1] or calls[-1][2])
    if end_s < start_s:
        raise ValueError("ends before it starts; 01:00 is 25:00")
    return Journey(route, calendar, [stop for stop, _, _ in calls], times_s, start_s, end_s)


def _starts_s(spans: list[list[str]]) -> list[int]:
    starts_s: set[int] = set()
    for start, end, headway in spans:
        start_s, end_s = service_time_s(start), service_time_s(end)
        if not (headway.isdecimal() and int(headway)) or end_s < start_s:
            raise ValueError("no headway or time span in frequencies.txt")
        starts_s.update(range(start_s, end_s, int(headway)))
    return sorted(starts_s)
