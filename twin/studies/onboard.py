"""Paper E's study: each technology's best size, and which wins under which limits."""

from dataclasses import dataclass
from functools import cache

import numpy as np

from config import InputError
from config.studies import OnboardStudy
from config.studies.onboard import Limits, Technology
from controller.optimise.onboard_sizing import Segments, size_store
from twin.jobs import Job, Outcome, Runner, run_all, run_here
from twin.studies.speed_profile import SpeedProfile, segments_of, simulated_profile

WORTHWHILE_SHARE = 1e-4  # of the catenary's energy; a smaller saving is none


@dataclass(frozen=True, eq=False)
class OnboardResult:
    """`stores` has an outcome for each technology, in the study's order."""

    study: OnboardStudy
    segments: Segments
    without_kwh: float
    stores: list[Outcome]

    @property
    def best(self) -> Outcome | None:
        number = int(_winners(np.array([s.figures["saving_share"] for s in self.stores])))
        return self.stores[number - 1] if number else None

    @property
    def winners(self) -> list[list[int]]:
        """[volume, cost]: 0 for no store, or else the technology's number from 1."""
        found: list[list[int]] = _winners(np.array([s.series["map"] for s in self.stores])).tolist()
        return found


def _winners(shares: np.ndarray) -> np.ndarray:
    return np.where(shares.max(axis=0) > WORTHWHILE_SHARE, shares.argmax(axis=0) + 1, 0)


def size_onboard(
    study: OnboardStudy, profile: SpeedProfile | None = None, *, runner: Runner = run_here
) -> OnboardResult:
    """Without a measured `profile`, the study's train is driven along its track."""
    if study.profile.file and profile is None:
        raise InputError("profile.file: pass what it holds as profile")
    segments = segments_of(study, profile or simulated_profile(study))
    without_kwh = float(segments.needed_kwh.clip(min=0).sum() / study.efficiency.catenary)
    jobs = [
        Job(t.name, size_technology, (study, segments, t, without_kwh)) for t in study.technologies
    ]
    return OnboardResult(study, segments, without_kwh, run_all(runner, jobs))


def capacity_limits_kwh(technology: Technology, limits: Limits) -> dict[str, float]:
    found = {"mass_t": limits.mass_t * technology.kwh_per_t}
    if limits.cost is not None:
        found["cost"] = limits.cost / technology.cost_per_kwh
    if limits.volume_m3 is not None:
        found["volume_m3"] = limits.volume_m3 * technology.kwh_per_m3
    return found


def size_technology(
    study: OnboardStudy, segments: Segments, technology: Technology, without_kwh: float
) -> Outcome:
    sized = cache(lambda most_kwh: size_store(segments, technology, study.efficiency, most_kwh))
    free_kwh = sized(study.limits.mass_t * technology.kwh_per_t).capacity_kwh

    def saving_share(limits: Limits) -> float:
        most_kwh = min(free_kwh, *capacity_limits_kwh(technology, limits).values())
        return float(1 - sized(most_kwh).catenary_kwh.sum() / without_kwh) if without_kwh else 0.0

    limits_kwh = capacity_limits_kwh(technology, study.limits)
    store = sized(min(free_kwh, *limits_kwh.values()))
    kwh, mass_t = store.capacity_kwh, store.capacity_kwh / technology.kwh_per_t
    figures = {
        "technology": technology.name,
        "capacity_kwh": kwh,
        "catenary_kwh": float(store.catenary_kwh.sum()),
        "discharged_kwh": float(store.discharged_kwh.sum()),
        "saving_share": saving_share(study.limits),
        "mass_t": mass_t,
        "power_kw": mass_t * technology.kw_per_t,
        "volume_m3": kwh / technology.kwh_per_m3,
        "cost": kwh * technology.cost_per_kwh,
        "limited_by": next((name for name, most in limits_kwh.items() if most < kwh + 1e-6), None),
    }
    series = {"stored_kwh": np.r_[0.0, (store.charged_kwh - store.discharged_kwh).cumsum()]}
    if study.map:
        mass_t, costs = study.limits.mass_t, study.map.cost.values
        series["map"] = np.array(
            [
                [saving_share(Limits(cost=cost, volume_m3=volume, mass_t=mass_t)) for cost in costs]
                for volume in study.map.volume_m3.values
            ]
        )
    return Outcome(figures, series)
