"""Defending the demand window as it fills."""

import math
from dataclasses import dataclass

from controller.plan import WindowDefence
from controller.quick import greater, lesser
from controller.records import Situation
from controller.units import HOUR_S, MINUTE_S


@dataclass(slots=True)
class Allowance:
    """The import until the next decision above which each remedy sets in, mildest first."""

    charge_kw: float = math.inf  # the battery does not charge
    rest_kw: float = math.inf  # it discharges
    spare_kw: float = math.inf  # braking energy and charging that can wait are given up


def allowance(now: Situation, defence: WindowDefence | None) -> Allowance:
    if defence is None or not now.demand.counts:
        return Allowance()
    time_s, start_s, window_s = now.time_s, now.window_start_s, now.demand.window_s
    end_s = start_s + window_s
    until_s = lesser(time_s + now.hold_s, end_s)
    budget_kwh = greater(defence.cap_kw, now.free_kw) * window_s / HOUR_S - now.window_kwh
    if end_s != defence.end_s:  # no plan has seen this window: spread what is left
        even_kw = max(budget_kwh * HOUR_S / (end_s - time_s), 0.0)
        return Allowance(even_kw, even_kw, math.inf)

    minutes = (until_s - start_s) / MINUTE_S
    minute = int(minutes) - (until_s == end_s)
    part, per_h = minutes - minute, HOUR_S / (until_s - time_s)
    return Allowance(
        _left_kwh(budget_kwh, defence.to_charge_kwh, minute, part) * per_h,
        _left_kwh(budget_kwh, defence.to_rest_kwh, minute, part) * per_h,
        _left_kwh(budget_kwh, defence.to_spare_kwh, minute, part) * per_h,
    )


def _left_kwh(budget_kwh: float, keep_kwh: tuple[float, ...], minute: int, part: float) -> float:
    """Beyond what is to be kept, that part of the way through that minute."""
    left_kwh = budget_kwh - keep_kwh[minute] - part * (keep_kwh[minute + 1] - keep_kwh[minute])
    return left_kwh if left_kwh > 0.0 else 0.0
