"""The expected cost of the rest of a demand period, by dynamic programming over its windows.

Costs are arrays of [stored energy, peak so far, state of the load]. In each window the battery sees
the load and then trades, or shaves, or lets the peak rise, whichever leaves the least to pay.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from config.plant import Battery
from controller.units import Bools, Floats, Ints

ENERGY_STEPS = 11
IMPOSSIBLE = 1e30


class Windows(NamedTuple):
    """Means without the battery, by window or by [window, state]."""

    import_kw: Floats
    relief_kw: Floats  # the most by which discharging can lower the mean
    recharge_kw: Floats  # the most by which charging can raise it
    margin_kw: Floats  # by which it is held below a level, since its end is not known in time
    braking_kw: Floats
    buy_per_kwh: Floats
    counts: Bools  # towards the peak
    place: Ints  # within the hour


class Recursion:
    """Energy is counted in steps above the battery's lowest. The last level stands for any peak."""

    def __init__(self, battery: Battery, levels_kw: Floats, window_h: float) -> None:
        self.levels_kw, self._battery = levels_kw, battery
        self.step_kwh = max(battery.max_kwh - battery.min_kwh, 1e-3) / ENERGY_STEPS
        self.window_h = window_h

    def steps(self, power_kw: Floats, hours: float | None = None) -> Floats:
        """What the battery gains in so many hours, or in a window, at that mean power."""
        battery = self._battery
        gained_kw = np.minimum(
            power_kw * battery.charge_efficiency, power_kw / battery.discharge_efficiency
        )
        steps: Floats = gained_kw * ((hours or self.window_h) / self.step_kwh)
        return steps

    def step_prices(self, buy_per_kwh: float) -> tuple[float, float]:
        """What a step costs to charge, and what it earns when discharged."""
        battery = self._battery
        paid = buy_per_kwh / battery.charge_efficiency
        earned = (buy_per_kwh - battery.wear_cost_per_kwh) * battery.discharge_efficiency
        return paid * self.step_kwh, min(earned, paid) * self.step_kwh

    def backwards(
        self, cost: Floats, windows: Windows, moves: Sequence[Floats]
    ) -> Iterator[Floats]:
        """From the cost after the last window, that at the start of each window, the last first."""
        caps_kw = np.where(windows.counts[:, None], np.append(self.levels_kw[:-1], np.inf), np.inf)
        room_kw = caps_kw[:, :, None] - windows.import_kw[:, None]
        aimed_kw = np.minimum(room_kw - windows.margin_kw[:, None], windows.recharge_kw[:, None])
        relief_kw = windows.relief_kw[:, None]
        ups = self.steps(np.maximum(aimed_kw, -relief_kw)).astype(np.float32)
        ups[room_kw < -relief_kw - 1e-6] = -2 * ENERGY_STEPS  # beyond the battery's power
        downs = self.steps(-windows.relief_kw).astype(np.float32)
        caught = self.steps(windows.braking_kw)[:, None] + np.arange(ENERGY_STEPS + 1)
        starts = np.minimum(caught, ENERGY_STEPS).astype(np.float32)[:, :, None, None]
        # Single precision halves the time, and only differences between costs matter.
        cost, arrivals = cost.astype(np.float32), [m.T.astype(np.float32) for m in moves]
        columns = np.arange(cost[0].size).reshape(cost[0].shape)
        for window in range(len(starts) - 1, -1, -1):
            after = (cost.reshape(-1, cost.shape[2]) @ arrivals[windows.place[window]]).reshape(
                cost.shape
            )
            prices = self.step_prices(float(windows.buy_per_kwh[window]))
            worth, start = after[:-1] - after[1:], starts[window]
            move = np.maximum(wanted(worth, start, *prices) - start, downs[window])
            move = np.minimum(move, ups[window])
            end = start + move
            below = np.minimum(np.floor(end), np.float32(ENERGY_STEPS - 1))
            place = below.astype(np.int64) * columns.size + columns
            cost = after.take(place, mode="clip") - worth.take(place, mode="clip") * (end - below)
            cost += np.maximum(move * prices[0], move * prices[1])
            cost[end < 0] = IMPOSSIBLE
            cost = _or_higher_peak(cost)
            yield cost


def _or_higher_peak(cost: Floats) -> Floats:
    """The least cost of each level and all above it. Doubling is quicker than numpy's own scan."""
    by_level = cost.transpose(1, 0, 2).copy()
    for power in range(len(by_level).bit_length()):
        by_level[: -(2**power)] = np.minimum(by_level[: -(2**power)], by_level[2**power :])
    least: Floats = np.subtract(by_level.transpose(1, 0, 2), by_level[0, 0, 0], order="C")
    return least


def wanted(worth: Floats, start: Floats | float, paid: float, earned: float) -> Floats:
    """The energy to trade towards, given the falling worth of each step along the first axis."""
    least, most = (
        np.add.reduce((worth > price).view(np.int8), dtype=np.int8).astype(worth.dtype)
        for price in (paid, earned)
    )
    target: Floats = np.minimum(np.maximum(start, least), most)
    return target
