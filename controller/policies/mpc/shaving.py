"""How low a battery can hold the demand windows of a scenario, and the energy that takes."""

from dataclasses import dataclass

import numpy as np

from config.plant import Battery
from controller.units import WINDOW_H, Floats

LEVELS = np.linspace(0, 1, 10) ** 1.5  # from the lowest that power allows to no shaving at all
RECHARGE_SHARE = 0.5  # of a window's room below the level, which shows only as it fills


@dataclass(frozen=True, eq=False)
class Windows:
    """Means by [scenario, window], without the battery."""

    import_kw: Floats
    relief_kw: Floats  # the most by which discharging can lower the mean
    recharge_kw: Floats  # the most by which charging can raise it
    braking_kw: Floats

    def part(self, span: slice) -> "Windows":
        arrays = (self.import_kw, self.relief_kw, self.recharge_kw, self.braking_kw)
        return Windows(*(array[:, span] for array in arrays))

    def drain_kwh(self, battery: Battery, level_kw: Floats, margin_kw: float = 0.0) -> Floats:
        """[scenario, level, window]: the energy lost by keeping to a level, charging up to it.

        Without foresight, windows that come within `margin_kw` of the level are shaved as well.
        """
        over_kw = self.import_kw[:, None] - level_kw
        shaved_kw = np.clip(over_kw + margin_kw, 0, self.relief_kw[:, None])
        recharged_kw = np.clip(-over_kw * RECHARGE_SHARE, 0, self.recharge_kw[:, None])
        gained_kw = recharged_kw + self.braking_kw[:, None]
        drain_kw = shaved_kw / battery.discharge_efficiency - gained_kw * battery.charge_efficiency
        return drain_kw * WINDOW_H


def needed_kwh(drain_kwh: Floats) -> Floats:
    """What the battery must hold at each window's start: the worst run of drains from there."""
    drained_kwh = drain_kwh.cumsum(axis=-1)
    worst_kwh = np.maximum.accumulate(drained_kwh[..., ::-1], axis=-1)[..., ::-1]
    need_kwh: Floats = (worst_kwh - drained_kwh + drain_kwh).clip(min=0)
    return need_kwh


def useful_kwh(drain_kwh: Floats, capacity_kwh: float) -> Floats:
    """[scenario, edge]: as `needed_kwh`, but energy that could not be carried along is no use."""
    useful = np.zeros((drain_kwh.shape[1] + 1, len(drain_kwh)))
    for window in range(drain_kwh.shape[1] - 1, -1, -1):
        needed = np.maximum(useful[window + 1] + drain_kwh[:, window], 0.0)
        useful[window] = np.minimum(needed, capacity_kwh)
    return useful.T


class Shaving:
    """Each scenario's best peak with foresight, as a function of the energy to start with."""

    def __init__(self, windows: Windows, battery: Battery) -> None:
        if not windows.import_kw.shape[1]:  # no window is left: as one with no load
            windows = Windows(*np.zeros((4, len(windows.import_kw), 1)))
        lowest_kw = (windows.import_kw - windows.relief_kw).max(axis=1, keepdims=True)
        highest_kw = windows.import_kw.max(axis=1, keepdims=True)
        self._levels_kw = lowest_kw + (highest_kw - lowest_kw) * LEVELS
        need_kwh = needed_kwh(windows.drain_kwh(battery, self._levels_kw[:, :, None]))
        self._start_kwh = need_kwh[:, :, 0]
        capacity_kwh = np.full(lowest_kw.shape, battery.max_kwh - battery.min_kwh)
        self.from_full_kw = self._level_kw(need_kwh.max(axis=2), capacity_kwh)
        over_kw = windows.import_kw[:, None] - self._levels_kw[:, :, None]
        self._shaved_kwh = over_kw.clip(min=0).sum(axis=2) * WINDOW_H

    def lowest_kw(self, usable_kwh: Floats) -> Floats:
        """[scenario, option], for usable energies by [scenario, option]."""
        return np.maximum(self._level_kw(self._start_kwh, usable_kwh), self.from_full_kw)

    def worthwhile_kw(self, peak_cost_per_kw: float, cost_per_kwh: float) -> Floats:
        """[scenario, 1]: the level below which shaving costs more than the demand charge."""
        cost = peak_cost_per_kw * self._levels_kw + cost_per_kwh * self._shaved_kwh
        return np.take_along_axis(self._levels_kw, cost.argmin(axis=1)[:, None], axis=1)

    def shaved_kwh(self, level_kw: Floats) -> Floats:
        """[scenario, option]: the energy discharged in holding those levels."""
        return _interpolate(-self._levels_kw, self._shaved_kwh, -level_kw)

    def _level_kw(self, need_kwh: Floats, usable_kwh: Floats) -> Floats:
        return _interpolate(need_kwh, self._levels_kw, usable_kwh)


def _interpolate(falling_x: Floats, y: Floats, x: Floats) -> Floats:
    """Row by row, the broken line through (falling_x, y) at x; flat beyond its ends."""
    drop = np.maximum(-np.diff(falling_x), 1e-9)[:, None]
    passed = ((falling_x[:, None, :-1] - x[:, :, None]) / drop).clip(0, 1)
    value: Floats = y[:, :1] + (passed * np.diff(y)[:, None]).sum(axis=2)
    return value
