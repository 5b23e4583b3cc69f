"""The demand peak under uncertainty, as a two-stage problem over scenarios.

The first decision is shared by all scenarios: the level to which the running window is held.
Each scenario then holds the rest of the period as low as the energy left allows.
"""

from dataclasses import dataclass, field, replace

import numpy as np

from config import Station
from controller.forecast.errors import spread_evenly
from controller.policies.mpc.scenarios import Scenarios
from controller.policies.mpc.shaving import Shaving, Windows, useful_kwh
from controller.policies.mpc.tuning import Tuning
from controller.records import Situation
from controller.units import DAY_S, WINDOW_H, Floats

OPTIONS = 40
LIKELY_AT_LEAST = 0.25  # the quantile of the coming peak that the plan takes as given
INDIFFERENT_SHARE = 0.002  # of the battery's power: a peak so much higher is not worth a fight
LEAST_LOSSES = 0.05  # even an ideal battery is not cycled for nothing


@dataclass(frozen=True, eq=False)
class PeakTargets:
    window_kw: float = 0.0  # for the running window
    period_kw: float = 0.0  # what this period's peak is expected to come to
    next_period_kw: float = 0.0
    later_peaks_kw: Floats = field(default_factory=lambda: np.zeros(0))  # by scenario, ascending
    peak_cost_per_kwh: float = 0.0  # in the window that sets the peak
    cycle_cost_per_kwh: float = 0.0  # wear and losses
    scarcity_per_kwh: float = 0.0  # what later peaks gain from a kWh that is not discharged now

    @property
    def shaving_pays(self) -> bool:
        return self.peak_cost_per_kwh > self.cycle_cost_per_kwh


class PeakProblem:
    """Arrays are [scenario, option], where an option is a level for the running window."""

    def __init__(
        self, station: Station, now: Situation, scenarios: Scenarios, price_per_kwh: float
    ) -> None:
        self._battery = battery = station.battery
        self._now, self._scenarios = now, scenarios
        self._per_kw = station.tariff.demand_charge_per_kw
        losses = 1 / (battery.charge_efficiency * battery.discharge_efficiency) - 1
        self._per_kwh = battery.wear_cost_per_kwh + price_per_kwh * max(losses, LEAST_LOSSES)
        running = scenarios.running
        lowest_kw = max(now.peak_kw, float((running.import_kw - running.relief_kw).min()))
        highest_kw = max(float((running.import_kw + running.recharge_kw).max()), lowest_kw + 1)
        self._options_kw = np.linspace(lowest_kw, highest_kw, OPTIONS)

    def solve(self, period_end_s: float, energy_share: float) -> PeakTargets:
        battery, running, per_kw = self._battery, self._scenarios.running, self._per_kw
        day_kw = self._best_kw(Shaving(self._scenarios.windows, battery))
        beyond_kw = self._beyond_horizon_kw(day_kw, period_end_s)
        shaved_kw = np.clip(running.import_kw - self._options_kw, 0, running.relief_kw)
        window_kw = np.maximum(running.import_kw - shaved_kw, self._options_kw)

        count = int(np.searchsorted(self._scenarios.edges_s, period_end_s))
        rest = Shaving(self._scenarios.windows.part(slice(1, count)), battery)
        drain_kwh = running.drain_kwh(battery, self._options_kw[:, None])[:, :, 0]
        usable_kwh = self._now.stored_kwh - battery.min_kwh - drain_kwh
        floor_kw = np.maximum(beyond_kw, self._best_kw(rest))
        later_kw = np.maximum(rest.lowest_kw(energy_share * usable_kwh), floor_kw)
        peak_kw = np.maximum(window_kw, later_kw)
        discharged_kwh = shaved_kw * WINDOW_H + rest.shaved_kwh(peak_kw)
        best = self._choose((per_kw * peak_kw + self._per_kwh * discharged_kwh).mean(axis=0))

        step_kwh = 0.1 * battery.capacity_kwh + 1
        with_less_kw = rest.lowest_kw(energy_share * (usable_kwh[:, [best]] - step_kwh))
        rise_kw = float((with_less_kw - peak_kw[:, [best]]).clip(min=0).mean())
        return PeakTargets(
            window_kw=float(self._options_kw[best]),
            period_kw=float(np.quantile(peak_kw[:, best], LIKELY_AT_LEAST)),
            next_period_kw=float(np.quantile(day_kw, LIKELY_AT_LEAST)),
            later_peaks_kw=np.sort(later_kw[:, best]),
            peak_cost_per_kwh=per_kw / WINDOW_H,
            cycle_cost_per_kwh=self._per_kwh,
            scarcity_per_kwh=per_kw * rise_kw / step_kwh / battery.discharge_efficiency,
        )

    def _choose(self, cost: Floats) -> int:
        """Of the options that cost about the least, the highest leaves the plan most freedom."""
        indifferent = self._per_kw * INDIFFERENT_SHARE * max(self._battery.discharge_kw, 1.0)
        return int(np.flatnonzero(cost <= cost.min() + indifferent)[-1])

    def _best_kw(self, shaving: Shaving) -> Floats:
        """[scenario, 1]: the lowest peak that is possible from a full battery, and pays."""
        worthwhile_kw = shaving.worthwhile_kw(self._per_kw, self._per_kwh)
        return np.maximum(shaving.from_full_kw, worthwhile_kw)

    def _beyond_horizon_kw(self, day_kw: Floats, period_end_s: float) -> Floats:
        """[scenario, 1]: the highest best peak on the period's days that are out of sight."""
        days = (period_end_s - self._scenarios.edges_s[-1]) / DAY_S
        if days < 0.5:
            return np.zeros(day_kw.shape)
        past = self._scenarios.past_days()
        seen_kw = Shaving(past, self._battery).from_full_kw if past.import_kw.size else day_kw
        # The highest of n draws is below a level as often as one draw is, to the power of n.
        highest_kw: Floats = np.quantile(seen_kw, spread_evenly(seed=4) ** (1 / days))[:, None]
        return highest_kw


def reserves_kwh(
    station: Station, scenarios: Scenarios, level_kw: Floats, tuning: Tuning
) -> tuple[Floats, Floats]:
    """The energy to hold at each window edge: for what is likely, and for what is possible.

    Both keep to a level by window, and to the import limit.
    """
    battery, windows = station.battery, scenarios.windows
    level_kw = np.minimum(level_kw, station.grid.import_limit_kw)
    margin_kw = tuning.reserve_margin * battery.discharge_kw
    excess_kwh = scenarios.excess_kw * WINDOW_H / battery.discharge_efficiency

    def reserve_kwh(windows: Windows, quantile: float) -> Floats:
        drain_kwh = windows.drain_kwh(battery, level_kw, margin_kw)[:, 0]
        drain_kwh = np.where(excess_kwh > 0, np.maximum(drain_kwh, excess_kwh), drain_kwh)
        need_kwh = useful_kwh(drain_kwh, battery.max_kwh - battery.min_kwh)
        held_kwh: Floats = battery.min_kwh + np.quantile(need_kwh, quantile, axis=0)
        return held_kwh

    mean_kw = windows.import_kw.mean(axis=0)
    wild_kw = mean_kw + tuning.tail_spread * (windows.import_kw - mean_kw)
    wild = replace(windows, import_kw=wild_kw)
    return reserve_kwh(windows, tuning.reserve_quantile), reserve_kwh(wild, 1.0)
