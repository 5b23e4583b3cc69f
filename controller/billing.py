"""The tariff as it is billed: prices by time, demand windows, and the cost of a peak."""

from collections.abc import Iterable
from itertools import pairwise

import numpy as np

from config import Station
from config.section import WEEKDAYS
from config.tariff import Hours, Tariff
from controller.local_time import EPOCH, LocalTime, seconds_of
from controller.units import DAY_S, HOUR_S, MINUTE_S, Bools, Floats, floor_to

TIER_TOLERANCE_KW = 0.001


def _steepest_per_kw(tariff: Tariff) -> float:
    """A linear price that stands in for tiers: a step is paid within a tenth of its level."""
    steps = (
        (upper.cost - lower.cost) / (0.1 * (lower.up_to_kw or upper.up_to_kw))
        for lower, upper in pairwise(tariff.demand_tiers)
    )
    return tariff.demand_charge_per_kw + max(steps, default=0.0)


class Billing:
    """Arrays of times are ascending."""

    def __init__(self, station: Station) -> None:
        self.tariff = tariff = station.tariff
        self.local = LocalTime(station.station.timezone)
        self.window_s = tariff.demand_window_min * MINUTE_S
        self.window_h = self.window_s / HOUR_S
        self.steepest_per_kw = _steepest_per_kw(tariff)

    def import_fee_per_kwh(self, times_s: Floats) -> Floats:
        fee_per_kwh = np.full(times_s.size, self.tariff.import_fee_per_kwh)
        for row in self.tariff.import_fee_by_time:
            fee_per_kwh[self._within(row, times_s)] = row.fee_per_kwh
        return fee_per_kwh

    def buy_and_sell_per_kwh(self, times_s: Floats, price_per_mwh: Floats) -> tuple[Floats, Floats]:
        market = price_per_mwh / 1000
        premium = self.tariff.export_premium_per_kwh
        return market + self.import_fee_per_kwh(times_s), market + premium

    def window_start_s(self, time_s: float) -> float:
        offset_s = self.local.offset_s(time_s)
        return floor_to(time_s + offset_s, self.window_s) - offset_s

    def window_starts_s(self, times_s: Floats) -> Floats:
        return times_s - self.local.wall_s(times_s) % self.window_s

    def counts(self, starts_s: Floats) -> Bools:
        """Whether each window lies in the demand hours, from its first second to its last."""
        rows = self.tariff.demand_hours
        if not rows:
            return np.ones(starts_s.size, dtype=bool)
        first, last = (
            np.any([self._within(row, times_s) for row in rows], axis=0)
            for times_s in (starts_s, starts_s + self.window_s - 1)
        )
        counts: Bools = first & last
        return counts

    def period(self, time_s: float) -> str:
        return self.local.period(time_s, self.tariff.demand_period)

    def period_start_s(self, time_s: float) -> float:
        return self.local.period_start_s(time_s, self.tariff.demand_period)

    def period_end_s(self, time_s: float) -> float:
        return self.local.period_end_s(time_s, self.tariff.demand_period)

    def period_days(self, time_s: float) -> int:
        return round((self.period_end_s(time_s) - self.period_start_s(time_s)) / DAY_S)

    def billed_kw(self, daily_peaks_kw: Iterable[float]) -> float:
        """From the days of a period that had a window which counts."""
        highest_kw = sorted(daily_peaks_kw)[-self.tariff.demand_peaks :]
        return sum(highest_kw) / max(len(highest_kw), 1)

    def cost(self, billed_kw: float) -> float:
        """Of a whole period."""
        tier_cost = 0.0
        for tier in self.tariff.demand_tiers:
            tier_cost = tier.cost
            if billed_kw <= tier.up_to_kw + TIER_TOLERANCE_KW:
                break
        return self.tariff.demand_charge_per_kw * billed_kw + tier_cost

    def _within(self, hours: Hours, times_s: Floats) -> Bools:
        day, second = np.divmod(self.local.wall_s(times_s).astype(np.int64), DAY_S)
        start_s, end_s = seconds_of(hours.start), seconds_of(hours.end)
        in_hours = (second - start_s) % DAY_S < ((end_s - start_s) % DAY_S or DAY_S)
        on_weekday = np.array([name in hours.days for name in WEEKDAYS])
        in_month = np.array([month in hours.months for month in range(1, 13)])
        month = day.astype("datetime64[D]").astype("datetime64[M]").astype(np.int64) % 12
        within: Bools = in_hours & on_weekday[(day + EPOCH.weekday()) % 7] & in_month[month]
        return within
