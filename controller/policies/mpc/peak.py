"""The level to hold the running demand window to, and the energy to have at its end."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from config import Station
from config.plant import Battery
from controller.billing import Billing
from controller.forecast.outlook import Outlook
from controller.forecast.profile import coarsened
from controller.policies.mpc.defence import Margins, Stakes, window_margins
from controller.policies.mpc.imports import RestOfWindow
from controller.policies.mpc.prospects import Prospect, Prospects, likely_peak_kw
from controller.policies.mpc.recursion import ENERGY_STEPS, wanted
from controller.policies.mpc.tuning import Tuning
from controller.records import Situation
from controller.units import HOUR_S, Floats

OPTIONS = np.linspace(0, 1, 24)
TIER_MARGINS = (0.0005, 0.005)  # of the level, at least and at most
SAME_STEPS = 0.01  # of energy: so little is no difference
SCARCE_SHARE = 0.3  # of a cycle's cost: energy that is worth so much more to later peaks is kept
LEAST_LOSSES = 0.05  # even an ideal battery is not cycled for nothing
LEAST_CYCLE_SHARE = 0.3  # of a cycle's cost, for a discharge that trade would make anyway


@dataclass(frozen=True, eq=False)
class PeakTargets:
    window_kw: float  # for the running window
    period_kw: float  # what this period's peak is expected to come to
    next_period_kw: float
    reserve_kwh: float  # to hold at the window's end
    scarcity_per_kwh: float  # what later peaks gain from a kWh that is not discharged now
    margins: Margins  # for the guard's defence of the running window


class _Span(NamedTuple):
    """From the running window's start to the end of the recursion's. Means are by scenario."""

    hours: float
    share: float  # that is left
    import_kw: Floats
    relief_kw: Floats


class _Choice(NamedTuple):
    """Energies are in the recursion's steps."""

    level_kw: float
    end: float  # when the recursion's window ends
    reserve: float  # when the tariff's does
    is_for_peak: bool  # more than trade alone would keep


