"""Spans of time, and the array types that every model uses."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from config.station import WINDOW_S

MINUTE_S = 60
HOUR_S = 3600
DAY_S = 86400
DAY_MINUTES = DAY_S // MINUTE_S
WINDOW_MINUTES = WINDOW_S // MINUTE_S
KMH_PER_M_S = 3.6
WINDOW_H = WINDOW_S / HOUR_S

Floats = NDArray[np.floating[Any]]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]

__all__ = [
    "DAY_MINUTES",
    "DAY_S",
    "HOUR_S",
    "KMH_PER_M_S",
    "MINUTE_S",
    "WINDOW_H",
    "WINDOW_MINUTES",
    "WINDOW_S",
    "Bools",
    "Floats",
    "Ints",
    "floor_to",
]


def floor_to(time_s: float, spacing_s: float) -> float:
    return time_s // spacing_s * spacing_s
