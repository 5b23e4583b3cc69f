"""Defending the demand window as it fills."""

import math
from typing import NamedTuple

from controller.plan import WindowDefence
from controller.records import Situation
from controller.units import HOUR_S, MINUTE_S, WINDOW_H, WINDOW_MINUTES, WINDOW_S, floor_to


class Allowance(NamedTuple):
    """What may be imported until the next decision."""

    even_kw: float = math.inf  # spreads the expected effort evenly over the rest of the window
    last_chance_kw: float = math.inf  # above it, the battery could not make up for a high load


def allowance(now: Situation, defence: WindowDefence, net_kw: float) -> Allowance:
    """`net_kw` is the import that would flow now without the battery."""
    end_s = floor_to(now.time_s, WINDOW_S) + WINDOW_S
    hold_h = min(now.hold_s, end_s - now.time_s) / HOUR_S
    rest_h = (end_s - now.time_s) / HOUR_S - hold_h
    import_kw = max(net_kw, 0.0)
    if end_s == defence.end_s:
        minute = min(int((WINDOW_S - rest_h * HOUR_S + 1e-6) // MINUTE_S), WINDOW_MINUTES - 1)
        expected_kw, high_kw = defence.expected_kw[minute], defence.high_kw[minute]
        relief_kw = min(defence.relief_kw[minute], now.discharge_kw)
    else:  # the plan is from an earlier window: assume that the present load stays
        expected_kw = high_kw = import_kw
        relief_kw = min(import_kw, now.discharge_kw)

    budget_kwh = max(defence.cap_kw, now.peak_kw) * WINDOW_H - now.window_kwh
    spare_kwh = budget_kwh - import_kw * hold_h - expected_kw * rest_h
    # While trains brake there is no import to shave, so less of the rest can share a deficit.
    usable = relief_kw / now.discharge_kw if spare_kwh < 0 < now.discharge_kw else 1.0
    even_kw = import_kw + spare_kwh / (hold_h + usable * rest_h)
    last_chance_kw = (budget_kwh - (high_kw - relief_kw) * rest_h) / hold_h
    return Allowance(max(min(even_kw, last_chance_kw), 0.0), max(last_chance_kw, 0.0))
