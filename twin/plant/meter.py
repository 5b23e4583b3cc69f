"""The utility's meter."""

from controller.units import HOUR_S, WINDOW_H, WINDOW_S


class GridMeter:
    """Keeps the mean import of each clock-aligned quarter hour, by its start."""

    def __init__(self) -> None:
        self.windows_kw: dict[float, float] = {}

    def run(self, time_s: float, grid_kw: float, tick_s: float) -> None:
        start_s = time_s // WINDOW_S * WINDOW_S
        share_kw = max(grid_kw, 0.0) * tick_s / HOUR_S / WINDOW_H
        self.windows_kw[start_s] = self.windows_kw.get(start_s, 0.0) + share_kw
