"""The utility's meter."""

from collections import defaultdict

import numpy as np

from controller.billing import Billing
from controller.quick import greater
from controller.units import DAY_S, WINDOW_S, Floats


class GridMeter:
    """Keeps the mean import of each clock-aligned quarter hour, by its start."""

    def __init__(self) -> None:
        self.windows_kw: dict[float, float] = defaultdict(float)

    def run(self, time_s: float, grid_kw: float, tick_s: float) -> None:
        self.windows_kw[time_s - time_s % WINDOW_S] += greater(grid_kw, 0.0) * tick_s / WINDOW_S

    def run_all(self, times_s: Floats, grid_kw: Floats, tick_s: float) -> None:
        starts_s, window = np.unique(times_s // WINDOW_S * WINDOW_S, return_inverse=True)
        for start_s, sum_kw in zip(starts_s, np.bincount(window, grid_kw.clip(min=0)), strict=True):
            self.run(float(start_s), float(sum_kw), tick_s)

    def demand_windows_kw(self, billing: Billing) -> dict[float, float]:
        """The same for the tariff's windows, which are one or more quarter hours."""
        times_s, means_kw = np.array(list(self.windows_kw.items())).T
        starts_s, window = np.unique(billing.window_starts_s(times_s), return_inverse=True)
        means_kw = np.bincount(window, means_kw) * WINDOW_S / billing.window_s
        return dict(zip(starts_s.tolist(), means_kw.tolist(), strict=True))

    def billed_peaks_kw(self, billing: Billing) -> dict[float, float]:
        """By the start of each demand period."""
        starts_s, means_kw = np.array(list(self.demand_windows_kw(billing).items())).T
        days, counts = billing.local.wall_s(starts_s) // DAY_S, billing.counts(starts_s)
        daily_kw: defaultdict[float, list[float]] = defaultdict(list)
        for day in np.unique(days):
            counted_kw = means_kw[counts & (days == day)]
            period_s = billing.period_start_s(billing.local.at(int(day)))
            daily_kw[period_s] += [float(counted_kw.max())] if counted_kw.size else []
        return {period_s: billing.billed_kw(kw) for period_s, kw in daily_kw.items()}
