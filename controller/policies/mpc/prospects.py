"""What a kW of peak and a kWh in the battery are worth for the rest of the demand period.

The recursion runs back from the period's end now and then, on typical days, and keeps the cost at
each midnight. From the first of those that is a day away, it runs more often on the forecasts.
"""

from collections import deque
from dataclasses import dataclass, replace

import numpy as np

from config import Station
from config.plant import Battery
from controller.billing import TIER_TOLERANCE_KW, Billing
from controller.forecast.chain import HIGH_STATE, SHARES, StrayChain
from controller.forecast.outlook import Outlook
from controller.forecast.typical import Row, TypicalDays
from controller.policies.mpc.imports import coming_windows
from controller.policies.mpc.recursion import ENERGY_STEPS, Recursion, Windows
from controller.policies.mpc.tuning import Tuning
from controller.records import Situation
from controller.units import DAY_MINUTES, DAY_S, HOUR_S, MINUTE_S, Floats

LOW_LEVELS = np.array([0.0, 0.6, 0.85])  # of the lowest likely peak
LEVELS = 16  # from there to a high import
HIGH_LEVELS = np.array([0.1, 0.25, 0.5, 1.0])  # of the way on to the highest
CHARGING_LEVELS = np.array([0.25, 1.0])  # of the battery's power, above that
MOST_DAYS = 31  # of a longer period; history says little about another season
SLOW_SHARE = 2 / 3  # of the period, for which the load's slow part lasts
PRICE_TRUST = 0.8  # of last week's swings: the recursion foresees them, and the battery will not
FAR_LIFE_S = 7 * DAY_S
NEAR_LIFE_SHARE = 1 / 2  # of the time that the run covers


@dataclass(frozen=True, eq=False)
class Prospect:
    """The expected cost after the running window, by [stored energy, peak]."""

    recursion: Recursion
    cost: Floats
    bills: Floats  # the demand charge at each level, if the peak were to stay there
    next_period_kw: float
    margin_kw: float  # of a whole window at this time of day
    end_s: float  # of the window that the recursion counts in


@dataclass(frozen=True, eq=False)
class _Run:
    premises: object
    since_s: float
    until_s: float
    costs: dict[float, Floats]  # by the start of a window

    def holds(self, premises: object, time_s: float) -> bool:
        return premises == self.premises and self.since_s <= time_s < self.until_s


