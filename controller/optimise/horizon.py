"""The slots of a plan, and what is expected in each."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from controller.units import DAY_S, HOUR_S, WINDOW_S, Floats, floor_to

FINE_S = 300
FAR_S, COARSE_S = 8 * HOUR_S, 2 * HOUR_S  # so far ahead, slots are so long


@dataclass(frozen=True, eq=False)
class Horizon:
    """Means over each slot. `braking_share` is the part of the time in which trains brake."""

    edges_s: Floats
    buy_per_kwh: Floats
    sell_per_kwh: Floats
    traction_kw: Floats
    newcomers_kw: Floats  # charging that the plan cannot steer
    pv_kw: Floats
    braking_kw: Floats
    braking_share: Floats
    building_kw: Floats | float = 0.0  # negative is generation

    @property
    def load_kw(self) -> Floats:
        """All that the plan cannot steer."""
        return self.traction_kw + self.building_kw + self.newcomers_kw

    @cached_property
    def hours(self) -> Floats:
        return (self.edges_s[1:] - self.edges_s[:-1]) / HOUR_S

    @cached_property
    def typical_price_per_kwh(self) -> float:
        """The scale for weights that are not money themselves; never zero."""
        return max(float(abs(self.buy_per_kwh) @ self.hours / self.hours.sum()), 1e-3)

    @cached_property
    def mean_buy_per_kwh(self) -> float:
        return float(self.buy_per_kwh @ self.hours / self.hours.sum())

    @property
    def size(self) -> int:
        return self.edges_s.size - 1


def graded_edges_s(time_s: float, step_s: float, offset_s: float) -> Floats:
    """This step, 5 minutes to the quarter hour, those for two hours, hours, and then pairs of them.

    `offset_s` is the local clock's, so that no slot lies across midnight.
    """
    step_end_s = int(floor_to(time_s, step_s) + step_s)
    window_end_s = int(floor_to(time_s, WINDOW_S)) + WINDOW_S
    hour_s, pair_s = (int(floor_to(time_s + offset_s, s) - offset_s) for s in (HOUR_S, COARSE_S))
    edges_s = [
        *range(step_end_s // FINE_S * FINE_S + FINE_S, window_end_s + 1, FINE_S),
        *range(window_end_s + WINDOW_S, hour_s + 2 * HOUR_S, WINDOW_S),
        *range(hour_s + 2 * HOUR_S, pair_s + FAR_S, HOUR_S),
        *range(pair_s + FAR_S, hour_s + DAY_S, COARSE_S),
    ]
    return np.array([time_s, step_end_s, *edges_s, hour_s + DAY_S], dtype=np.float64)


def slot_means(values: Floats, start_s: float, spacing_s: float, edges_s: Floats) -> Floats:
    """Time-weighted means between `edges_s` of evenly spaced values along the last axis."""
    position = (edges_s - start_s) / spacing_s
    index = np.maximum(np.minimum(position.astype(np.int64), values.shape[-1] - 1), 0)
    first, last = index[:-1], index[1:]
    whole = np.where(last > first, np.add.reduceat(values, index, axis=-1)[..., :-1], 0.0)
    part = values[..., index] * (position - index)
    means: Floats = (whole + part[..., 1:] - part[..., :-1]) / (position[1:] - position[:-1])
    return means
