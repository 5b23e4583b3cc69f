"""The extremes of the last day that the meters spoke."""

import math

import numpy as np

from controller.forecast.history import Channel, History
from controller.units import MINUTE_S, floor_to

TOO_RECENT_MINUTES = 5  # so that a wrong reading does not vouch for itself
RENEW_S = 5.0 * MINUTE_S
EXTREMES = slice(Channel.PEAK_TRACTION_KW, Channel.PEAK_BUILDING_KW + 1)


class Worst:
    """`load_kw` is the peaks of trains and building together. Peaks are None without history."""

    def __init__(self, history: History) -> None:
        self._history = history
        self._renewed_s = math.nan
        self.load_kw: float | None = None
        self.building_kw: float | None = None
        self.least_building_kw = 0.0

    def renew(self, time_s: float) -> None:
        since_s = floor_to(time_s, MINUTE_S if self.load_kw is None else RENEW_S)
        if since_s == self._renewed_s:
            return
        self._renewed_s = since_s
        peak_traction_kw, mean_kw, peak_kw = self._history.last_day(EXTREMES)
        traction_kw = float(np.fmax.reduce(peak_traction_kw[:-TOO_RECENT_MINUTES]))
        building_kw = float(np.fmax.reduce(peak_kw[:-TOO_RECENT_MINUTES]))
        least_kw = float(np.fmin.reduce(mean_kw))
        self.least_building_kw = 0.0 if math.isnan(least_kw) else least_kw
        self.load_kw = self.building_kw = None
        if not math.isnan(traction_kw):
            self.building_kw = max(0.0, building_kw, -self.least_building_kw)
            self.load_kw = traction_kw + self.building_kw
