"""The slot of the plan that applies now, as plain numbers."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

from config.plant import Battery
from controller.plan import Plan, WindowDefence


@dataclass(slots=True)
class Intent:
    """The defaults are the guard alone: keep the battery where it is and catch braking energy."""

    until_s: float = math.inf
    uses_battery: bool = True
    battery_kw: float = 0.0
    pv_kw: float = 0.0
    buy_per_kwh: float = 0.0
    sell_per_kwh: float = 0.0
    stored_value_per_kwh: float = 0.0
    charging_kw: Mapping[str, float] | None = None
    charger_cap_kw: float = math.inf
    charging_as_planned: bool = False
    defence: WindowDefence | None = None
    is_shaving: bool = False  # the plan discharges at a loss, and the guard knows better when to


def discharge_cost_per_kwh(battery: Battery, intent: Intent) -> float:
    return battery.wear_cost_per_kwh + intent.stored_value_per_kwh / battery.discharge_efficiency


def intent_at(plan: Plan | None, time_s: float, battery: Battery) -> Intent:
    if plan is None or time_s >= plan.edges_s[-1]:
        return Intent()
    slot = int(plan.edges_s.searchsorted(time_s, side="right")) - 1
    until_s = plan.edges_s.item(slot + 1)
    charging_kw = {session: kw.item(slot) for session, kw in plan.charging_kw.items()}
    dispatch = plan.dispatch
    if dispatch is None:
        return Intent(
            until_s,
            uses_battery=False,
            charging_kw=charging_kw,
            charging_as_planned=plan.charging_as_planned,
        )
    intent = Intent(
        until_s,
        battery_kw=round(dispatch.battery_kw.item(slot), 9),  # without the solver's noise
        pv_kw=dispatch.pv_kw.item(slot),
        buy_per_kwh=dispatch.buy_per_kwh.item(slot),
        sell_per_kwh=dispatch.sell_per_kwh.item(slot),
        stored_value_per_kwh=dispatch.stored_value_per_kwh.item(slot),
        charging_kw=charging_kw,
        charger_cap_kw=plan.charger_cap_kw,
        charging_as_planned=plan.charging_as_planned,
        defence=plan.defence,
    )
    if plan.defence and intent.battery_kw < 0:
        earned_per_kwh = max(intent.buy_per_kwh, intent.sell_per_kwh)
        intent.is_shaving = earned_per_kwh < discharge_cost_per_kwh(battery, intent) - 1e-5
    return intent
