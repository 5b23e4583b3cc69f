"""Irradiance."""

import numpy as np

from config.station import Site
from controller.local_time import LocalTime
from controller.solar import clear_sky_w_m2
from twin.recording import Series
from twin.synthetic.noise import sample_times_s, wander

STEP_S = 600


def irradiance(rng: np.random.Generator, site: Site, local: LocalTime, days: range) -> Series:
    """Clear sky, dimmed by weather that lasts a day or so and by clouds that last an hour."""
    times_s = sample_times_s(local, days, STEP_S)
    brightness = 0.6 + 1.5 * wander(rng, times_s.size, 150) + 0.7 * wander(rng, times_s.size, 6)
    clearness = 0.1 + 0.9 / (1 + np.exp(-brightness))
    clear_w_m2 = clear_sky_w_m2(times_s + STEP_S / 2, site.latitude, site.longitude)
    return Series("irradiance.csv", times_s, (clear_w_m2 * clearness).round())
