"""From an observation to a situation: the fallback for each missing input lives here."""

import math
from typing import Any

from config import Station
from controller.command_book import CommandBook
from controller.commands import limits_kw
from controller.following import Following
from controller.following.battery import BatteryWatch
from controller.following.chargers import ChargerWatch
from controller.following.pv import PvWatch
from controller.following.response import PROBE_SHARE
from controller.ledger import Ledger
from controller.metering import Metered
from controller.quick import greater, lesser
from controller.records import Observation, Situation, SituationDraft
from controller.solar import pv_power_kw

# So near the end of its band, a battery's own limit is likely to pass with the charge.
EDGE_SOC = 0.2


def assess(
    station: Station,
    seen: Observation,
    metered: Metered,
    ledger: Ledger,
    following: Following,
    commands: CommandBook,
) -> Situation:
    now = SituationDraft()
    now.time_s, now.hold_s = seen.time_s, seen.hold_s
    now.least_traction_kw, now.traction_kw = metered.traction_kw
    now.least_building_kw, now.building_kw = metered.building_kw
    now.rise_kw, now.fall_kw = metered.swing_kw
    now.braking_kw = metered.braking_kw
    least_load_kw = now.least_traction_kw + now.least_building_kw

    now.pv_kw, now.most_pv_kw = _pv_range_kw(station, seen, following.pv)
    if metered.load is None:  # PV will be held to what could be exported
        now.pv_kw = lesser(now.pv_kw, greater(station.grid.export_limit_kw + least_load_kw, 0.0))
    now.stray_pv_kw = following.pv.runaway_kw or 0.0
    _fill_battery(now, station, following.battery)
    _fill_chargers(now, seen, following.chargers)

    now.window_kwh = ledger.window_kwh(least_load_kw - now.pv_kw)
    now.peak_kw, now.previous_peak_kw = ledger.peak_kw, ledger.previous_peak_kw
    now.charger_peak_kw, now.demand = ledger.charger_peak_kw, ledger.demand
    now.curtailments, now.commanded = commands.limits, commands.chargers
    now.import_limit_kw = now.export_limit_kw = math.inf
    if commands.limits:  # slow devices have to begin early
        ahead_s = seen.hold_s + following.reaction_s + following.chargers.usual_delay_s
        limits = limits_kw(commands.limits, seen.time_s, seen.time_s + ahead_s)
        now.import_limit_kw, now.export_limit_kw = limits
    now.__class__ = Situation
    frozen: Situation = now
    return frozen


def _fill_battery(now: Any, station: Station, watch: BatteryWatch) -> None:
    now.stored_kwh = (watch.soc or 0.0) * station.battery.capacity_kwh
    now.charge_kw, now.discharge_kw = _battery_limits_kw(station, watch)
    now.doubtful_charge_kw = _probe_kw(now.charge_kw, watch.charge_kw)
    now.doubtful_discharge_kw = _probe_kw(now.discharge_kw, watch.discharge_kw)
    now.offered_charge_kw = watch.offered_charge_kw
    now.offered_discharge_kw = watch.offered_discharge_kw
    now.stray_battery_kw, now.battery_drift_kw = watch.stray_kw, watch.drift_kw


def _fill_chargers(now: Any, seen: Observation, watch: ChargerWatch) -> None:
    now.vehicles = seen.vehicles
    if runaways := watch.runaway_kw:
        now.vehicles = tuple(v for v in seen.vehicles if v.charger not in runaways)
    now.stray_chargers_kw = seen.silent_chargers_kw + watch.stray_kw
    now.able_kw, now.reserved_kw, now.late = watch.able_kw, watch.reserved_kw, watch.late


def _pv_range_kw(station: Station, seen: Observation, watch: PvWatch) -> tuple[float, float]:
    if seen.ghi_w_m2 is None:
        least_kw, most_kw = greater(seen.pv_kw or 0.0, 0.0), station.pv.rated_kw
    else:
        least_kw = most_kw = pv_power_kw(station.pv, seen.ghi_w_m2) + watch.extra_kw
    if watch.able_kw is not None:
        least_kw = lesser(least_kw, watch.able_kw)
    if watch.runaway_kw is not None:
        most_kw = greater(most_kw, watch.runaway_kw)
    return least_kw, most_kw


def _battery_limits_kw(station: Station, able: BatteryWatch) -> tuple[float, float]:
    """Charging and discharging power to plan with: a little more than a weak battery has shown."""
    battery = station.battery
    if able.soc is None or able.stray_kw or not station.has_battery:
        return 0.0, 0.0
    charge_kw, discharge_kw = battery.charge_kw, battery.discharge_kw
    if able.follows and able.offered_charge_kw == able.offered_discharge_kw == math.inf:
        return charge_kw, discharge_kw
    probe_kw = 2 * PROBE_SHARE * greater(charge_kw, discharge_kw)
    if able.soc < battery.max_soc - EDGE_SOC:
        charge_kw = lesser(charge_kw, able.offered_charge_kw)
    if able.soc > battery.min_soc + EDGE_SOC:
        discharge_kw = lesser(discharge_kw, able.offered_discharge_kw)
    if able.charge_kw is not None:
        charge_kw = lesser(charge_kw, able.charge_kw + probe_kw)
    if able.discharge_kw is not None:
        discharge_kw = lesser(discharge_kw, able.discharge_kw + probe_kw)
    return charge_kw, discharge_kw


def _probe_kw(planned_kw: float, shown_kw: float | None) -> float:
    return 0.0 if shown_kw is None else greater(planned_kw - shown_kw, 0.0)