class Prospects:
    def __init__(self, station: Station, tuning: Tuning) -> None:
        self._station, self._tuning, self._billing = station, tuning, Billing(station)
        self._typical: TypicalDays | None = None
        self._far = self._near = _Run(None, 0.0, 0.0, {})

    def after_window(self, now: Situation, outlook: Outlook, load_kw: float) -> Prospect:
        """`load_kw` is what trains and building are expected to come to in the running window."""
        billing, typical = self._billing, outlook.trains.typical
        if typical is not self._typical:
            slow_days = SLOW_SHARE * min(billing.period_days(now.time_s), MOST_DAYS)
            self._typical = typical
            self._chain = StrayChain(typical, billing.tariff.demand_window_min, slow_days)
        terms = (billing.period_end_s(now.time_s), now.demand.other_days_kw)
        if not self._far.holds(terms, now.time_s):
            self._far = self._run_far(now, outlook, terms)
        battery = self._station.battery
        ability = [
            round(4 * kw / max(rated_kw, 1e-3))
            for kw, rated_kw in (
                (now.charge_kw, battery.charge_kw),
                (now.discharge_kw, battery.discharge_kw),
            )
        ]
        premises = (self._far, typical, outlook.prices, ability)
        if not self._near.holds(premises, now.time_s):
            self._near = self._run_near(now, outlook, premises)
        end_s = billing.window_start_s(now.time_s) + billing.window_s
        expected = self._near.costs[end_s] @ self._next_shares(now, outlook, load_kw)
        unseen_kw = self._chain.unseen_spread * float(outlook.trains.scale_kw[0])
        margin_kw = self._tuning.unseen_margin * unseen_kw
        return Prospect(
            self._recursion, expected, self._bills, self._next_period_kw, margin_kw, end_s
        )

    def _next_shares(self, now: Situation, outlook: Outlook, load_kw: float) -> Floats:
        trains, local, window_s = outlook.trains, self._billing.local, self._billing.window_s
        start_s = self._billing.window_start_s(now.time_s)
        wall_s = start_s + local.offset_s(start_s)
        usual = trains.typical.at(np.array([wall_s]), window_s // MINUTE_S)[:, 0]
        stray = (load_kw - usual[Row.LOAD_KW]) / usual[Row.SCALE_KW]
        today = trains.strays[-1 - int(wall_s % DAY_S + now.time_s - start_s) // 60 :]
        return self._chain.next_shares(today, stray, int(wall_s % HOUR_S // window_s))

    def _run_far(self, now: Situation, outlook: Outlook, terms: object) -> _Run:
        """Looks no further ahead than four times the history, and is renewed as that grows."""
        billing, local = self._billing, self._billing.local
        known_days = (~np.isnan(outlook.trains.typical.load_kw)).sum() / DAY_MINUTES
        today, end_s = local.day(now.time_s), billing.period_end_s(now.time_s)
        life_s = min(max(known_days * DAY_S / 2, HOUR_S), FAR_LIFE_S)
        last = min(local.day(end_s), today + min(3 + int(4 * known_days), MOST_DAYS))
        days = {day: self._far_day(now, outlook, day) for day in range(today, last + 1)}
        levels_kw, self._bills = self._levels_and_bills(now, [*days.values()], last - today)
        self._recursion = Recursion(self._station.battery, levels_kw, billing.window_h)

        # One day of the next period says what the battery is worth at this one's end.
        stored = self._recursion.step_kwh * np.arange(ENERGY_STEPS + 1)[:, None, None]
        kept = -days[last].buy_per_kwh.mean() * stored + np.zeros(SHARES.size)
        next_bills = np.array([billing.cost(kw) for kw in levels_kw])
        fresh = self._back(kept + next_bills[:, None], days[last])
        self._next_period_kw = likely_peak_kw(levels_kw, fresh[-1] @ SHARES, next_bills)
        cost: Floats = fresh[:, :1] + self._bills[:, None]
        costs = {local.at(last): cost}
        for day in range(last - 1, today + 1, -1):
            cost = costs[local.at(day)] = self._back(cost, days[day])
        return _Run(terms, now.time_s, now.time_s + life_s, costs)

    def _far_day(self, now: Situation, outlook: Outlook, day: int) -> Windows:
        """After tomorrow, last week's prices repeat: a mean day hides most of their swings."""
        billing, local, battery = self._billing, self._billing.local, self._station.battery
        rated = replace(now, charge_kw=battery.charge_kw, discharge_kw=battery.discharge_kw)
        windows = self._windows(rated, outlook, local.at(day), local.at(day + 1))
        mean_per_kwh, ahead = windows.buy_per_kwh.mean(), day - local.day(now.time_s)
        back_s = (ahead > 1) * np.ceil(ahead / 7) * 7 * DAY_S
        middles_s = local.at(day) + billing.window_s * (np.arange(windows.counts.size) + 0.5)
        buy = billing.buy_and_sell_per_kwh(middles_s, outlook.prices.at(middles_s - back_s))[0]
        return windows._replace(buy_per_kwh=mean_per_kwh + PRICE_TRUST * (buy - mean_per_kwh))

    def _run_near(self, now: Situation, outlook: Outlook, premises: object) -> _Run:
        window_s, local = self._billing.window_s, self._billing.local
        first_s = self._billing.window_start_s(now.time_s) + window_s
        end_s = min(local.at(local.day(now.time_s) + 2), max(self._far.costs))
        life_s = max(NEAR_LIFE_SHARE * (end_s - first_s), HOUR_S)
        costs = {end_s: self._far.costs[end_s]}
        if first_s < end_s:
            windows = self._windows(now, outlook, first_s, end_s)
            found = self._recursion.backwards(costs[end_s], windows, self._chain.moves)
            starts_s = np.arange(first_s, end_s, window_s)[::-1].tolist()
            costs |= {
                s: cost for s, cost in zip(starts_s, found, strict=True) if s < first_s + life_s
            }
        kept_s = np.ceil(life_s / window_s) * window_s
        return _Run(premises, now.time_s, first_s - window_s + kept_s, costs)

    def _back(self, cost: Floats, windows: Windows) -> Floats:
        return deque(self._recursion.backwards(cost, windows, self._chain.moves), maxlen=1)[0]

    def _windows(self, now: Situation, outlook: Outlook, start_s: float, end_s: float) -> Windows:
        starts_s = np.arange(start_s, end_s, self._billing.window_s, dtype=np.float64)
        return coming_windows(self._station, now, outlook, self._chain, starts_s, self._tuning)

    def _levels_and_bills(
        self, now: Situation, days: list[Windows], days_left: int
    ) -> tuple[Floats, Floats]:
        """Where several days' peaks are billed, a level is taken to be reached on each day left."""
        billing = self._billing
        more_days = min(days_left, billing.tariff.demand_peaks) - 1

        def billed_kw(level_kw: float) -> float:
            if billing.tariff.demand_peaks == 1:
                return level_kw
            today_kw = max(level_kw, now.free_kw)
            return billing.billed_kw([*now.demand.other_days_kw, today_kw, *[level_kw] * more_days])

        levels_kw = [_levels_kw(self._station.battery, days, billing.window_h)]
        corners_kw = sorted([0.0, *now.demand.other_days_kw, now.free_kw, 1e9])
        for tier in billing.tariff.demand_tiers[:-1]:
            fitting_kw = tier.up_to_kw + TIER_TOLERANCE_KW / 2
            edge_kw = np.interp(fitting_kw, [billed_kw(kw) for kw in corners_kw], corners_kw)
            past_kw = 1.001 * edge_kw + billing.tariff.demand_peaks * TIER_TOLERANCE_KW
            levels_kw.append(np.array([edge_kw, past_kw]))
        unique_kw = np.unique(np.concatenate(levels_kw))
        bills = np.array([billing.cost(billed_kw(kw)) for kw in unique_kw.tolist()])
        # Within a tier, or below the peaks that are already billed, only the two ends matter.
        steps = np.diff(bills, prepend=-np.inf, append=np.inf) != 0
        matters = steps[:-1] | steps[1:]
        return unique_kw[matters], bills[matters]


def _levels_kw(battery: Battery, days: list[Windows], window_h: float) -> Floats:
    """Densest from the least that the battery could hold an easy day to, up to a high import."""
    by_day = [day.import_kw[day.counts] for day in days if day.counts.any()] or [days[0].import_kw]
    usable_kwh = battery.max_kwh - battery.min_kwh
    low_kw = min(
        max(
            mean_kw.mean() - usable_kwh / window_h / mean_kw.size,
            mean_kw.max() - battery.discharge_kw,
            0.0,
        )
        for mean_kw in (import_kw @ SHARES for import_kw in by_day)
    )
    import_kw = np.concatenate(by_day)
    high_kw = max(float(import_kw[:, HIGH_STATE].max()), 1.1 * low_kw + 0.1)
    highest_kw = max(float(import_kw.max()), 1.1 * high_kw)
    return np.concatenate(
        [
            low_kw * LOW_LEVELS,
            np.linspace(low_kw, high_kw, LEVELS),
            high_kw + (highest_kw - high_kw) * HIGH_LEVELS,
            highest_kw + max(battery.charge_kw, 0.1 * high_kw) * CHARGING_LEVELS,
        ]
    )


def likely_peak_kw(levels_kw: Floats, cost: Floats, bills: Floats) -> float:
    """The median of the peak to come: up to there, a higher one costs under half of its bill."""
    net = cost - bills / 2
    return float(levels_kw[(net <= net.min() + 1e-6 * np.ptp(bills)).nonzero()[0][-1]])
