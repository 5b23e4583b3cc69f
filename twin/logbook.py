"""What happened in a run: passed on piece by piece, and summed up at the end."""

from array import array
from collections.abc import Callable, Mapping
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from controller.units import WINDOW_S, Floats
from twin.plant import Flows, Plant
from twin.scenario import Scenario
from twin.score import Scorer, Summary

PIECE_TICKS = 3600
OVERVIEW_POINTS = 12000


@dataclass(frozen=True, eq=False)
class Piece:
    """Consecutive ticks. `trace` has an array for each field of `Flows`."""

    trace: Mapping[str, Floats]
    charging_kw: list[dict[str, float]]  # by tick and session


@dataclass(frozen=True, eq=False)
class Run:
    """`overview` is the trace, as means over several ticks where the run is long."""

    policy: str
    scenario: Scenario
    summary: Summary
    overview: Mapping[str, Floats]
    windows_kw: Mapping[float, float]

    def figures(self) -> dict[str, Any]:
        scenario = self.scenario
        return {
            "policy": self.policy,
            "from": scenario.local.iso(scenario.start_s),
            "to": scenario.local.iso(scenario.end_s),
            "tick_s": scenario.tick_s,
            "currency": scenario.station.tariff.currency,
            "synthetic": scenario.recording.synthetic,
            **asdict(self.summary),
        }


class Logbook:
    def __init__(self, plant: Plant, on_piece: Callable[[Piece], None] | None = None) -> None:
        self._plant, self._on_piece = plant, on_piece
        self._scorer = Scorer(plant)
        self._flows = array("d")
        self._charging_kw: list[dict[str, float]] = []
        self._overview: list[Floats] = []
        self._ticks_per_point = _ticks_per_point(plant.scenario)
        self.piece_ticks = -(-PIECE_TICKS // self._ticks_per_point) * self._ticks_per_point
        self.plan_ms: list[float] = []
        self.plans_failed = 0

    def add(self, flows: Flows) -> None:
        """Keeping thousands of small objects would push the controller out of the cache."""
        self._flows.extend(flows)
        ticks_kw, powers_kw = self._charging_kw, self._plant.charging_kw
        ticks_kw.append(ticks_kw[-1] if ticks_kw and ticks_kw[-1] == powers_kw else powers_kw)
        if len(ticks_kw) == self.piece_ticks:
            self._pass_on()

    def close(self, policy: str) -> Run:
        self._pass_on()
        summary = self._scorer.summary(np.array(self.plan_ms), self.plans_failed)
        overview = dict(zip(Flows._fields, np.hstack(self._overview), strict=True))
        scenario = self._plant.scenario
        windows_kw = self._plant.meter.demand_windows_kw(scenario.billing)
        return Run(policy, scenario, summary, overview, windows_kw)

    def add_piece(self, columns: Floats) -> Mapping[str, Floats]:
        """A row for each field of `Flows`. Returns them by name."""
        trace, count = dict(zip(Flows._fields, columns, strict=True)), columns.shape[1]
        self._scorer.add(trace)
        firsts = np.arange(0, count, self._ticks_per_point)
        means = np.add.reduceat(columns, firsts, axis=1) / np.diff(firsts, append=count)
        means[0] = trace["time_s"][firsts]
        self._overview.append(means)
        return trace

    def _pass_on(self) -> None:
        if self._flows:
            trace = self.add_piece(np.reshape(self._flows, (-1, len(Flows._fields))).T)
            if self._on_piece:
                self._on_piece(Piece(trace, self._charging_kw))
            self._flows, self._charging_kw = array("d"), []


def _ticks_per_point(scenario: Scenario) -> int:
    spans_s = (scenario.tick_s, 15, 60, 300, WINDOW_S, 3600, 6 * 3600)
    counts = [span_s // scenario.tick_s for span_s in spans_s if span_s % scenario.tick_s == 0]
    return next((n for n in counts if scenario.count <= n * OVERVIEW_POINTS), counts[-1])
