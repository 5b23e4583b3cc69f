"""Preparing for moments in which trains leave no room below the import or the load limit."""

import numpy as np

from config import Station
from controller.forecast.outlook import Outlook
from controller.forecast.profile import coarsened
from controller.optimise.site_limits import grid_limits_kw
from controller.policies.mpc.imports import relief_kw
from controller.policies.mpc.tuning import Tuning
from controller.records import Situation
from controller.units import DAY_MINUTES, MINUTE_S, WINDOW_H, WINDOW_MINUTES, WINDOW_S, Floats

RECHARGE_SHARE = 0.5  # of the room below the limit, which shows only moment by moment
LOOKAHEAD_MINUTES = 180


def limit_reserves_kwh(
    station: Station, now: Situation, outlook: Outlook, tuning: Tuning
) -> tuple[Floats, list[Floats]]:
    """Times, and the energy to hold at them for the import limit: likely, and at worst.

    There is none if no scenario comes near the limit.
    """
    battery, trains = station.battery, outlook.trains
    others_kw = outlook.present_kw + outlook.mean_newcomers_kw + now.stray_kw - trains.generation_kw
    room_kw = _import_limit_kw(station, now, outlook) - others_kw + outlook.sun.pv_kw / 2
    margin_kw = tuning.reserve_margin * battery.discharge_kw
    wildest_kw = coarsened(trains.highest_kw(tuning.tail_spread) - room_kw, WINDOW_MINUTES)
    is_clear = wildest_kw.max() < -margin_kw and (trains.highest_kw(1.0) < room_kw).all()
    if is_clear or not station.has_battery:
        return np.empty(0), []

    over_kw: Floats = trains.scenarios_kw() - room_kw
    excess_kw = coarsened(over_kw.clip(0, now.discharge_kw), WINDOW_MINUTES)
    shares = np.array([trains.busy_share, trains.braking_share, trains.braking_kw])
    busy_share, braking_share, braking_kw = coarsened(shares, WINDOW_MINUTES)
    braking_kw = np.minimum(braking_kw, braking_share * now.charge_kw)

    over_kw = coarsened(over_kw, WINDOW_MINUTES)
    wild_kw = over_kw + (tuning.tail_spread - 1) * (over_kw - over_kw.mean(axis=0))
    over_kw = np.array([over_kw, wild_kw])
    shaved_kw = (over_kw + margin_kw).clip(0, relief_kw(now, busy_share, braking_share))
    gained_kw = (-over_kw * RECHARGE_SHARE).clip(0, now.charge_kw - braking_kw) + braking_kw
    drain_kw = shaved_kw / battery.discharge_efficiency - gained_kw * battery.charge_efficiency
    peaks_kw = excess_kw / battery.discharge_efficiency
    drain_kw = np.where(excess_kw > 0, np.maximum(drain_kw, peaks_kw), drain_kw)
    need_kwh = np.sort(_needed_kwh(drain_kw * WINDOW_H, battery.max_kwh - battery.min_kwh))
    likely = round(tuning.reserve_quantile * (need_kwh.shape[-1] - 1))
    times_s = outlook.start_s + WINDOW_S * np.arange(float(len(need_kwh)))
    return times_s, [battery.min_kwh + need_kwh[:, 0, likely], battery.min_kwh + need_kwh[:, 1, -1]]


def _import_limit_kw(station: Station, now: Situation, outlook: Outlook) -> Floats | float:
    if not now.curtailments:
        return station.grid.import_limit_kw
    edges_s = outlook.start_s + MINUTE_S * np.arange(DAY_MINUTES + 1.0)
    return grid_limits_kw(station, now, edges_s)[0]


def _needed_kwh(drain_kwh: Floats, capacity_kwh: float) -> Floats:
    """From each edge on: the worst run of drains, as far as it can be carried along.

    Windows are on the last axis, and edges on the first.
    """
    need_kwh = np.zeros((drain_kwh.shape[-1] + 1, *drain_kwh.shape[:-1]))
    drains = (drain_kwh.reshape(-1, drain_kwh.shape[-1]).max(axis=0) > 0).tolist()
    is_needed = False  # most of the day needs nothing
    for window in range(len(drains) - 1, -1, -1):
        if drains[window] or is_needed:
            needed_kwh = np.maximum(need_kwh[window + 1] + drain_kwh[..., window], 0.0)
            need_kwh[window] = np.minimum(needed_kwh, capacity_kwh)
            is_needed = drains[window] or needed_kwh.any()
    return need_kwh


def limit_leads_s(
    station: Station, outlook: Outlook, ev_kw: float, unseen_kw: float, tuning: Tuning
) -> Floats:
    """By minute: the charging time to be ahead by, were each minute after it the worst yet seen.

    Where there is room, vehicles make up time gently. `unseen_kw` stands in for times of day that
    have not been seen.
    """
    grid, trains, ahead = station.grid, outlook.trains, slice(LOOKAHEAD_MINUTES)
    trains_kw = np.where(np.isinf(trains.worst_kw[ahead]), unseen_kw, trains.worst_kw[ahead])
    import_room_kw = (_import_limit_kw(station, outlook.now, outlook) - trains.building_kw)[ahead]
    limit_kw = np.minimum(grid.load_limit_kw, import_room_kw)
    wanted_kw = ev_kw + outlook.newcomers_kw[:, ahead].max(axis=0)
    lacking_kw = tuning.limit_margin * trains_kw + wanted_kw - limit_kw
    lost_shares = np.minimum(np.maximum(lacking_kw, 0.0) / (wanted_kw + 1e-9), 1.0)
    loss_s = (lost_shares - tuning.catch_up * (1 - lost_shares)) * MINUTE_S
    lost_s = loss_s.cumsum()
    worst_run_s = np.maximum.accumulate(lost_s[::-1])[::-1] - lost_s + loss_s
    leads_s: Floats = np.minimum(np.maximum(worst_run_s, 0.0), tuning.limit_lead_s)
    return leads_s
