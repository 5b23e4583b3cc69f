"""Prices by minute: as published where they are, and like the last days' where not yet."""

from dataclasses import dataclass

import numpy as np

from controller.forecast.history import PRICE_DAYS, History
from controller.local_time import LocalTime
from controller.records import Slots
from controller.units import DAY_MINUTES, DAY_S, HOUR_S, MINUTE_S, Floats

OVERDUE_AFTER_S = 15 * HOUR_S  # of the local day; the auction's results are out by 13:00
HALF_LIFE_DAYS = 2


@dataclass(frozen=True, eq=False)
class PriceForecast:
    first_minute: int
    per_mwh: Floats

    def at(self, times_s: Floats) -> Floats:
        """Beyond its end, its last day repeats."""
        beyond = (times_s // MINUTE_S).astype(np.int64) - self.first_minute - self.per_mwh.size
        return self.per_mwh[np.minimum(beyond, beyond % DAY_MINUTES - DAY_MINUTES)]

    def day_from(self, time_s: float) -> Floats:
        return self.per_mwh[int(time_s // MINUTE_S) - self.first_minute :][:DAY_MINUTES]


class PriceForecaster:
    def __init__(self, history: History, local: LocalTime) -> None:
        self._history, self._local = history, local
        self._source: tuple[Slots, int] | None = None
        self._forecast = PriceForecast(0, np.empty(0))

    def forecast(self, time_s: float) -> PriceForecast:
        source = (self._history.prices_per_mwh, self._local.day(time_s))
        if source != self._source:
            self._source, self._forecast = source, self._filled(*source)
        return self._forecast

    def notes(self, time_s: float) -> tuple[str, ...]:
        known, midnight_s = self._history.prices_per_mwh, self._local.period_end_s(time_s, "day")
        if not known.covers(time_s):
            return ("no price is known for now; prices are forecast",)
        if midnight_s - time_s <= DAY_S - OVERDUE_AFTER_S and not known.covers(midnight_s):
            return ("tomorrow's prices have not arrived; they are forecast",)
        return ()

    def _filled(self, known: Slots, today: int) -> PriceForecast:
        first = int(self._local.at(today - PRICE_DAYS) // MINUTE_S)
        times_s = (first + 0.5 + np.arange((PRICE_DAYS + 3) * DAY_MINUTES)) * MINUTE_S
        per_mwh = known.at(times_s)
        is_known = ~np.isnan(per_mwh)
        of_day = (self._local.wall_s(times_s) % DAY_S // MINUTE_S).astype(np.int64)
        weight = is_known * 2.0 ** ((times_s - times_s[-1]) / (HALF_LIFE_DAYS * DAY_S))
        total = np.bincount(of_day, weight * np.nan_to_num(per_mwh))
        weights = np.bincount(of_day, weight)
        otherwise = self._history.station.tariff.fallback_price_per_mwh
        usual = np.full(DAY_MINUTES, total.sum() / weights.sum() if is_known.any() else otherwise)
        np.divide(total, weights, out=usual, where=weights > 0)
        return PriceForecast(first, np.where(is_known, per_mwh, usual[of_day]))
