"""Whether a plan still serves. The guard follows the load by itself, so most minutes need none."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from config import Station
from config.plant import Battery
from controller.forecast.departures import BUS_KW
from controller.forecast.history import History
from controller.guard.intent import intent_at
from controller.optimise.fleet import NOTHING_KWH
from controller.optimise.horizon import FINE_S
from controller.plan import Dispatch, Plan, WindowDefence
from controller.quick import clamp
from controller.records import Situation, Vehicle
from controller.units import HOUR_S, MINUTE_S, Floats, floor_to

DRIFT_SHARE = 0.02  # of the battery's capacity, by which it may be off the plan
BEHIND_S = 30  # at its full power, by which a vehicle may be behind the plan
SLACK_SHARE = 0.15  # of a window's energy: with less to spare, it is contested
SAME_KWH = 1e-3
IDLE_KW = 1e-3


def kept_since_s(now: Situation, station: Station) -> float:
    """Nothing is kept from before these five minutes, or from before a longer step."""
    return floor_to(now.time_s, max(FINE_S, station.control.step_s))


def premises_of(now: Situation, history: History) -> tuple[object, ...]:
    return (
        kept_since_s(now, history.station),
        (history.prices_per_mwh, history.ghi_forecast_w_m2),
        (now.knows_load, now.charge_kw, now.discharge_kw, now.stray_kw, dict(now.able_kw)),
        (now.offered_charge_kw, now.offered_discharge_kw),
    )


@dataclass(frozen=True, eq=False)
class Solved:
    now: Situation
    premises: tuple[object, ...]
    plan: Plan

    def rests_on(self, now: Situation, premises: tuple[object, ...]) -> bool:
        is_later = now.time_s >= self.now.time_s
        return is_later and premises == self.premises and not now.curtailments

    def joined(self, now: Situation, station: Station) -> Plan | None:
        """With the cars that have come within its step, if they leave nothing to decide.

        One that declares no time is owed nominal power at once. It gets more below the day's peak.
        """
        known = {_terms(vehicle) for vehicle in self.now.vehicles}
        cars = [vehicle for vehicle in now.vehicles if _terms(vehicle) not in known]
        if not cars or station.circuits or now.time_s >= self.plan.edges_s[1]:
            return None
        if not all(map(_is_undeclared_car, cars)):
            return None
        plan = self.plan.from_time(now.time_s)
        charging_kw = {
            v.session: plan.charging_kw[v.session]
            for v in now.vehicles
            if v.session in plan.charging_kw and v.missing_kwh > NOTHING_KWH and v not in cars
        }
        if _has_power_to_hand_on(now, plan, charging_kw):
            return None
        added_kw = np.zeros(plan.edges_s.size - 1)
        for car in cars:
            room_kw = plan.charger_cap_kw - sum(kw[0] for kw in charging_kw.values())
            charging_kw[car.session] = _filling_kw(car, room_kw, plan.edges_s, station)
            added_kw += charging_kw[car.session]
        was = plan.dispatch
        dispatch = was and replace(was, ev_kw=was.ev_kw + added_kw, grid_kw=was.grid_kw + added_kw)
        return replace(plan, charging_kw=charging_kw, dispatch=dispatch)

    def kept(self, now: Situation, station: Station) -> Plan | None:
        """What is left of the plan, if it still serves."""
        plan, dispatch = self.plan, self.plan.dispatch
        assert dispatch is not None
        if now.time_s < plan.edges_s[1]:
            return None
        # At negative prices, or if selling pays more than buying, only the first slot is pure.
        if not 0 < dispatch.sell_per_kwh[1] <= dispatch.buy_per_kwh[1]:
            return None
        if not self._battery_follows(now, dispatch, station.battery):
            return None
        if _is_left_to_vehicles(now, plan, station.battery):
            return None
        if not self._vehicles_follow(now, station.charging.efficiency):
            return None
        return _on_course(plan.from_time(now.time_s), now.stored_kwh, station.battery)

    def _battery_follows(self, now: Situation, dispatch: Dispatch, battery: Battery) -> bool:
        if not battery.min_kwh - SAME_KWH <= self.now.stored_kwh <= battery.max_kwh + SAME_KWH:
            return False
        planned_kwh = np.interp(now.time_s, self.plan.edges_s[1:3], dispatch.stored_kwh[:2])
        drift_kwh = DRIFT_SHARE * battery.capacity_kwh
        if intent_at(self.plan, now.time_s, battery).is_shaving:  # the guard may have done enough
            drift_kwh = SAME_KWH
        return bool(abs(now.stored_kwh - planned_kwh) <= drift_kwh)

    def _vehicles_follow(self, now: Situation, efficiency: float) -> bool:
        """None has come, changed its terms, been held back, or left before it was full."""
        start_s, turn_s = self.plan.edges_s[:2].tolist()
        before = {_terms(v): v for v in self.now.vehicles if v.session in self.plan.charging_kw}
        for vehicle in now.vehicles:
            was = before.pop(_terms(vehicle), None)
            if vehicle.missing_kwh <= NOTHING_KWH:
                continue
            if was is None:
                return False
            first_kw, then_kw = self.plan.charging_kw[vehicle.session][:2].tolist()
            planned_kws = first_kw * (turn_s - start_s) + then_kw * (now.time_s - turn_s)
            drawn_kws = (vehicle.delivered_kwh - was.delivered_kwh) / efficiency * HOUR_S
            if drawn_kws < planned_kws - BEHIND_S * vehicle.max_kw:
                return False
        return not before


def _terms(vehicle: Vehicle) -> tuple[object, ...]:
    return vehicle.session, vehicle.declared_departure_s, vehicle.energy_kwh, vehicle.max_kw


def _is_undeclared_car(vehicle: Vehicle) -> bool:
    return vehicle.declared_departure_s is None and vehicle.max_kw < BUS_KW


def _has_power_to_hand_on(now: Situation, plan: Plan, staying_kw: Mapping[str, Floats]) -> bool:
    """A vehicle has left or is full, and a car that the plan held back could use its power."""
    if all(session in staying_kw or kw[0] < IDLE_KW for session, kw in plan.charging_kw.items()):
        return False
    per_h = HOUR_S / (plan.edges_s[1] - now.time_s)
    return any(
        staying_kw[v.session][0] < min(v.max_kw, v.missing_kwh * per_h) - IDLE_KW
        for v in now.vehicles
        if v.session in staying_kw and _is_undeclared_car(v)
    )


def _filling_kw(car: Vehicle, room_kw: float, edges_s: Floats, station: Station) -> Floats:
    """By slot, until it is full."""
    power_kw = min(max(room_kw, car.nominal_kw), car.max_kw)
    filling_s = car.missing_kwh / (station.charging.efficiency * power_kw) * HOUR_S
    return np.where(edges_s[:-1] < edges_s[0] + filling_s, power_kw, 0.0)


def is_contested(now: Situation, defence: WindowDefence | None) -> bool:
    if defence is None:
        return False
    cap_kwh = defence.cap_kw * now.demand.window_s / HOUR_S
    to_keep_kwh = defence.to_rest_kwh[int(now.time_s - now.window_start_s) // MINUTE_S]
    return now.window_kwh + to_keep_kwh > (1 - SLACK_SHARE) * cap_kwh


def _is_left_to_vehicles(now: Situation, plan: Plan, battery: Battery) -> bool:
    """With the battery spent, only charging can save a contested window. A plan weighs that."""
    is_spent = now.stored_kwh <= battery.min_kwh + DRIFT_SHARE * battery.capacity_kwh
    return is_spent and bool(plan.charging_kw) and is_contested(now, plan.defence)


def _on_course(plan: Plan, stored_kwh: float, battery: Battery) -> Plan:
    """A battery that is to move makes up for what the guard has changed, by the slot's end."""
    dispatch = plan.dispatch
    if dispatch is None or abs(dispatch.battery_kw[0]) < IDLE_KW:
        return plan
    gain_kw = (dispatch.stored_kwh[0] - stored_kwh) * HOUR_S / (plan.edges_s[1] - plan.time_s)
    gain_kw -= dispatch.regen_kw[0] * battery.charge_efficiency
    battery_kw = dispatch.battery_kw.copy()
    if battery_kw[0] > 0:
        battery_kw[0] = clamp(gain_kw / battery.charge_efficiency, 0.0, battery.charge_kw)
    else:
        battery_kw[0] = clamp(gain_kw * battery.discharge_efficiency, -battery.discharge_kw, 0.0)
    return replace(plan, dispatch=replace(dispatch, battery_kw=battery_kw))
