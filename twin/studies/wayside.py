"""Paper D's study: the stores with the highest net present value, (20)-(28)."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np

from config import InputError
from config.studies import WaysideStudy
from config.studies.wayside import Site
from twin.jobs import Job, Outcome, Runner, run_all, run_here
from twin.railway.dc_line import NoSolutionError
from twin.studies.siting import WorkingDay, period_movements
from twin.studies.swarm import Point, swarm_maximum

COARSE_SIZES = (26, 4, 4)  # positions, powers and energies
BREACH = -1e15  # times 1 + the volts that are lacking, so that the swarm is led to the limit


@dataclass(frozen=True, eq=False)
class WaysideResult:
    """`best` is the best that can be built, and `pays` says whether it should be."""

    study: WaysideStudy
    day: WorkingDay
    no_recovery: dict[str, Any] | None  # None if the line collapses without recovery
    recovery: dict[str, Any]
    best: dict[str, Any]
    compared: dict[str, Any] | None
    search: dict[str, Any]
    best_by_km: dict[float, float]  # the net present value on the grid

    @property
    def is_needed(self) -> bool:
        return bool(self.recovery["lowest_v"] < self.study.supply.min_v)

    @property
    def pays(self) -> bool:
        return bool(self.best["net_present_value"] > 0)


@dataclass(frozen=True, eq=False)
class Landscape:
    """Three indices for each store: its position, power and energy."""

    day: WorkingDay
    before: dict[str, Any]

    @property
    def axes(self) -> list[list[float]]:
        study = self.day.study
        (first_km, last_km), search = study.span_km, study.search
        km = np.arange(first_km, last_km + 1e-9, search.position_step_km).round(6).tolist()
        return [km, search.power_kw.values, search.energy_kwh.values]

    def sites(self, point: Point) -> list[Site]:
        km, kw, kwh = self.axes
        chosen = sorted(zip(point[::3], point[1::3], point[2::3], strict=True))
        return [Site(km=km[a], power_kw=kw[b], energy_kwh=kwh[c]) for a, b, c in chosen]

    def score(self, point: Point) -> float:
        supply = self.day.study.supply
        try:
            found = self.day.appraised(self.sites(point), self.before)
        except NoSolutionError:
            return BREACH * supply.min_v
        lacking_v = supply.min_v - found["day"]["lowest_v"]  # (25)
        return float(BREACH * (1 + lacking_v) if lacking_v > 0 else found["net_present_value"])


def site_wayside(study: WaysideStudy, *, runner: Runner = run_here) -> WaysideResult:
    day = WorkingDay(study, [period_movements(study, period) for period in study.periods])
    before, search = day.figures(day.flows([])), study.search
    landscape = Landscape(day, before)
    swarms = [
        Job(
            f"swarm {number + 1} for {stores} stores",
            fly,
            (landscape, stores, (search.seed, number)),
        )
        for stores in range(search.stores, 0, -1)
        for number in range(search.swarms)
    ]
    outcomes = [each.figures for each in run_all(runner, swarms + _grid_jobs(landscape))]
    flown, scanned = outcomes[: len(swarms)], outcomes[len(swarms) :]
    winner = max(outcomes, key=lambda found: found["score"])
    best = day.appraised(landscape.sites(tuple(winner["point"])), before)
    _check_voltage(study, best["day"])
    single = [found["score"] for found in flown if len(found["point"]) == 3]
    checked = {
        "swarm_best": max(single) if max(single) > BREACH else None,
        "grid_best": max((f["score"] for f in scanned if f["score"] > BREACH), default=None),
        "swarm_evaluations": sum(found["evaluations"] for found in flown),
        "grid_evaluations": sum(found["evaluations"] for found in scanned),
    }
    by_km = {landscape.axes[0][f["point"][0]]: f["score"] for f in scanned if f["score"] > BREACH}
    compared = day.appraised(search.compare, before) if search.compare else None
    return WaysideResult(study, day, _without_recovery(day), before, best, compared, checked, by_km)


def fly(landscape: Landscape, stores: int, seed: Sequence[int]) -> Outcome:
    search, sizes = landscape.day.study.search, [len(axis) for axis in landscape.axes] * stores
    point, tried = swarm_maximum(landscape.score, sizes, search.particles, search.iterations, seed)
    return Outcome({"point": list(point), "score": landscape.score(point), "evaluations": tried})


def scan(landscape: Landscape, points: list[Point]) -> Outcome:
    score, point = max((landscape.score(point), point) for point in points)
    return Outcome({"point": list(point), "score": score, "evaluations": len(points)})


def _grid_jobs(landscape: Landscape) -> list[Job]:
    """For a single store; a job for each position."""
    grid = landscape.day.study.search.grid
    if grid == "none":
        return []
    positions, *sizes = (
        sorted(
            {
                round(x)
                for x in np.linspace(0, len(axis) - 1, most if grid == "coarse" else len(axis))
            }
        )
        for axis, most in zip(landscape.axes, COARSE_SIZES, strict=True)
    )
    return [
        Job(f"grid at km {landscape.axes[0][n]:g}", scan, (landscape, list(product([n], *sizes))))
        for n in positions
    ]


def _without_recovery(day: WorkingDay) -> dict[str, Any] | None:
    try:
        return day.figures(day.flows([], recovery=False))
    except NoSolutionError:
        return None


def _check_voltage(study: WaysideStudy, day: dict[str, Any]) -> None:
    if day["lowest_v"] < study.supply.min_v:
        raise InputError(
            f"supply.min_v: even with the best stores within [search], the line falls to "
            f"{day['lowest_v']:,.0f} V near km {day['lowest_at_km']:.1f}, "
            f"below the limit of {study.supply.min_v:,.0f} V"
        )
