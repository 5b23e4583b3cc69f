"""The bill, the drivers' energy and the day's charger peak, planned over the next 24 hours."""

from dataclasses import dataclass, replace

import numpy as np

from controller.billing import Billing
from controller.forecast.history import History
from controller.forecast.outlook import Forecaster, Outlook
from controller.optimise.horizon import FINE_S, Horizon
from controller.optimise.station_model import StationModel
from controller.plan import Plan, WindowDefence
from controller.policies.mpc.charging import ChargingAims
from controller.policies.mpc.defence import window_defence
from controller.policies.mpc.imports import rest_of_window
from controller.policies.mpc.keeping import Solved, is_contested, kept_since_s, premises_of
from controller.policies.mpc.limits import limit_reserves_kwh
from controller.policies.mpc.peak import PeakPlanner, PeakTargets
from controller.policies.mpc.tuning import Tuning
from controller.policies.mpc.vehicles import Needs
from controller.records import Situation
from controller.units import MINUTE_S, WINDOW_S, Floats, floor_to


@dataclass(frozen=True, eq=False)
class _Stance:
    """What the scenarios advise. They change slowly, so it lasts as long as a plan can."""

    since_s: float
    period_end_s: float
    targets: PeakTargets | None
    reserve_times_s: Floats
    reserves_kwh: list[Floats]