class PeakPlanner:
    def __init__(self, station: Station, tuning: Tuning) -> None:
        self._station, self._billing = station, Billing(station)
        self._prospects = self._by_hour = Prospects(station, tuning)
        edges = [edge for row in station.tariff.demand_hours for edge in (row.start, row.end)]
        if self._billing.window_h < 1 and not any(edge.minute or edge.second for edge in edges):
            hourly = station.tariff.model_copy(update={"demand_window_min": 60})
            self._by_hour = Prospects(station.model_copy(update={"tariff": hourly}), tuning)

    def targets(
        self,
        now: Situation,
        outlook: Outlook,
        rest: RestOfWindow,
        buy_per_kwh: float,
        typical_per_kwh: float,
    ) -> PeakTargets | None:
        """None if the demand charge is too low to pay for shaving."""
        battery, billing = self._station.battery, self._billing
        cycle_cost = _cycle_cost_per_kwh(battery, typical_per_kwh)
        if billing.steepest_per_kw / billing.window_h <= cycle_cost:
            return None
        prospect = self._prospect(now, outlook, rest)
        levels_kw, step_kwh = prospect.recursion.levels_kw, prospect.recursion.step_kwh
        import_kw = (now.window_kwh + (rest.import_kw @ rest.hours).clip(0)) / billing.window_h
        most_kw = self._most_kw(now, outlook, float(import_kw.mean()))
        choice = self._choose(now, prospect, rest, import_kw, buy_per_kwh, most_kw)
        window_kw = self._below_tiers_kw(now, prospect, choice.level_kw)

        by_level = _interpolated(prospect.cost.T, choice.end)
        worth, trade_worth = _stored_worths_per_kwh(prospect, choice)
        # Neither a tier's step nor a whole hour's peak is a reason to hold one window any lower.
        is_exact = billing.tariff.demand_tiers or prospect.recursion.window_h > billing.window_h
        free_kw = window_kw if is_exact else now.free_kw
        stakes = Stakes(
            free_kw,
            *self._peak_costs(levels_kw, by_level, free_kw),
            *self._remedy_costs(worth, buy_per_kwh, cycle_cost),
        )
        scarcity = max(worth - trade_worth, 0.0) / battery.discharge_efficiency
        # The plan sees no risk on its mean forecast, and would sell energy that is scarce.
        is_kept = choice.is_for_peak or scarcity > SCARCE_SHARE * cycle_cost
        likely_kw = min(likely_peak_kw(levels_kw, by_level, prospect.bills), most_kw)
        return PeakTargets(
            window_kw=window_kw,
            period_kw=self._below_tiers_kw(now, prospect, max(likely_kw, choice.level_kw)),
            next_period_kw=prospect.next_period_kw,
            reserve_kwh=battery.min_kwh + choice.reserve * step_kwh if is_kept else 0.0,
            scarcity_per_kwh=scarcity,
            margins=window_margins(now, rest, stakes, window_kw),
        )

    def _peak_costs(self, levels_kw: Floats, cost: Floats, free_kw: float) -> tuple[Floats, Floats]:
        """The middles between levels, and what a kWh more in the window costs there."""
        rises = (cost[1:] - cost[:-1]) / (levels_kw[1:] - levels_kw[:-1])
        rises = np.minimum(rises, self._billing.steepest_per_kw)
        rises[:-1][levels_kw[1:-1] <= free_kw] = 0.0
        middles_kw = (levels_kw[1:] + levels_kw[:-1]) / 2
        return middles_kw, np.maximum.accumulate(rises) / self._billing.window_h

    def _remedy_costs(self, worth: float, buy: float, cycle_cost: float) -> tuple[float, float]:
        """Of not charging a kWh and of discharging one, if a stored one has that worth."""
        battery = self._station.battery
        discharge = battery.wear_cost_per_kwh + worth / battery.discharge_efficiency - buy
        discharge = max(discharge, LEAST_CYCLE_SHARE * cycle_cost)
        return min(max(worth * battery.charge_efficiency - buy, 0.0), discharge), discharge

    def _choose(
        self,
        now: Situation,
        prospect: Prospect,
        rest: RestOfWindow,
        import_kw: Floats,
        buy_per_kwh: float,
        most_kw: float,
    ) -> _Choice:
        """One level for all scenarios, and the energy that it leaves."""
        recursion, cost, levels_kw = prospect.recursion, prospect.cost, prospect.recursion.levels_kw
        hours, share, import_kw, relief_kw = _span(now, rest, import_kw, prospect.end_s)
        battery = self._station.battery
        usable_kwh = max(now.stored_kwh - battery.min_kwh, 0.0)
        # A level that the energy cannot hold to the end would leave the last minutes unshaved.
        relief_kw = np.minimum(relief_kw, usable_kwh * battery.discharge_efficiency / hours)
        lowest_kw = max(now.free_kw, float((import_kw - relief_kw).min()))
        highest_kw = max(min(import_kw[-1] + share * now.charge_kw, most_kw), lowest_kw)
        between_kw = levels_kw[(levels_kw > lowest_kw) & (levels_kw < highest_kw)]
        options_kw = np.sort(np.append(lowest_kw + (highest_kw - lowest_kw) * OPTIONS, between_kw))
        if not now.demand.counts:
            options_kw, import_kw = np.array([now.free_kw]), np.full(import_kw.size, -np.inf)

        # [option, scenario], in steps of energy
        start = min(usable_kwh / recursion.step_kwh, ENERGY_STEPS)
        paid, earned = recursion.step_prices(buy_per_kwh)
        places = np.arange(levels_kw.size)
        by_option = _interpolated(cost, np.interp(np.append(options_kw, np.inf), levels_kw, places))
        wishes = wanted(by_option[:-1] - by_option[1:], start, paid, earned)[:, None] - start
        down = np.maximum(recursion.steps(-relief_kw, hours), -start)
        up = recursion.steps(np.array(share * now.charge_kw), hours)
        room = recursion.steps(options_kw[:, None] - import_kw, hours)
        aimed = recursion.steps(options_kw[:, None] - import_kw - share * prospect.margin_kw, hours)
        move = np.maximum(np.minimum(np.minimum(wishes[:-1], up), aimed), down)
        over_kw = np.maximum(down - room, 0.0) / -recursion.steps(-np.ones(1), hours)
        peak_kw = options_kw[:, None] + over_kw
        total = _bilinear(cost, start + move, np.interp(peak_kw, levels_kw, places))
        total = (total + np.maximum(move * paid, move * earned)).mean(axis=1)
        # Of the levels that cost about the least, the highest leaves the plan most freedom.
        indifferent = SAME_STEPS * abs(paid) / 10 + 1e-9
        best = int((total <= total.min() + indifferent).nonzero()[0][-1])
        trade = np.minimum(np.maximum(wishes[-1], down), up).sum() / down.size
        moved = float(move[best].mean())
        reserve = start + moved * rest.hours.sum() / (share * hours)
        return _Choice(float(options_kw[best]), start + moved, reserve, moved > trade + SAME_STEPS)

    def _prospect(self, now: Situation, outlook: Outlook, rest: RestOfWindow) -> Prospect:
        """Where the import changes only on the hour, an hour's windows are one decision."""
        gone = self._billing.tariff.demand_window_min - rest.hours.size
        past_kw = outlook.trains.past_kw[-1 - gone : -1]
        known_kw = past_kw[~np.isnan(past_kw)]
        load_kw = float(known_kw.sum() + rest.load_kw.sum() / len(rest.load_kw))
        load_kw /= known_kw.size + rest.hours.size
        is_hourly = outlook.trains.typical.is_hourly and not outlook.charging_kw.any()
        return (self._by_hour if is_hourly else self._prospects).after_window(now, outlook, load_kw)

    def _most_kw(self, now: Situation, outlook: Outlook, import_kw: float) -> float:
        """With under a day of history, a forecast is no reason to raise the peak by charging."""
        typical = outlook.trains.typical
        if not typical.is_young:
            return np.inf
        seen_kw = coarsened(typical.load_kw, self._billing.tariff.demand_window_min)
        return float(np.fmax.reduce(seen_kw, axis=None, initial=max(import_kw, now.free_kw)))

    def _below_tiers_kw(self, now: Situation, prospect: Prospect, level_kw: float) -> float:
        """A hair over a tier's edge costs the whole step, so a restless load is aimed lower."""
        if not self._billing.tariff.demand_tiers:
            return level_kw
        least_kw, most_kw = (share * level_kw for share in TIER_MARGINS)
        return max(level_kw - min(max(prospect.margin_kw, least_kw), most_kw), now.free_kw)


