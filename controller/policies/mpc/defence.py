"""How much of the running window's energy to keep for its rest.

At the window's end a kWh of import costs what it adds to the period's peak. Going back by the
minute, that cost is blurred by what the minute may bring, and capped by the cost of a remedy as far
as the battery has power for it. Each remedy sets in where a kWh costs more than the remedy.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from controller.forecast.errors import SCENARIOS
from controller.plan import WindowDefence
from controller.policies.mpc.imports import RestOfWindow
from controller.records import Situation
from controller.units import HOUR_S, MINUTE_S, Floats

POINTS = 64  # of the energy by which the window may end above its cap
APART_SQUARED = np.arange(1.0 - POINTS, POINTS) ** 2
PADDED = np.arange(1 - POINTS, 2 * POINTS - 1).clip(0, POINTS - 1)
TILT = 1e-11 * np.arange(POINTS)  # makes a level stretch of costs rise, so that it can be inverted
EVENLY = np.full(SCENARIOS, 1 / SCENARIOS)  # a product with it is a mean, and quicker than `mean`
MOST_STAGES = 15
SAFE_SPREADS = 6  # a window that ends so far below its cap needs nothing kept
SPREAD_TRUST = 0.8  # the heavy tails do the rest
LEAST_SPREAD_SHARE = 1e-4  # of the window's energy
SALVAGE_SHARE = 0.5  # of the charging power, which can still use what was kept for nothing
CHARGE_RISK = 0.3  # the battery charges while the chance of having to undo it is below this
SPARE_RISK = 0.3  # the chance of setting the peak at which the last remedies set in


@dataclass(frozen=True, eq=False)
class Stakes:
    """Per kWh of the running window's import."""

    free_kw: float  # up to this mean it adds nothing to the peak
    levels_kw: Floats
    peak_costs: Floats  # with the mean at those levels; ascending
    charge_gain: float
    discharge_cost: float

    def cap_kw(self, most_kw: float) -> float:
        """From where a kWh costs more than discharging it."""
        costs = self.peak_costs + TILT[1] * np.arange(self.peak_costs.size)
        level_kw = float(np.interp(self.discharge_cost, costs, self.levels_kw))
        return max(min(level_kw, most_kw), self.free_kw)

    def end_costs(self, cap_kw: float, over_kw: Floats) -> Floats:
        """If the window ends so far above its cap. There, discharging always pays."""
        ends_kw = cap_kw + over_kw
        costs = np.interp(ends_kw, self.levels_kw, self.peak_costs) * (ends_kw > self.free_kw)
        at_end: Floats = np.maximum(costs, 1.001 * self.discharge_cost * (over_kw > 0))
        return at_end


@dataclass(frozen=True, eq=False)
class Margins:
    cap_kw: float
    kept_kwh: Floats  # [remedy, minutes left]: beyond what the window's rest is expected to import


