"""Tests that a meter's reading has to pass. Each doubt ends by itself."""

import math
from collections import deque

from controller.metering.worst import Worst
from controller.quick import greater, lesser
from controller.units import MINUTE_S

IMPOSSIBLE_SHARE = 2.0  # of the import limit: a breaker would not bear it for long
LASTING_S = 300.0  # a surprise that lasts so long is more likely a new load than a glitch
UNREMARKABLE_SHARE = 0.5
GENERATION_SHARE_PER_S = 0.1 / MINUTE_S
LOAD_KEPT_S = 120.0
NOTICEABLE_SHARE = 0.1
STUCK_AFTER_S = 35.0  # longer than any lag that can be learnt
STUCK_SHARE = 0.05
LONGEST_SPACING_S = 20.0


class Ceiling:
    """The most of a load that is billed and learnt: twice the worst that was seen before."""

    def __init__(self, import_limit_kw: float, worst: Worst) -> None:
        self._worst = worst
        self._limit_kw, self._unremarkable_kw = (
            import_limit_kw,
            UNREMARKABLE_SHARE * import_limit_kw,
        )
        self.believed_kw, self._beyond_s = 0.0, math.inf
        self.doubted_s: float | None = None  # since when

    def believe(self, time_s: float, power_kw: float, has_trains: bool) -> float:
        if -self._unremarkable_kw <= power_kw <= self._unremarkable_kw:
            self.believed_kw, self.doubted_s, self._beyond_s = power_kw, None, math.inf
            return power_kw
        worst = self._worst.at(time_s)
        worst_kw = worst.load_kw if has_trains else worst.building_kw
        most_kw = impossible_kw = IMPOSSIBLE_SHARE * self._limit_kw
        if worst_kw is not None:
            most_kw = greater(2 * worst_kw, self._unremarkable_kw)
            most_kw = lesser(most_kw, greater(impossible_kw, 1.25 * worst_kw))
        self._beyond_s = lesser(self._beyond_s, time_s) if abs(power_kw) > most_kw else math.inf
        has_lasted = time_s - self._beyond_s >= LASTING_S
        if abs(power_kw) <= (greater(most_kw, impossible_kw) if has_lasted else most_kw):
            self.believed_kw, self.doubted_s = power_kw, None
            return power_kw
        self.doubted_s = self._beyond_s
        if abs(power_kw) > impossible_kw and not has_lasted:
            return self.believed_kw
        return math.copysign(most_kw, power_kw)


class GenerationFloor:
    """Generation that appears at once may be a meter that reads low, so it is counted on slowly."""

    def __init__(self, import_limit_kw: float) -> None:
        self._kw_per_s = GENERATION_SHARE_PER_S * import_limit_kw
        self._counted: tuple[float, float] | None = None
        self._noticeable_kw, self._agreed_s = NOTICEABLE_SHARE * import_limit_kw, math.inf
        self.is_in_doubt = False

    def count_on(self, time_s: float, building_kw: float) -> float:
        counted_kw = building_kw
        if building_kw < 0.0 and self._counted is not None:
            was_s, was_kw = self._counted
            if building_kw > -self._noticeable_kw:  # the load that there was may well have ended
                was_kw = min(was_kw, 0.0)
            elif was_kw > 0 and time_s - self._agreed_s < LOAD_KEPT_S:
                was_s = time_s
            counted_kw = max(building_kw, was_kw - self._kw_per_s * abs(time_s - was_s))
        if counted_kw - building_kw <= self._noticeable_kw:
            self._agreed_s = time_s
        self._counted = (time_s, counted_kw)
        self.is_in_doubt = time_s - self._agreed_s > LONGEST_SPACING_S
        return counted_kw


class Repeats:
    """A value that repeats may be one old reading, a steady load, or a meter that is stuck."""

    def __init__(self, import_limit_kw: float) -> None:
        self._tolerance_kw = STUCK_SHARE * import_limit_kw
        self._value_kw, self._since_s = math.nan, -math.inf
        self._spacings_s: deque[float] = deque(maxlen=8)
        self.settled_kw: float | None = None  # the remainder, once all lags had passed
        self.is_stuck = False

    def is_repeat(self, grid_kw: float) -> bool:
        return grid_kw == self._value_kw

    def measured_s(self, time_s: float, grid_kw: float) -> float:
        """When a reading without a stamp was taken, going by how often its value changes."""
        if not self.is_repeat(grid_kw) or time_s < self._since_s:
            if time_s > self._since_s and not math.isnan(self._value_kw):
                self._spacings_s.append(lesser(time_s - self._since_s, LONGEST_SPACING_S))
            self._value_kw, self._since_s = grid_kw, time_s
            self.settled_kw, self.is_stuck = None, False
            return time_s
        spacing_s = min(self._spacings_s) if len(self._spacings_s) >= 4 else 0.0
        return time_s if time_s - self._since_s > 1.5 * spacing_s else self._since_s

    def restart(self) -> None:
        self._value_kw = math.nan

    def check(self, time_s: float, remainder_kw: float) -> None:
        """It is stuck if the parts have moved and it has not."""
        if self.settled_kw is not None:
            self.is_stuck = abs(remainder_kw - self.settled_kw) > self._tolerance_kw
        elif time_s - self._since_s > STUCK_AFTER_S:
            self.settled_kw = remainder_kw