def _cycle_cost_per_kwh(battery: Battery, price_per_kwh: float) -> float:
    losses = 1 / (battery.charge_efficiency * battery.discharge_efficiency) - 1
    return battery.wear_cost_per_kwh + price_per_kwh * max(losses, LEAST_LOSSES)


def _stored_worths_per_kwh(prospect: Prospect, choice: _Choice) -> tuple[float, float]:
    """Of the last kWh that the choice leaves: at its level, and to trade alone."""
    step = min(max(int(np.ceil(choice.end)) - 1, 0), ENERGY_STEPS - 1)
    worths = (prospect.cost[step] - prospect.cost[step + 1]) / prospect.recursion.step_kwh
    return float(np.interp(choice.level_kw, prospect.recursion.levels_kw, worths)), worths[-1]


def _span(now: Situation, rest: RestOfWindow, import_kw: Floats, end_s: float) -> _Span:
    """Any further windows until then go as the rest of the running one does."""
    window_h, hours = now.demand.window_s / HOUR_S, (end_s - now.window_start_s) / HOUR_S
    share = (end_s - now.time_s) / HOUR_S / hours
    import_kw = np.sort(import_kw)[1::4] if np.ptp(import_kw) else import_kw[:1]
    rest_kwh, per_kwh = import_kw * window_h - now.window_kwh, share / rest.hours.sum()
    relief_kwh = np.minimum(rest.relief_kw @ rest.hours, rest_kwh)
    return _Span(hours, share, now.window_kwh / hours + rest_kwh * per_kwh, relief_kwh * per_kwh)


def _interpolated(table: Floats, places: Floats | float) -> Floats:
    """Along the last axis, at fractional indices."""
    below = np.minimum(np.asarray(places).astype(np.int64), table.shape[-1] - 2)
    low: Floats = table[..., below]
    value: Floats = low + (table[..., below + 1] - low) * (places - below)
    return value


def _bilinear(table: Floats, rows: Floats, columns: Floats) -> Floats:
    row = np.minimum(rows.astype(np.int64), table.shape[0] - 2)
    column = np.minimum(columns.astype(np.int64), table.shape[1] - 2)
    width = table.shape[1]
    corners = table.take(np.add.outer([0, width, 1, width + 1], row * width + column))
    low, high = corners[:2] + (corners[2:] - corners[:2]) * (columns - column)
    value: Floats = low + (high - low) * (rows - row)
    return value
