"""The extremes of the last day that the meters spoke."""

import math
from typing import NamedTuple

import numpy as np

from controller.forecast.history import Channel, History
from controller.units import MINUTE_S, floor_to

TOO_RECENT_MINUTES = 5  # so that a wrong reading does not vouch for itself
RENEW_S = 5.0 * MINUTE_S
EXTREMES = slice(Channel.PEAK_TRACTION_KW, Channel.PEAK_BUILDING_KW + 1)


class Extremes(NamedTuple):
    """`load_kw` is the peaks of trains and building together. Peaks are None without history."""

    load_kw: float | None
    building_kw: float | None
    least_building_kw: float


class Worst:
    """They are worked out when they are asked for, which at a quiet station is seldom."""

    def __init__(self, history: History) -> None:
        self._history = history
        self._since_s, self._extremes = math.nan, Extremes(None, None, 0.0)

    def at(self, time_s: float) -> Extremes:
        since_s = floor_to(time_s, MINUTE_S if self._extremes.load_kw is None else RENEW_S)
        if since_s != self._since_s:
            self._since_s, self._extremes = since_s, self._of_the_last_day()
        return self._extremes

    def _of_the_last_day(self) -> Extremes:
        peak_traction_kw, mean_kw, peak_kw = self._history.last_day(EXTREMES)
        traction_kw = float(np.fmax.reduce(peak_traction_kw[:-TOO_RECENT_MINUTES]))
        least_kw = float(np.fmin.reduce(mean_kw))
        least_kw = 0.0 if math.isnan(least_kw) else least_kw
        if math.isnan(traction_kw):
            return Extremes(None, None, least_kw)
        building_kw = max(0.0, float(np.fmax.reduce(peak_kw[:-TOO_RECENT_MINUTES])), -least_kw)
        return Extremes(traction_kw + building_kw, building_kw, least_kw)
