"""From an observation to a situation: the fallback for each missing input lives here."""

from config import Station
from controller.following import PROBE_SHARE, Following
from controller.forecast.history import History
from controller.ledger import Ledger
from controller.records import Observation, Situation
from controller.solar import pv_power_kw


def assess(
    station: Station, seen: Observation, history: History, ledger: Ledger, following: Following
) -> Situation:
    least_traction_kw, traction_kw = _traction_range_kw(station, seen, history)
    pv_kw, most_pv_kw = _pv_range_kw(station, seen, following)
    charge_kw, discharge_kw, doubtful_kw = _battery_limits_kw(station, seen, following)
    runaway_kw = following.runaway_kw
    vehicles, stray_chargers_kw = seen.vehicles, seen.silent_chargers_kw
    if runaway_kw:
        stray_chargers_kw += sum(v.power_kw for v in vehicles if v.charger in runaway_kw)
        vehicles = tuple(v for v in vehicles if v.charger not in runaway_kw)
    return Situation(
        time_s=seen.time_s,
        hold_s=seen.hold_s,
        traction_kw=traction_kw,
        least_traction_kw=least_traction_kw,
        braking_kw=max(-(seen.train_kw or 0.0), 0.0),
        pv_kw=pv_kw,
        most_pv_kw=most_pv_kw,
        stored_kwh=(seen.battery_soc or 0.0) * station.battery.capacity_kwh,
        charge_kw=charge_kw,
        discharge_kw=discharge_kw,
        doubtful_discharge_kw=doubtful_kw,
        stray_battery_kw=following.battery.stray_kw,
        stray_chargers_kw=stray_chargers_kw,
        vehicles=vehicles,
        able_kw=following.able_kw,
        window_kwh=ledger.window_kwh(otherwise_kw=traction_kw - pv_kw),
        peak_kw=ledger.peak_kw,
        previous_peak_kw=ledger.previous_peak_kw,
        charger_peak_kw=ledger.charger_peak_kw,
    )


def _traction_range_kw(
    station: Station, seen: Observation, history: History
) -> tuple[float, float]:
    if seen.train_kw is not None:
        return max(seen.train_kw, 0.0), max(seen.train_kw, 0.0)
    worst_kw = history.worst_traction_kw()
    if worst_kw is None:  # never seen a train: assume that they leave no room
        worst_kw = min(station.grid.load_limit_kw, station.grid.import_limit_kw)
    return 0.0, worst_kw


def _pv_range_kw(station: Station, seen: Observation, following: Following) -> tuple[float, float]:
    if seen.ghi_w_m2 is None:
        least_kw, most_kw = max(seen.pv_kw or 0.0, 0.0), station.pv.rated_kw
    else:
        least_kw = most_kw = pv_power_kw(station.pv, seen.ghi_w_m2)
    if following.pv_able_kw is not None:
        least_kw = min(least_kw, following.pv_able_kw)
    if following.pv_runaway_kw is not None:
        most_kw = max(most_kw, following.pv_runaway_kw)
    if seen.train_kw is None:  # PV will be held to what could be exported
        least_kw = min(least_kw, station.grid.export_limit_kw)
    return least_kw, most_kw


def _battery_limits_kw(
    station: Station, seen: Observation, following: Following
) -> tuple[float, float, float]:
    """Charging and discharging power to plan with, and how much of the latter is a probe."""
    battery, able = station.battery, following.battery
    if seen.battery_soc is None or able.stray_kw or not station.has_battery:
        return 0.0, 0.0, 0.0
    charge_kw, discharge_kw = battery.charge_kw, battery.discharge_kw
    probe_kw = 2 * PROBE_SHARE * max(charge_kw, discharge_kw)
    if able.charge_kw is not None:
        charge_kw = min(charge_kw, able.charge_kw + probe_kw)
    if able.discharge_kw is None:
        return charge_kw, discharge_kw, 0.0
    discharge_kw = min(discharge_kw, able.discharge_kw + probe_kw)
    return charge_kw, discharge_kw, max(discharge_kw - able.discharge_kw, 0.0)