class Mpc:
    def __init__(self, history: History, tuning: Tuning | None = None) -> None:
        self._history, self._station = history, history.station
        self._tuning = tuning or Tuning()
        self._billing = Billing(self._station)
        self._forecaster = Forecaster(history)
        self._charging = ChargingAims(history, self._tuning)
        self._peak = PeakPlanner(self._station, self._tuning)
        self._stance: _Stance | None = None
        self._solved: Solved | None = None

    def plan(self, now: Situation) -> Plan:
        solved, premises = self._solved, premises_of(now, self._history)
        if solved and (
            solved.now.curtailments != now.curtailments or now.peak_kw < solved.now.peak_kw
        ):
            solved = self._stance = None  # a command has changed what it rests on
        if solved and self._tuning.keep_plans and solved.rests_on(now, premises):
            if joined := solved.joined(now, self._station):
                self._solved = Solved(now, premises, self._defended(now, joined))
                return self._solved.plan
            if kept := solved.kept(now, self._station):
                return self._defended(now, kept)
        self._solved = None
        self._solved = Solved(now, premises, self._solve(now))
        return self._solved.plan

    def _defended(self, now: Situation, kept: Plan) -> Plan:
        """In a window with little to spare, the guard needs the newest forecast."""
        if not is_contested(now, kept.defence):
            return kept
        return replace(kept, defence=self._defence(now, self._forecaster.outlook(now), kept))

    def _solve(self, now: Situation) -> Plan:
        outlook = self._forecaster.outlook(now)
        horizon = self._forecaster.horizon(now, outlook)
        stance = self._stance
        if stance is None or not kept_since_s(now, self._station) <= stance.since_s <= now.time_s:
            stance = self._stance = self._take_stance(now, outlook, horizon)
        needs = Needs(now, self._station.charging)
        leads_s = self._charging.leads_s(needs, outlook, horizon.edges_s[1:])

        model = StationModel(self._station, now, horizon, needs.fleet(horizon.edges_s, leads_s))
        model.charge_for_wear()
        model.value_stored_energy(horizon.mean_buy_per_kwh)
        self._keep_reserves(model, stance)
        self._charge_for_demand(model, stance)
        free_kw, above = self._charging.add_to(model, needs, outlook)

        solution = model.solve()
        plan = model.plan(solution)
        return replace(
            plan,
            charger_cap_kw=free_kw + float(solution[above][0]) - now.stray_chargers_kw,
            defence=self._defence(now, outlook, plan),
            notes=outlook.notes,
        )

    def _take_stance(self, now: Situation, outlook: Outlook, horizon: Horizon) -> _Stance:
        station, tuning, targets = self._station, self._tuning, None
        if station.tariff.bills_peak and tuning.scenario_peak:
            rest = rest_of_window(now, outlook, outlook.present_kw[: _minutes_s(now).size])
            running = horizon.edges_s[:-1] < now.window_start_s + now.demand.window_s
            buy_per_kwh = horizon.buy_per_kwh[running] @ horizon.hours[running] / rest.hours.sum()
            targets = self._peak.targets(
                now, outlook, rest, float(buy_per_kwh), horizon.typical_price_per_kwh
            )
        before = self._stance
        if before and floor_to(before.since_s, WINDOW_S) == floor_to(now.time_s, WINDOW_S):
            return replace(before, since_s=now.time_s, targets=targets)
        return _Stance(
            now.time_s,
            self._billing.period_end_s(now.time_s),
            targets,
            *limit_reserves_kwh(station, now, outlook, tuning),
        )

    def _keep_reserves(self, model: StationModel, stance: _Stance) -> None:
        """For the import limit all day, and for the demand peak at the running window's end."""
        horizon, now, tuning = model.horizon, model.now, self._tuning
        price_per_kwh, ends_s = horizon.typical_price_per_kwh, horizon.edges_s[1:]
        weights = (tuning.reserve_weight, tuning.tail_weight)
        for reserve_kwh, weight in zip(stance.reserves_kwh, weights, strict=False):
            level_kwh = np.interp(ends_s, stance.reserve_times_s, reserve_kwh)
            model.prefer_stored(1, level_kwh, weight * price_per_kwh)
        if stance.targets is not None and stance.targets.reserve_kwh:
            is_end = ends_s == now.window_start_s + now.demand.window_s
            peak_per_kwh = self._billing.steepest_per_kw / self._billing.window_h
            worth_per_kwh = price_per_kwh + stance.targets.scarcity_per_kwh
            per_kwh = min(tuning.peak_reserve_weight * worth_per_kwh, peak_per_kwh / 2)
            model.prefer_stored(1, is_end * stance.targets.reserve_kwh, per_kwh / horizon.hours)

    def _charge_for_demand(self, model: StationModel, stance: _Stance) -> None:
        """The running window, the rest of the period and the next one each pay above a level."""
        if not self._station.tariff.bills_peak:
            return
        now, starts_s, targets = model.now, model.horizon.edges_s[:-1], stance.targets
        part = (starts_s >= stance.period_end_s) + 1
        free_kw = np.array([now.free_kw, now.free_kw, 0.0])
        if targets is not None:
            part[starts_s < now.window_start_s + now.demand.window_s] = 0
            levels_kw = (targets.window_kw, targets.period_kw, targets.next_period_kw)
            free_kw = np.maximum(free_kw, levels_kw)
        above = model.program.variables("import peak", 3, cost=self._billing.steepest_per_kw)
        model.limit_import(above[part], free_kw[part])

    def _defence(self, now: Situation, outlook: Outlook, plan: Plan) -> WindowDefence | None:
        targets = self._stance.targets if self._stance else None
        if targets is None or not now.demand.counts:
            return None
        assert plan.dispatch is not None
        ev_kw = plan.dispatch.ev_kw[plan.edges_s.searchsorted(_minutes_s(now), side="right") - 1]
        # A forecast that will not be renewed for long is no reason to hurry.
        level_kw = targets.window_kw if self._station.control.step_s <= FINE_S else np.inf
        return window_defence(now, rest_of_window(now, outlook, ev_kw), targets.margins, level_kw)


def _minutes_s(now: Situation) -> Floats:
    """When each minute that is left of the running window begins."""
    end_s = now.window_start_s + now.demand.window_s
    starts_s: Floats = np.maximum(
        np.arange(floor_to(now.time_s, MINUTE_S), end_s, MINUTE_S), now.time_s
    )
    return starts_s
