"""The sun, and what PV makes of it."""

import numpy as np

from config.plant import Pv
from controller.quick import lesser
from controller.units import DAY_S, Floats


def pv_power_kw(pv: Pv, ghi_w_m2: float) -> float:
    """Paper A's (2): quadratic in low light, then linear, then flat at the rating."""
    if ghi_w_m2 <= 0.0:
        return 0.0
    low_light = lesser(ghi_w_m2 / pv.threshold_w_m2, 1.0)
    return pv.rated_kw * lesser(ghi_w_m2 / pv.standard_w_m2, 1.0) * low_light


def pv_curve_kw(pv: Pv, ghi_w_m2: Floats) -> Floats:
    """`pv_power_kw` for an array."""
    low_light = (ghi_w_m2 / pv.threshold_w_m2).clip(0, 1)
    power_kw: Floats = pv.rated_kw * (ghi_w_m2 / pv.standard_w_m2).clip(0, 1) * low_light
    return power_kw


def cos_zenith(times_s: Floats, latitude: float, longitude: float) -> Floats:
    """The sun's height to about a degree, from Cooper's declination and the equation of time."""
    year_angle = 2 * np.pi * (times_s / DAY_S - 78.8) / 365.2422  # zero at the March equinox
    declination = np.radians(23.45) * np.sin(year_angle)
    ahead_min = 9.87 * np.sin(2 * year_angle) - 7.53 * np.cos(year_angle) - 1.5 * np.sin(year_angle)
    hour_angle = 2 * np.pi * ((times_s + 60 * ahead_min) / DAY_S - 0.5) + np.radians(longitude)
    tilt = np.radians(latitude)
    overhead = np.cos(tilt) * np.cos(declination) * np.cos(hour_angle)
    height: Floats = np.sin(tilt) * np.sin(declination) + overhead
    return height


def clear_sky_w_m2(times_s: Floats, latitude: float, longitude: float) -> Floats:
    """Haurwitz's clear-sky model: 1098 cos z exp(-0.059 / cos z)."""
    height = cos_zenith(times_s, latitude, longitude).clip(min=0)
    ghi_w_m2: Floats = 1098 * height * np.exp(-0.059 / height.clip(min=1e-3))
    return ghi_w_m2
