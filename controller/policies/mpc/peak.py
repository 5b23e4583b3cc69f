"""The demand peak under uncertainty, as a two-stage problem over scenarios.

The first decision is shared by all scenarios: the level to which the running window is held.
Each scenario then holds the rest of the period as low as the energy left allows.
"""

from dataclasses import dataclass

import numpy as np

from config import Station
from config.plant import Battery
from controller.forecast.errors import spread_evenly
from controller.policies.mpc.scenarios import Scenarios
from controller.policies.mpc.shaving import Shaving, needed_kwh
from controller.policies.mpc.tuning import Tuning
from controller.records import Situation
from controller.units import DAY_S, WINDOW_H, Floats

OPTIONS = 40


@dataclass(frozen=True, eq=False)
class PeakTargets:
    window_kw: float  # for the running window
    period_kw: float  # what this period's peak is expected to come to
    next_period_kw: float


def choose_targets(
    station: Station,
    now: Situation,
    scenarios: Scenarios,
    period_end_s: float,
    price_per_kwh: float,
    tuning: Tuning,
) -> PeakTargets:
    battery, per_kw = station.battery, station.tariff.demand_charge_per_kw
    round_trip = battery.charge_efficiency * battery.discharge_efficiency
    per_kwh = battery.wear_cost_per_kwh + price_per_kwh * (1 / round_trip - 1)
    whole_day = Shaving(scenarios.windows, battery)
    day_kw = np.maximum(whole_day.from_full_kw, whole_day.worthwhile_kw(per_kw, per_kwh))
    beyond_kw = _beyond_horizon_kw(scenarios, battery, day_kw, period_end_s)

    running = scenarios.running
    lowest_kw = max(now.peak_kw, float((running.import_kw - running.relief_kw).min()))
    highest_kw = max(float((running.import_kw + running.recharge_kw).max()), lowest_kw + 1)
    options_kw = np.linspace(lowest_kw, highest_kw, OPTIONS)
    shaved_kw = np.clip(running.import_kw - options_kw, 0, running.relief_kw)
    peak_kw = np.maximum(np.maximum(running.import_kw - shaved_kw, options_kw), beyond_kw)
    shaved_kwh = shaved_kw * WINDOW_H

    count = int(np.searchsorted(scenarios.edges_s, period_end_s))
    if count > 1:
        rest = Shaving(scenarios.windows.part(slice(1, count)), battery)
        drain_kwh = running.drain_kwh(battery, options_kw[:, None])[:, :, 0]
        rest_kw = rest.lowest_kw(now.stored_kwh - battery.min_kwh - drain_kwh)
        rest_kw = np.maximum(rest_kw, rest.worthwhile_kw(per_kw, per_kwh))
        peak_kw = np.maximum(peak_kw, rest_kw + tuning.peak_pessimism * now.discharge_kw)
        shaved_kwh = shaved_kwh + rest.shaved_kwh(peak_kw)

    # Of the options that cost about the least, the highest leaves the plan the most freedom.
    cost = (per_kw * peak_kw + per_kwh * shaved_kwh).mean(axis=0)
    indifferent = per_kw * tuning.peak_indifference * max(battery.discharge_kw, 1.0)
    best = int(np.flatnonzero(cost <= cost.min() + indifferent)[-1])
    window_kw = float(options_kw[best])
    period_kw = float(np.quantile(peak_kw[:, best], 0.25))
    return PeakTargets(window_kw, max(period_kw, window_kw), float(np.quantile(day_kw, 0.25)))


def reserve_kwh(
    station: Station, scenarios: Scenarios, level_kw: Floats, quantile: float
) -> Floats:
    """The energy to hold at each window edge, for a level by window and for the import limit."""
    battery = station.battery
    level_kw = np.minimum(level_kw, station.grid.import_limit_kw)
    drain_kwh = scenarios.windows.drain_kwh(battery, level_kw)[:, 0]
    excess_kwh = scenarios.excess_kw * WINDOW_H / battery.discharge_efficiency
    drain_kwh = np.where(excess_kwh > 0, np.maximum(drain_kwh, excess_kwh), drain_kwh)
    need_kwh = np.quantile(needed_kwh(drain_kwh), quantile, axis=0)
    reserve: Floats = np.minimum(battery.min_kwh + np.append(need_kwh, 0.0), battery.max_kwh)
    return reserve


def _beyond_horizon_kw(
    scenarios: Scenarios, battery: Battery, day_kw: Floats, period_end_s: float
) -> Floats:
    """[scenario, 1]: the highest of the best peaks on the period's days that are out of sight."""
    days = (period_end_s - scenarios.edges_s[-1]) / DAY_S
    if days < 0.5:
        return np.zeros(day_kw.shape)
    past = scenarios.past_days()
    seen_kw = Shaving(past, battery).from_full_kw if past.import_kw.size else day_kw
    # The highest of n draws is below a level as often as one draw is, to the power of n.
    highest_kw: Floats = np.quantile(seen_kw, spread_evenly(seed=4) ** (1 / days))[:, None]
    return highest_kw
