"""One device's recent setpoints, and how late and how fast it follows them."""

import math
from collections import deque

MOST_DELAY_S = 60.0  # a device that takes longer is stuck, not late
GRAIN_S = 1.0  # setpoints within it are kept as one range, and delays are known no better
RESOLUTION_SHARE = 0.002  # of the rating
TOLERANCE_SHARE = 0.05
SAMPLES = 6  # a delay is forgotten after so many prompter answers
RAMP_MEMORY = 0.99
PROBE_SHARE = 0.1  # a weak device is offered this much more than it takes, so it can recover


class Response:
    """`behind_s` is how old the setpoint is that explains the last reading; 0 for the newest."""

    def __init__(self, rated_kw: float, response_s: float) -> None:
        self.rate(rated_kw)
        self._response_s = self.patience_s = response_s
        self.delay_s, self.ramp_kw_s = 0.0, math.inf
        self._delays_s: deque[float] = deque(maxlen=SAMPLES)
        self.heard_s, self.heard_kw = -math.inf, math.nan
        self.forget()

    def rate(self, rated_kw: float) -> None:
        self._rated_kw = rated_kw
        self.tolerance_kw = TOLERANCE_SHARE * rated_kw
        self.resolution_kw = RESOLUTION_SHARE * rated_kw

    @property
    def lag_s(self) -> float:
        """Until it has done half of a usual step, which is half its rating."""
        return self.delay_s and self.delay_s + self._rated_kw / 4 / self.ramp_kw_s

    def expect(self, delay_s: float) -> None:
        self.delay_s, self.patience_s = delay_s, max(self._response_s, 1.5 * delay_s)

    def forget(self) -> None:
        """The setpoints, but not what was learnt from them."""
        self._told: deque[tuple[float, float, float]] = deque()  # since when, lowest, highest
        self.told_kw, self.told_s = math.nan, math.inf
        self.behind_s, self.is_moving = 0.0, False

    def is_near(self, power_kw: float) -> bool:
        """To its setpoint."""
        return -self.resolution_kw <= power_kw - self.told_kw <= self.resolution_kw

    def tell(self, time_s: float, power_kw: float) -> None:
        if self.is_near(power_kw) and time_s >= self.told_s:
            return
        told = self._told
        if told and time_s < self.told_s:  # the clock was set back
            told.clear()
        if told and time_s - told[-1][0] < GRAIN_S:
            since_s, low_kw, high_kw = told.pop()
            told.append((since_s, min(low_kw, power_kw), max(high_kw, power_kw)))
        else:
            if told and told[-1][1] != told[-1][2]:  # of that range, only the last went on
                told.append((self.told_s, self.told_kw, self.told_kw))
            told.append((time_s, power_kw, power_kw))
        self.told_kw, self.told_s = power_kw, time_s
        while len(told) > 2 and told[1][0] < time_s - 2 * MOST_DELAY_S:
            told.popleft()

    def band_kw(self, from_s: float, until_s: float = math.inf) -> tuple[float, float] | None:
        """The lowest and highest setpoint in that time, if all of it was commanded."""
        if self.told_s <= from_s:
            return self.told_kw, self.told_kw
        lowest_kw, highest_kw = math.inf, -math.inf
        for since_s, low_kw, high_kw in reversed(self._told):
            if since_s <= until_s:
                lowest_kw, highest_kw = min(lowest_kw, low_kw), max(highest_kw, high_kw)
                if since_s <= from_s:
                    return lowest_kw, highest_kw
        return None

    def range_kw(self, from_s: float) -> tuple[float, float]:
        """The same from then on, with the safe value of 0 for any time without a setpoint."""
        band_kw = self.band_kw(from_s)
        if band_kw is not None:
            return band_kw
        every_kw = [0.0, *(kw for _, *range_kw in self._told for kw in range_kw)]
        return min(every_kw), max(every_kw)

    def hear(self, measured_s: float, power_kw: float) -> bool:
        """Learn from a reading. False if it was heard before."""
        if measured_s == self.heard_s:
            return False
        if power_kw == self.heard_kw == self.told_kw and not (self.behind_s or self.is_moving):
            self.heard_s = measured_s
            return True
        behind_s = 0.0
        is_off = not -self.tolerance_kw <= power_kw - self.told_kw <= self.tolerance_kw
        if is_off or measured_s < self.told_s:
            behind_s = self._behind_s(measured_s, power_kw)
        moved_kw = abs(power_kw - self.heard_kw)
        is_moving = moved_kw > self.tolerance_kw
        if is_moving and not self.is_moving:
            self._learn_delay(max(behind_s, self.behind_s))
        elif is_moving and behind_s and self.behind_s and measured_s > self.heard_s:
            # It may have arrived between two readings, so each slope is only a lower bound.
            known_kw_s = RAMP_MEMORY * self.ramp_kw_s if self.ramp_kw_s < math.inf else 0.0
            self.ramp_kw_s = max(known_kw_s, moved_kw / (measured_s - self.heard_s))
        self.heard_s, self.heard_kw = measured_s, power_kw
        self.behind_s, self.is_moving = behind_s, is_moving
        return True

    def _behind_s(self, measured_s: float, power_kw: float) -> float:
        lowest_kw, highest_kw, behind_s = math.inf, -math.inf, 0.0
        for since_s, low_kw, high_kw in reversed(self._told):
            if since_s <= measured_s:
                lowest_kw, highest_kw = min(lowest_kw, low_kw), max(highest_kw, high_kw)
                if lowest_kw - self.tolerance_kw <= power_kw <= highest_kw + self.tolerance_kw:
                    break
                behind_s = measured_s - since_s + GRAIN_S
        return behind_s

    def _learn_delay(self, behind_s: float) -> None:
        if behind_s <= MOST_DELAY_S and (behind_s or self.delay_s):
            self._delays_s.append(behind_s)
            self.expect(max(self._delays_s))
