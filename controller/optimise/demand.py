"""The demand charge in a linear program."""

from typing import NamedTuple

import numpy as np

from config.tariff import Tariff
from controller.billing import Billing
from controller.optimise.horizon import Horizon
from controller.optimise.program import Program
from controller.units import DAY_S, Floats, Ints

TIER_MARGIN = 1e-6  # the solver's tolerance must not decide a tier


class Tiers(NamedTuple):
    """Holding `above[n]` at zero keeps a period's billed peak within tier `n`."""

    above: Ints
    costs: Floats


def counted_days(billing: Billing, horizon: Horizon) -> tuple[list[int], Ints]:
    """The local days with a window that counts, and each slot's place among them, or -1."""
    starts_s = horizon.edges_s[:-1]
    day_of_slot = (billing.local.wall_s(starts_s) // DAY_S).astype(np.int64)
    counts = billing.counts(billing.window_starts_s(starts_s))
    days = np.unique(day_of_slot[counts])
    return days.tolist(), np.where(counts, days.searchsorted(day_of_slot), -1)


def limit_windows(
    program: Program,
    billing: Billing,
    horizon: Horizon,
    imports: Ints,
    above_of_slot: Ints,
    free_kw: Floats | float = 0.0,
    window_kwh: float = 0.0,
) -> None:
    """Hold each demand window that counts to `free_kw` plus a variable, both given by slot.

    -1 leaves a slot out. A slot longer than a window stands for several. The first window already
    holds `window_kwh`.
    """
    edges_s = horizon.edges_s
    starts_s = billing.window_starts_s(edges_s[:-1])
    counts = above_of_slot >= 0
    if billing.tariff.demand_hours:
        last_starts_s = billing.window_starts_s(edges_s[1:] - 1)
        counts &= billing.counts(starts_s) | billing.counts(last_starts_s)
    slots = counts.nonzero()[0]
    if not slots.size:
        return
    starts_s, hours = starts_s[slots], horizon.hours[slots]
    opens = np.concatenate([[True], starts_s[1:] != starts_s[:-1]])
    window = opens.cumsum() - 1
    window_h = np.maximum(np.bincount(window, hours), billing.window_h)
    room_kw = np.full(horizon.size, free_kw)[slots[opens]]
    if slots[0] == 0:
        room_kw[0] -= window_kwh / billing.window_h
    rows = program.rows("demand window", window_h.size, upper=room_kw)
    program.add_terms(rows, above_of_slot[slots[opens]], -1.0)
    program.add_terms(rows[window], imports[slots], hours / window_h[window])


def bill_period(program: Program, tariff: Tariff, peaks: Ints, share: float) -> Tiers:
    """Pay `share` of a period's charge for its daily `peaks`. The caller chooses the tier.

    The mean of the n highest is the least of t + sum((peak - t)+) / n over all t.
    """
    count = min(tariff.demand_peaks, peaks.size)
    terms = program.variables("billed peak", 1 + peaks.size)
    weights = np.r_[1.0, np.full(peaks.size, 1 / count)]
    program.add_cost(terms, share * tariff.demand_charge_per_kw * weights)
    rows = program.rows("highest peaks", peaks.size, upper=0.0)
    program.add_terms(rows, peaks)
    program.add_terms(rows, terms[:1].repeat(peaks.size), -1.0)
    program.add_terms(rows, terms[1:], -1.0)

    up_to_kw = [tier.up_to_kw for tier in tariff.demand_tiers[:-1]]
    rows = program.rows("tier", len(up_to_kw), upper=up_to_kw)
    # The tiny price leaves them at zero where they are not needed.
    above = program.variables("above tier", rows.size, cost=TIER_MARGIN)
    program.add_terms(rows, above, -1.0)
    program.add_terms(
        rows.repeat(terms.size), np.tile(terms, rows.size), np.tile(weights, rows.size)
    )
    return Tiers(above, share * np.array([tier.cost for tier in tariff.demand_tiers] or [0.0]))
