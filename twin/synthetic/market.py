"""Day-ahead prices."""

import numpy as np

from controller.local_time import LocalTime
from controller.units import HOUR_S
from twin.recording import Series
from twin.synthetic.noise import bump, hour_and_workday, sample_times_s, wander


def day_ahead_prices(
    rng: np.random.Generator, local: LocalTime, days: range, negative: bool
) -> Series:
    """Morning and evening peaks. With `negative`, sunny middays fall below zero."""
    times_s = sample_times_s(local, range(days.start, days.stop + 1), HOUR_S)
    hour, workday = hour_and_workday(local, times_s)
    peaks = 0.25 * bump(hour, 8.3, 1.8) + 0.3 * bump(hour, 18.7, 2.0)
    shape = 0.85 + 0.1 * workday + (0.6 + 0.4 * workday) * peaks - 0.2 * bump(hour, 3.5, 2.2)
    level = rng.uniform(60, 140) * np.exp(0.12 * wander(rng, hour.size, 48))
    price = level * (shape + 0.035 * wander(rng, hour.size, 2))
    if negative:
        price -= level * bump(hour, 13, 2.2) * (1.3 + 0.6 * wander(rng, hour.size, 24)).clip(min=0)
    return Series("prices.csv", times_s, price.round(2))
