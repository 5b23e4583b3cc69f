"""Shapes and randomness that the generators share."""

from itertools import accumulate

import numpy as np

from controller.local_time import LocalTime, weekday_of
from controller.units import DAY_S, HOUR_S, Floats


def wander(rng: np.random.Generator, count: int, memory: float) -> Floats:
    """Noise of variance 1 that forgets its past over `memory` samples."""
    keep = np.exp(-1 / memory)
    shocks = rng.normal(size=count) * np.sqrt(1 - keep**2)
    return np.array(list(accumulate(shocks, lambda x, e: keep * x + e, initial=rng.normal())))[1:]


def bump(hour: Floats, centre_h: float, width_h: float) -> Floats:
    shape: Floats = np.exp(-0.5 * ((hour - centre_h) / width_h) ** 2)
    return shape


def sample_times_s(local: LocalTime, days: range, step_s: float) -> Floats:
    return np.arange(local.at(days.start), local.at(days.stop), step_s, dtype=np.float64)


def hour_and_workday(local: LocalTime, times_s: Floats) -> tuple[Floats, Floats]:
    """The hour on the wall clock, and 1 from Monday to Friday."""
    day, seconds = np.divmod(local.wall_s(times_s), DAY_S)
    return seconds / HOUR_S, ((day + weekday_of(0)) % 7 < 5).astype(np.float64)
