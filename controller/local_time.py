"""The station's wall clock. Everywhere else, time is seconds since 1970 in UTC."""

from collections.abc import Sequence
from datetime import date, datetime, time, timedelta
from functools import lru_cache
from zoneinfo import ZoneInfo

import numpy as np

from controller.units import DAY_MINUTES, DAY_S, HOUR_S, MINUTE_S, WINDOW_S, Floats

EPOCH = date(1970, 1, 1)


@lru_cache(maxsize=16384)
def _offset_s(zone: ZoneInfo, window: int) -> float:
    """Clocks change on a quarter hour, so one look-up serves a whole window."""
    offset = datetime.fromtimestamp(window * WINDOW_S, zone).utcoffset()
    return offset.total_seconds() if offset else 0.0


def weekday_of(day: int) -> int:
    """Monday is 0."""
    return (day + EPOCH.weekday()) % 7


def seconds_of(wall: time) -> int:
    return wall.hour * HOUR_S + wall.minute * MINUTE_S + wall.second


def _first_day(day: date, kind: str) -> date:
    return day if kind == "day" else date(day.year, day.month if kind == "month" else 1, 1)


@lru_cache(maxsize=64)
def _period_end_s(zone: ZoneInfo, day: int, kind: str) -> float:
    longest = timedelta(days={"day": 1, "month": 31, "year": 366}[kind])
    first = _first_day(_first_day(EPOCH + timedelta(days=day), kind) + longest, kind)
    return datetime.combine(first, time(), zone).timestamp()


class LocalTime:
    """A local `day` is counted from 1970-01-01, and may last 23, 24 or 25 hours."""

    def __init__(self, timezone: str) -> None:
        self.zone = ZoneInfo(timezone)

    def offset_s(self, time_s: float) -> float:
        return _offset_s(self.zone, int(time_s // WINDOW_S))

    def wall_s(self, times_s: Floats) -> Floats:
        """What the wall clock shows at ascending times, in seconds since local 1970."""
        if not times_s.size:
            return times_s
        first_s = self.offset_s(times_s[0])
        if times_s[-1] - times_s[0] < 7 * DAY_S and first_s == self.offset_s(times_s[-1]):
            return times_s + first_s
        # One look-up for each run of times within a quarter hour.
        windows = times_s // WINDOW_S
        firsts = np.flatnonzero(np.diff(windows, prepend=-np.inf))
        offsets_s = [
            _offset_s(self.zone, window) for window in windows[firsts].astype(int).tolist()
        ]
        wall_s: Floats = times_s + np.repeat(offsets_s, np.diff(firsts, append=times_s.size))
        return wall_s

    def day(self, time_s: float) -> int:
        return int((time_s + self.offset_s(time_s)) // DAY_S)

    def date_of(self, time_s: float) -> date:
        return EPOCH + timedelta(days=self.day(time_s))

    def at(self, day: int | date, wall: time = time()) -> float:
        """When the clock shows `wall` on that day; the first time, if it does so twice."""
        on = EPOCH + timedelta(days=day) if isinstance(day, int) else day
        return datetime.combine(on, wall, self.zone).timestamp()

    def minutes_of(self, day: int) -> Sequence[int]:
        """By each minute on that day's clock: `at`, in minutes since 1970."""
        first, stop = (int(self.at(each) // MINUTE_S) for each in (day, day + 1))
        if stop - first == DAY_MINUTES:
            return range(first, stop)
        return [int(self.at(day, time(*divmod(m, 60))) // MINUTE_S) for m in range(DAY_MINUTES)]

    def service_day_start_s(self, day: date) -> float:
        """Timetables count from twelve hours before noon, since clocks change at night."""
        return self.at(day, time(12)) - DAY_S / 2

    def period(self, time_s: float, kind: str) -> str:
        """The name of the demand period: 2021-09-13 for a day, 2021-09 for a month, or 2021."""
        return self.date_of(time_s).isoformat()[: {"day": 10, "month": 7, "year": 4}[kind]]

    def period_start_s(self, time_s: float, kind: str) -> float:
        return self.at(_first_day(self.date_of(time_s), kind))

    def period_end_s(self, time_s: float, kind: str) -> float:
        return _period_end_s(self.zone, self.day(time_s), kind)

    def iso(self, time_s: float) -> str:
        return datetime.fromtimestamp(time_s, self.zone).isoformat()
