"""The voltages along a DC line, for many steps at once.

Each step is a chain of nodes with one device each. The currents are the gradient of a potential,
so Newton's method with a line search finds its minimum, also across the devices' kinks.
"""

from typing import NamedTuple

import numpy as np

from controller.units import Bools, Floats

TOLERANCE_A = 1e-4
MOST_ITERATIONS = 80
MOST_HALVINGS = 20
LEAST_PIVOT_S = 1e-3
LONGEST_STEP_SHARE = 0.1  # of the highest voltage


class Devices(NamedTuple):
    """[node, step]. Every device of paper D's section 2.2 has this form.

    It draws `draw_s` amperes for each volt above `draw_above_v`, up to `draw_w` and `most_a`,
    and feeds in the same way below `feed_below_v`.
    """

    draw_s: Floats
    draw_above_v: Floats
    draw_w: Floats
    feed_s: Floats
    feed_below_v: Floats
    feed_w: Floats
    most_a: Floats


def drawn_a(devices: Devices, voltage_v: Floats) -> tuple[Floats, Floats]:
    """Each device's current out of the line, and its slope by voltage."""
    draws = voltage_v > devices.draw_above_v
    ramp_s = np.where(draws, devices.draw_s, devices.feed_s * (voltage_v <= devices.feed_below_v))
    ramp_a = ramp_s * (voltage_v - np.where(draws, devices.draw_above_v, devices.feed_below_v))
    powered_a = np.where(draws, devices.draw_w, devices.feed_w) / voltage_v
    cap_a = np.minimum(powered_a, devices.most_a)
    current_a = ramp_a.clip(-cap_a, cap_a)
    capped_s = -current_a / voltage_v * (powered_a < devices.most_a)
    return current_a, np.where(abs(ramp_a) < cap_a, ramp_s, capped_s)


class Chains(NamedTuple):
    """`devices` stacks the fields of `Devices`. `link_s[n]` joins the nodes n and n + 1."""

    devices: Floats
    link_s: Floats

    def only(self, steps: Bools) -> "Chains":
        return Chains(self.devices.compress(steps, -1), self.link_s.compress(steps, -1))

    def mismatch_a(self, voltage_v: Floats) -> tuple[Floats, Floats]:
        """What leaves each node in all, which is zero in a solution, and the devices' slopes."""
        leaving_a, slope_s = drawn_a(Devices(*self.devices), voltage_v)
        onward_a = self.link_s * (voltage_v[:-1] - voltage_v[1:])
        leaving_a[:-1] += onward_a
        leaving_a[1:] -= onward_a
        return leaving_a, slope_s


def solve(chains: Chains, start_v: Floats, highest_v: float) -> tuple[Floats, Bools]:
    """The voltages, and the steps that have not settled. Settled steps drop out of the work."""
    found_v, steps, voltage_v = start_v.copy(), np.arange(start_v.shape[1]), start_v
    mismatch_a, slope_s = chains.mismatch_a(voltage_v)
    for _ in range(MOST_ITERATIONS):
        unsettled = ~(abs(mismatch_a).max(axis=0) <= TOLERANCE_A)
        if not unsettled.all():
            found_v[:, steps] = voltage_v
            chains, steps = chains.only(unsettled), steps[unsettled]
            voltage_v, mismatch_a, slope_s = (
                x.compress(unsettled, -1) for x in (voltage_v, mismatch_a, slope_s)
            )
        if not steps.size:
            break
        change_v = _newton_change_v(chains.link_s, slope_s, mismatch_a)
        longest_v = np.minimum(LONGEST_STEP_SHARE * highest_v, voltage_v / 2)
        change_v /= (abs(change_v) / longest_v).max(axis=0).clip(min=1)
        voltage_v, mismatch_a, slope_s = _search_along(chains, voltage_v, change_v, mismatch_a)
    found_v[:, steps] = voltage_v
    # With nobody to take its power, a braking train holds the line at the highest voltage.
    return found_v.clip(max=highest_v), np.isin(np.arange(start_v.shape[1]), steps)


def _newton_change_v(link_s: Floats, slope_s: Floats, mismatch_a: Floats) -> Floats:
    """Thomas's algorithm. Pivots are kept positive, so that the change always leads downhill."""
    pivot_s, change = slope_s.copy(), -mismatch_a
    pivot_s[:-1] += link_s
    pivot_s[1:] += link_s
    for node, link in enumerate(link_s):
        ratio = link / np.maximum(pivot_s[node], LEAST_PIVOT_S, out=pivot_s[node])
        pivot_s[node + 1] -= ratio * link
        change[node + 1] += ratio * change[node]
    change[-1] /= np.maximum(pivot_s[-1], LEAST_PIVOT_S)
    for node in range(len(link_s) - 1, -1, -1):
        change[node] = (change[node] + link_s[node] * change[node + 1]) / pivot_s[node]
    return change


def _search_along(
    chains: Chains, from_v: Floats, change_v: Floats, mismatch_a: Floats
) -> tuple[Floats, Floats, Floats]:
    """The whole change; or where that goes well past the lowest potential, a point near it."""
    allowed_w = -0.5 * (mismatch_a * change_v).sum(axis=0)
    voltage_v = from_v + change_v
    mismatch_a, slope_s = chains.mismatch_a(voltage_v)
    too_far = (mismatch_a * change_v).sum(axis=0) > allowed_w
    if too_far.any():
        chains, allowed_w = chains.only(too_far), allowed_w[too_far]
        from_v, change_v = from_v.compress(too_far, -1), change_v.compress(too_far, -1)
        share = np.full(allowed_w.size, 0.5)
        for halving in range(2, MOST_HALVINGS):
            tried_v = from_v + share * change_v
            tried_a, tried_s = chains.mismatch_a(tried_v)
            rise_w = (tried_a * change_v).sum(axis=0)
            if not (is_off := abs(rise_w) > allowed_w).any():
                break
            share -= is_off * np.sign(rise_w) * 0.5**halving
        voltage_v[:, too_far], mismatch_a[:, too_far], slope_s[:, too_far] = (
            tried_v,
            tried_a,
            tried_s,
        )
    return voltage_v, mismatch_a, slope_s
