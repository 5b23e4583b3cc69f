"""The forces on a train, in kN. With masses in t, a force over a mass is in m/s^2."""

from dataclasses import dataclass

import numpy as np

from config.railway import Train
from config.railway.train import ForceCurve
from controller.units import KMH_PER_M_S, Floats
from twin.railway.course import Course

GRAVITY_M_S2 = 9.80665


def traction_kn(train: Train, speed_m_s: Floats) -> Floats:
    return _envelope_kn(train.traction_kn, train.traction_kw, train.traction_curve, speed_m_s)


def regen_kn(train: Train, speed_m_s: Floats) -> Floats:
    """The electric brake. Without figures of its own, it is as strong as the traction."""
    most_kn = traction_kn(train, speed_m_s)
    if train.regen_kn or train.regen_kw or train.regen_curve:
        force_kn = train.regen_kn or (None if train.regen_curve else float(most_kn.max()))
        most_kn = _envelope_kn(force_kn, train.regen_kw, train.regen_curve, speed_m_s)
    works = train.regenerates & (speed_m_s * KMH_PER_M_S >= train.regen_above_kmh)
    return np.where(works, most_kn, 0.0)


def _envelope_kn(
    force_kn: float | None, power_kw: float | None, curve: ForceCurve, speed_m_s: Floats
) -> Floats:
    most_kn: Floats = np.minimum(
        force_kn or np.inf, (power_kw or np.inf) / speed_m_s.clip(min=1e-3)
    )
    if curve:
        speeds_kmh, forces_kn = np.array(curve).T
        most_kn = np.minimum(most_kn, np.interp(speed_m_s * KMH_PER_M_S, speeds_kmh, forces_kn))
    return most_kn


def davis_kn(train: Train, load_share: float) -> Floats:
    """A, B and C of paper C's (17), for speeds in m/s."""
    per_kmh = np.array(train.davis_kn) + load_share * np.array(train.load_davis_kn)
    terms: Floats = per_kmh * KMH_PER_M_S ** np.arange(3)
    return terms


@dataclass(frozen=True, eq=False)
class Resistance:
    """Paper C's (16)-(19) on each segment. Weight acts on the mass without its rotating part."""

    gradient_kn: Floats
    curve_kn: Floats
    rolling_kn: float
    linear_kn_s_m: float
    air_kn_s2_m2: Floats

    @classmethod
    def on(cls, course: Course, train: Train, mass_t: float, load_share: float) -> "Resistance":
        weight_kn = mass_t * GRAVITY_M_S2
        rolling, linear, air = davis_kn(train, load_share).tolist()
        return cls(
            weight_kn * course.gradient,
            weight_kn * train.curve_permil_m / 1000 * course.curvature_per_m,
            rolling,
            linear,
            air * np.where(course.in_tunnel, train.tunnel_air_factor, 1.0),
        )

    @property
    def steady_kn(self) -> Floats:
        """The part that does not depend on speed."""
        return self.gradient_kn + self.curve_kn + self.rolling_kn

    def running_kn(self, speed_m_s: Floats) -> Floats:
        return self.rolling_kn + (self.linear_kn_s_m + self.air_kn_s2_m2 * speed_m_s) * speed_m_s
