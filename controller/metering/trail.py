"""The recent readings of one part of the station."""

from bisect import bisect_right

from controller.quick import greater, lesser

KEPT_S = 90.0
Range = tuple[float, float]


def hull(first: Range, second: Range) -> Range:
    return first if first == second else (lesser(first[0], second[0]), greater(first[1], second[1]))


class Trail:
    """Each reading is a range, which is a point where the part is metered."""

    def __init__(self) -> None:
        self._times_s: list[float] = []
        self._ranges_kw: list[Range] = []
        self.since_kw = (0.0, 0.0)  # what it may have done since the last reading

    def add(self, time_s: float, range_kw: Range) -> None:
        times_s, ranges_kw, self.since_kw = self._times_s, self._ranges_kw, range_kw
        if times_s and time_s <= times_s[-1]:
            if time_s == times_s[-1]:
                ranges_kw[-1] = range_kw
                return
            del times_s[:], ranges_kw[:]  # the clock was set back
        if len(times_s) > 1 and ranges_kw[-1] == ranges_kw[-2] == range_kw:
            times_s[-1] = time_s
            return
        times_s.append(time_s)
        ranges_kw.append(range_kw)
        if not len(times_s) % 256:
            old = min(bisect_right(times_s, time_s - KEPT_S) - 1, len(times_s) - 4)
            del times_s[: max(old, 0)], ranges_kw[: max(old, 0)]

    @property
    def first_s(self) -> float:
        return self._times_s[0]

    def held_kw(self, time_s: float) -> Range:
        """The last reading up to then."""
        return self._ranges_kw[(bisect_right(self._times_s, time_s) or 1) - 1]

    def around_kw(self, time_s: float) -> Range:
        """Between two readings, the part may have been at either."""
        if time_s == self._times_s[-1]:
            return self._ranges_kw[-1]
        after = bisect_right(self._times_s, time_s)
        first_kw = self._ranges_kw[after - 1 if after else 0]
        if not after or self._times_s[after - 1] == time_s:
            return first_kw
        next_kw = self._ranges_kw[after] if after < len(self._times_s) else self.since_kw
        return hull(first_kw, next_kw)
