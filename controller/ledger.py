"""The running bill: the open demand window, each period's peak, each day's charger peak."""

from dataclasses import dataclass, field
from typing import TypeVar

import numpy as np

from controller.billing import Billing
from controller.demand import Demand
from controller.quick import greater, lesser
from controller.units import HOUR_S, WINDOW_S

PERIODS_KEPT = 4  # enough that a clock which jumps away and back finds its peak again
UNKNOWN_DAY = "earlier"
Kept = TypeVar("Kept")


@dataclass
class Mark:
    """The last count of the meter's register, the window as it was then, and what came since."""

    kwh: float
    is_exact: bool  # False: a coarse register may have been anywhere in its step
    time_s: float
    window_kwh: float
    window_measured_s: float
    booked_kwh: float = 0.0
    booked_s: float = 0.0


@dataclass
class Tally:
    """All that the ledger has to remember over a restart."""

    counted_until_s: float = 0.0
    window_start_s: float = 0.0
    window_kwh: float = 0.0
    window_measured_s: float = 0.0
    peaks_kw: dict[str, float] = field(default_factory=dict)  # as billed, by period
    charger_peaks_kw: dict[str, float] = field(default_factory=dict)
    # By period and day: the highest few, where their mean is billed.
    daily_peaks_kw: dict[str, dict[str, float]] = field(default_factory=dict)
    register: Mark | None = None