def window_margins(now: Situation, rest: RestOfWindow, stakes: Stakes, most_kw: float) -> Margins:
    """A stage is a minute, unless a reading holds for longer or the window is a long one."""
    left, window_s, cap_kw = rest.hours.size, now.demand.window_s, stakes.cap_kw(most_kw)
    stage = max(int(now.hold_s // MINUTE_S), window_s // MINUTE_S // MOST_STAGES)
    nothing_kwh = np.zeros((3, left + 1))
    if left <= stage or not now.demand.counts:  # the level was chosen on a known load
        return Margins(most_kw, nothing_kwh)
    lefts = np.minimum(np.arange(stage, left + stage, stage), left)
    # The last minutes will then be as uncertain as the next ones are now.
    mean_kw = EVENLY @ rest.import_kw
    variances = np.maximum.accumulate(EVENLY @ (rest.import_kw - mean_kw).cumsum(axis=1) ** 2)
    variances = variances[lefts - 1] * (SPREAD_TRUST / 60) ** 2
    window_h, mean_kw = window_s / HOUR_S, np.maximum(mean_kw, 0.0)
    spread_kwh = variances[-1] ** 0.5 + LEAST_SPREAD_SHARE * cap_kw * window_h + 1e-6
    most_kwh = now.window_kwh + (mean_kw + now.charge_kw) @ rest.hours + SAFE_SPREADS * spread_kwh
    if most_kwh < cap_kw * window_h:
        return Margins(cap_kw, nothing_kwh)

    relief_kwh = np.minimum(rest.relief_kw, mean_kw)[::-1].cumsum()[lefts - 1] / 60
    step_kwh = (relief_kwh[-1] + 8 * spread_kwh) / POINTS
    over_kwh = step_kwh * (np.arange(POINTS) - np.ceil(4 * spread_kwh / step_kwh) + 0.5)
    costs = stakes.end_costs(cap_kw, over_kwh / window_h)
    blurs = _blurs(_rises(variances[1:]) / step_kwh**2)
    stages = zip(blurs, _rises(relief_kwh[:-1]).tolist(), strict=True)
    salvage_kwh = SALVAGE_SHARE * now.charge_kw * stage / 60
    onsets_kwh = np.array([*_onsets_kwh(stakes, over_kwh, costs, stages, salvage_kwh)]).T
    minutes, edges = np.arange(left + 1), np.append(0, lefts[:-1])
    return Margins(cap_kw, np.array([-np.interp(minutes, edges, kwh) for kwh in onsets_kwh]))


def _rises(totals: Floats) -> Floats:
    """From zero."""
    rises = totals.copy()
    rises[1:] -= totals[:-1]
    return rises


def _onsets_kwh(
    stakes: Stakes,
    over_kwh: Floats,
    costs: Floats,
    stages: Iterable[tuple[Floats, float]],
    salvage_kwh: float,
) -> Iterator[Floats]:
    """From the window's end back: how far above the cap it may head before each remedy sets in."""
    gain, cost = stakes.charge_gain, stakes.discharge_cost
    spare_cost = cost + SPARE_RISK * stakes.peak_costs[-1]
    remedies = np.array([gain + CHARGE_RISK * (cost - gain), cost, spare_cost])
    salvaged_kwh = over_kwh + salvage_kwh
    yield np.zeros(3)
    for blur, relief_kwh in stages:
        relieved = np.interp(over_kwh - relief_kwh, over_kwh, costs)
        costs = np.maximum(relieved, np.minimum(costs, cost))
        salvaged = np.interp(salvaged_kwh, over_kwh, costs)
        costs = np.minimum(salvaged, np.maximum(costs, gain))
        costs = np.correlate(costs[PADDED], blur)
        yield np.interp(remedies, costs + TILT, over_kwh, right=1e6)


def _blurs(variances: Floats) -> Floats:
    """Student's t with 4 degrees of freedom: trains bunch more than a bell curve allows."""
    closeness = 1 / (1 + APART_SQUARED / (2 * variances[:, None] + 1e-9))
    weights = closeness**2 * np.sqrt(closeness)
    blurs: Floats = weights / weights.sum(axis=1)[:, None]
    return blurs


def window_defence(
    now: Situation, rest: RestOfWindow, margins: Margins, level_kw: float
) -> WindowDefence:
    """The margins change slowly, and the expected import with each plan.

    Whatever the margins, the battery does not wait while the window heads above `level_kw`.
    """
    window_s, left = now.demand.window_s, rest.hours.size
    expected_kwh = np.zeros(left + 1)
    expected_kwh[1:] = np.maximum((EVENLY @ rest.import_kw)[::-1].cumsum(), 0.0) / 60
    kept_kwh = margins.kept_kwh[:, : left + 1].copy()
    kept_kwh[:2] = np.maximum(kept_kwh[:2], (margins.cap_kw - level_kw) * window_s / HOUR_S)
    keep_kwh = (expected_kwh + kept_kwh)[:, ::-1].tolist()
    gone = (0.0,) * (window_s // MINUTE_S - left)
    end_s = now.window_start_s + window_s
    return WindowDefence(margins.cap_kw, end_s, *((*gone, *kwh) for kwh in keep_kwh))
