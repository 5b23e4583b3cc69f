"""A measured or simulated speed profile in segments: paper E's (1)-(4) and (10)-(12)."""

from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from config import InputError
from config.railway import Track
from config.studies import OnboardStudy
from controller.optimise.onboard_sizing import Segments
from controller.units import HOUR_S, KMH_PER_M_S, Floats
from twin.railway import run_train
from twin.railway.course import course_of
from twin.railway.forces import Resistance, regen_kn, traction_kn

MARGIN_SHARE = 0.02  # on the motor's limits, for the error of taking means over a segment


@dataclass(frozen=True, eq=False)
class SpeedProfile:
    position_m: Floats
    speed_m_s: Floats


def simulated_profile(study: OnboardStudy) -> SpeedProfile:
    """Driven with the heaviest store that is allowed, so that the train can keep it with any."""
    assert study.track
    laden = study.train.model_copy(update={"mass_t": study.train.mass_t + study.limits.mass_t})
    run, step_m = run_train(study.track, laden, study.driving), study.profile.segment_m
    stops_m = np.array(study.track.stops_m)
    edges_m = [np.arange(a, b - step_m / 4, min(step_m, (b - a) / 2)) for a, b in pairwise(stops_m)]
    changes_m = [m for m, _ in study.track.gradients_permil if abs(stops_m - m).min() > 1]
    position_m = np.unique(np.concatenate([*edges_m, stops_m, changes_m]).clip(*stops_m[[0, -1]]))
    squared = np.interp(position_m, run.course.position_m, run.speed_m_s**2)
    return SpeedProfile(position_m, np.sqrt(squared))


def segments_of(study: OnboardStudy, profile: SpeedProfile) -> Segments:
    train, edges_m, speed_m_s = study.train, profile.position_m, profile.speed_m_s
    length_m, mean_m_s = np.diff(edges_m), (speed_m_s[1:] + speed_m_s[:-1]) / 2  # (2)
    if not mean_m_s.all():
        raise InputError(
            f"profile: the speed is 0 both at {edges_m[mean_m_s.argmin()]:g} m and after it"
        )
    mass_t = train.mass_t + study.driving.load_share * train.load_t
    resistance = _mean_resistance(study, edges_m, mass_t)
    kinetic_kn_per_t = np.diff(speed_m_s**2) / (2 * length_m)
    weight_kn = resistance.gradient_kn + resistance.curve_kn
    force_kn = mass_t * train.rotating_mass_factor * kinetic_kn_per_t + weight_kn
    force_kn += resistance.running_kn(mean_m_s)
    # The strongest that the motor is anywhere within the segment's speeds.
    speeds_m_s = np.linspace(speed_m_s[:-1], speed_m_s[1:], 5)
    pull_kn = (1 + MARGIN_SHARE) * traction_kn(train, speeds_m_s).max(axis=0)
    if (beyond := np.flatnonzero(force_kn > pull_kn)).size:
        n = beyond[0]
        raise InputError(
            f"from {edges_m[n]:g} to {edges_m[n + 1]:g} m the profile needs {force_kn[n]:.0f} kN "
            f"at {KMH_PER_M_S * mean_m_s[n]:.0f} km/h, but the train's traction_kn, traction_kw "
            f"or traction_curve allows {pull_kn[n]:.0f} kN"
        )
    kwh_per_kn = length_m / HOUR_S
    return Segments(
        edges_m,
        speed_m_s,
        hours=length_m / mean_m_s / HOUR_S,  # (3)
        needed_kwh=force_kn * kwh_per_kn,
        needed_kwh_per_t=(kinetic_kn_per_t + weight_kn / mass_t) * kwh_per_kn,
        most_traction_kwh=pull_kn * kwh_per_kn,
        most_regen_kwh=regen_kn(train, mean_m_s) * kwh_per_kn,
    )


def _mean_resistance(study: OnboardStudy, edges_m: Floats, mass_t: float) -> Resistance:
    """Without a track, the profile is taken as level and straight."""
    ends_m = {"stops_m": (float(edges_m[0]), float(edges_m[-1]))}
    course = course_of((study.track or Track.model_validate(ends_m)).model_copy(update=ends_m), 0.0)
    fine = Resistance.on(course, study.train, mass_t, study.driving.load_share)

    def means(values: Floats) -> Floats:
        areas = np.r_[0.0, (values * np.diff(course.position_m)).cumsum()]
        return np.diff(np.interp(edges_m, course.position_m, areas)) / np.diff(edges_m)

    return replace(
        fine,
        gradient_kn=means(fine.gradient_kn),
        curve_kn=means(fine.curve_kn),
        air_kn_s2_m2=means(fine.air_kn_s2_m2),
    )