class Ledger:
    """Counts each moment at most once, and only what was measured."""

    def __init__(self, billing: Billing, tally: Tally | None = None) -> None:
        self._billing, self._is_by_days = billing, billing.tariff.demand_peaks > 1
        self.tally = tally or Tally()
        self._day = self._period = self._previous_period = ""
        self._name_window()

    def count(self, time_s: float, span_s: float, grid_kw: float | None, ev_kw: float) -> float:
        """Book the power of the `span_s` up to `time_s`. Returns what that adds to the charge."""
        tally, added_cost = self.tally, 0.0
        if time_s < tally.counted_until_s - WINDOW_S:  # the clock was set back a long way
            tally.counted_until_s = time_s
        start_s = greater(time_s - span_s, tally.counted_until_s)
        while start_s < time_s:
            self._open_window(start_s)
            end_s = lesser(time_s, self._end_s)
            if ev_kw > tally.charger_peaks_kw.get(self._day, -1.0):
                _keep(tally.charger_peaks_kw, self._day, ev_kw)
            if grid_kw is not None:
                added_cost += self._book(end_s - start_s, grid_kw)
            start_s = end_s
        tally.counted_until_s = greater(tally.counted_until_s, time_s)
        self._open_window(tally.counted_until_s)
        return added_cost

    def mark(self, kwh: float, is_exact: bool) -> None:
        tally = self.tally
        window = (tally.window_kwh, tally.window_measured_s)
        tally.register = Mark(kwh, is_exact, tally.counted_until_s, *window)

    def correct(self, kwh: float) -> None:
        """The open window has imported so much more than was booked."""
        self.tally.window_kwh = max(self.tally.window_kwh + kwh, 0.0)
        self._book(0.0, 0.0)

    def recount(self, mark: Mark, time_s: float, kwh: float) -> None:
        """Book the time since the mark anew, with that energy spread evenly over it."""
        tally, span_s = self.tally, time_s - mark.time_s
        self._open_window(mark.time_s)
        tally.window_kwh, tally.window_measured_s = mark.window_kwh, mark.window_measured_s
        tally.counted_until_s = mark.time_s
        self.count(time_s, span_s, kwh * HOUR_S / span_s, 0.0)

    def set_peak(self, peak_kw: float) -> None:
        """Where several days' peaks are billed, each of them is taken to have been this high."""
        tally, count = self.tally, self._billing.tariff.demand_peaks
        _keep(tally.peaks_kw, self._period, peak_kw)
        days_kw = {f"{UNKNOWN_DAY} {number}": peak_kw for number in range(count)}
        _keep(tally.daily_peaks_kw, self._period, days_kw)
        if tally.window_kwh > peak_kw * self._billing.window_h:  # the wrong reading is in it
            tally.window_kwh = peak_kw * tally.window_measured_s / HOUR_S

    def window_kwh(self, otherwise_kw: float) -> float:
        """The open window's import, with unmeasured time at the measured mean."""
        tally = self.tally
        elapsed_s = tally.counted_until_s - tally.window_start_s
        if tally.window_measured_s > 0.0:
            return tally.window_kwh * elapsed_s / tally.window_measured_s
        return max(otherwise_kw, 0.0) * elapsed_s / HOUR_S

    @property
    def peak_kw(self) -> float:
        return self.tally.peaks_kw.get(self._period, 0.0)

    @property
    def previous_peak_kw(self) -> float:
        return self.tally.peaks_kw.get(self._previous_period, 0.0)

    @property
    def charger_peak_kw(self) -> float:
        return self.tally.charger_peaks_kw.get(self._day, 0.0)

    @property
    def demand(self) -> Demand:
        if not self._is_by_days:
            return self._demand
        days_kw, count = dict(self._days_kw()), self._billing.tariff.demand_peaks
        today_kw = days_kw.pop(self._day, 0.0)
        others_kw = tuple(sorted(days_kw.values())[-count:])
        free_kw = max(today_kw, others_kw[0] if len(others_kw) == count else 0.0)
        return self._demand._replace(other_days_kw=others_kw, free_kw=free_kw)

    def _book(self, span_s: float, grid_kw: float) -> float:
        tally, billing = self.tally, self._billing
        tally.window_kwh += greater(grid_kw, 0.0) * span_s / HOUR_S
        tally.window_measured_s += span_s
        # A window's energy only grows, so the part so far is already billed.
        before_kw = tally.peaks_kw.get(self._period)
        billed_kw = before_kw or 0.0
        if self._demand.counts:
            billed_kw = self._billed_kw(billed_kw, tally.window_kwh / billing.window_h)
        if billed_kw == before_kw:
            return 0.0
        _keep(tally.peaks_kw, self._period, billed_kw)
        return billing.cost(billed_kw) - (0.0 if before_kw is None else billing.cost(before_kw))

    def _billed_kw(self, billed_kw: float, window_kw: float) -> float:
        if not self._is_by_days:
            if self._period in self.tally.daily_peaks_kw:  # from another tariff, or a command
                billed_kw = max([billed_kw, *self.tally.daily_peaks_kw.pop(self._period).values()])
            return greater(billed_kw, window_kw)
        days_kw, count = self._days_kw(), self._billing.tariff.demand_peaks
        days_kw[self._day] = max(window_kw, days_kw.get(self._day, 0.0))
        if len(days_kw) > count + 1:
            del days_kw[min(days_kw.keys() - {self._day}, key=days_kw.__getitem__)]
        _keep(self.tally.daily_peaks_kw, self._period, days_kw)
        return self._billing.billed_kw(days_kw.values())

    def _days_kw(self) -> dict[str, float]:
        """A peak kept without its day, as when only one was billed, is an earlier day's."""
        days_kw = self.tally.daily_peaks_kw.get(self._period)
        return days_kw or ({UNKNOWN_DAY: self.peak_kw} if self.peak_kw else {})

    def _open_window(self, time_s: float) -> None:
        tally = self.tally
        if not tally.window_start_s <= time_s < self._end_s:
            tally.window_start_s = self._billing.window_start_s(time_s)
            tally.window_kwh = tally.window_measured_s = 0.0
            self._name_window()

    def _name_window(self) -> None:
        """A tally from before a change of the tariff's window or period is carried over."""
        billing, tally = self._billing, self.tally
        tally.window_start_s = start_s = billing.window_start_s(tally.window_start_s)
        self._end_s = start_s + billing.window_s
        counts = bool(billing.counts(np.array([start_s]))[0])
        self._demand = Demand(billing.window_s, start_s % billing.window_s, counts)
        day = billing.local.period(start_s, "day")
        if day != self._day:
            self._day, self._period = day, billing.period(start_s)
            self._previous_period = billing.period(billing.period_start_s(start_s) - 1)
        period = self._period
        shorter_kw = [kw for name, kw in tally.peaks_kw.items() if name.startswith(period)]
        if shorter_kw and period not in tally.peaks_kw:
            _keep(tally.peaks_kw, period, max(shorter_kw))


def _keep(by_period: dict[str, Kept], period: str, value: Kept) -> None:
    by_period.pop(period, None)
    by_period[period] = value  # now the last one touched
    if len(by_period) > PERIODS_KEPT:
        del by_period[next(iter(by_period))]
