"""Prices by minute: as published where they are, and like the last days' where not yet."""

import numpy as np

from controller.forecast.history import PRICE_DAYS, History
from controller.local_time import LocalTime
from controller.records import Slots
from controller.units import DAY_MINUTES, DAY_S, HOUR_S, MINUTE_S, Floats

OVERDUE_AFTER_S = 15 * HOUR_S  # of the local day; the auction's results are out by 13:00
HALF_LIFE_DAYS = 2


class PriceForecaster:
    def __init__(self, history: History, local: LocalTime) -> None:
        self._history, self._local = history, local
        self._source: tuple[Slots, int] | None = None
        self._first_minute = 0
        self._per_mwh = np.empty(0)

    def forecast(self, time_s: float) -> Floats:
        """The next 24 hours, starting with the present minute."""
        source = (self._history.prices_per_mwh, self._local.day(time_s))
        if source != self._source:
            self._source = source
            self._fill(*source)
        return self._per_mwh[int(time_s // MINUTE_S) - self._first_minute :][:DAY_MINUTES]

    def notes(self, time_s: float) -> tuple[str, ...]:
        known, midnight_s = (
            self._history.prices_per_mwh,
            self._local.at(self._local.day(time_s) + 1),
        )
        if not known.covers(time_s):
            return ("no price is known for now; prices are forecast",)
        if midnight_s - time_s <= DAY_S - OVERDUE_AFTER_S and not known.covers(midnight_s):
            return ("tomorrow's prices have not arrived; they are forecast",)
        return ()

    def _fill(self, known: Slots, today: int) -> None:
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
        self._first_minute, self._per_mwh = first, np.where(is_known, per_mwh, usual[of_day])
