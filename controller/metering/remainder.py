"""What the grid meter shows beyond the known parts.

Meters are late by different and unknown times. So each grid reading is held against the parts as
they were at several earlier moments, which gives a range, and the estimate moves only as far as
that range forces it to. A device's own move can then never be taken for load, and the loop does not
hunt. Lags that make the remainder jump are ruled out as evidence comes, and the range narrows.
"""

import numpy as np

from controller.metering.lags import LAGS_S, Lags, Span
from controller.metering.trail import Range, Trail, hull
from controller.units import Floats

UNSURE_SHARE = 0.05  # of the import limit


class Remainder:
    """`range_kw` is wider than `power_kw` just after it has moved together with the trains."""

    def __init__(self, import_limit_kw: float, response_s: float) -> None:
        self.trains = Trail()
        self.chargers, self.battery, self.pv = Trail(), Trail(), Trail()  # all as load
        self._lags, self._response_s = Lags(import_limit_kw, response_s), response_s
        self._unsure_kw = UNSURE_SHARE * import_limit_kw
        self.is_first = True  # nothing is known of the parts before this reading
        self._learning_until_s = 0.0
        self._learnt: tuple[float, float] | None = None
        self.restart(0.0)

    def restart(self, power_kw: float) -> None:
        self.power_kw = self._before_kw = power_kw
        self.range_kw = (power_kw, power_kw)
        self._reading: tuple[float, float] | None = None

    def update(self, measured_s: float, grid_kw: float) -> None:
        """The same reading may be given again, as later readings of the parts come in."""
        last, reading = self._reading, (measured_s, grid_kw)
        if reading != last:
            self._reading = reading
            # With ticks longer than any lag, a first estimate is too rough to hold on to.
            if not (self.is_first and last and measured_s - last[0] > self._response_s):
                self._before_kw = self.power_kw
            self.is_first = measured_s <= self.chargers.first_s
        self.power_kw = self._before_kw
        is_sure = self.range_kw[0] == self.range_kw[1] and self._is_explained(*reading)
        if is_sure:
            self.range_kw = (self.power_kw, self.power_kw)
        if not is_sure or (self._lags.is_new and last and grid_kw != last[1]):
            self._learning_until_s = measured_s + LAGS_S[-1][1]
        elif not 0.0 <= self._learning_until_s - measured_s <= LAGS_S[-1][1]:
            return
        ranges_kw = self._ranges_kw(*reading)
        if last is not None and reading != last:
            self._learn(last, ranges_kw)
        if not is_sure:
            self._move_into(ranges_kw)

    def _learn(self, last: tuple[float, float], ranges_kw: Floats) -> None:
        assert self._reading is not None
        if last != self._learnt:  # readings that needed no explaining were passed over
            self._lags.estimates_kw = np.clip(self._before_kw, *self._ranges_kw(*last))
        self._lags.learn(ranges_kw, self._reading[0] - last[0])
        self._learnt = self._reading

    def _move_into(self, ranges_kw: Floats) -> None:
        """`least_kw` and `most_kw` are by the trains' lag."""
        possible = self._lags.possible
        rows = possible.any(axis=1)
        least_kw = np.where(possible, ranges_kw[0], np.inf).min(axis=1)[rows].tolist()
        most_kw = np.where(possible, ranges_kw[1], -np.inf).max(axis=1)[rows].tolist()
        power_kw = self.power_kw = min(max(self._before_kw, min(least_kw)), max(most_kw))
        if abs(power_kw - self._before_kw) > self._unsure_kw:
            # Trains do not answer to the controller, so their lag may be taken at its worst.
            range_kw = (min(most_kw), max(least_kw))
        else:
            range_kw = (max(self.range_kw[0], min(least_kw)), min(self.range_kw[1], max(most_kw)))
        low_kw, high_kw = min(range_kw[0], power_kw), max(range_kw[1], power_kw)
        self.range_kw = (
            (low_kw, high_kw) if high_kw - low_kw > self._unsure_kw else (power_kw, power_kw)
        )

    def _is_explained(self, time_s: float, grid_kw: float) -> bool:
        trains_kw = self._trains_kw(time_s, self._lags.likeliest_s[0])
        devices_kw = self._devices_kw(time_s, self._lags.likeliest_s[1])
        parts_kw = grid_kw - self._before_kw
        return (
            trains_kw[0] + devices_kw[0] - 1e-6 <= parts_kw <= trains_kw[1] + devices_kw[1] + 1e-6
        )

    def _trains_kw(self, time_s: float, lag_s: Span) -> Range:
        if not lag_s[1]:
            return self.trains.around_kw(time_s)
        late_kw = self.trains.held_kw(time_s - lag_s[0])
        if lag_s[0] == lag_s[1]:
            return late_kw
        return hull(late_kw, self.trains.held_kw(time_s - lag_s[1]))

    def _devices_kw(self, time_s: float, lag_s: Span) -> Range:
        low_kw = high_kw = 0.0
        late_s, early_s = time_s - lag_s[0], time_s - lag_s[1]
        for trail in (self.chargers, self.battery, self.pv):
            range_kw = trail.around_kw(late_s)
            if early_s != late_s:
                range_kw = hull(range_kw, trail.around_kw(early_s))
            low_kw, high_kw = low_kw + range_kw[0], high_kw + range_kw[1]
        return low_kw, high_kw

    def _ranges_kw(self, measured_s: float, grid_kw: float) -> Floats:
        """[least or most, the trains' lag, the devices' lag]"""
        trains_kw = np.array([self._trains_kw(measured_s, lag_s) for lag_s in LAGS_S]).T
        devices_kw = np.array([self._devices_kw(measured_s, lag_s) for lag_s in LAGS_S]).T
        ranges_kw: Floats = grid_kw - (trains_kw[:, :, None] + devices_kw[:, None, :])[::-1]
        return ranges_kw
