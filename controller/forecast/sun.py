"""PV for the next 24 hours: clear sky times clearness, or a forecast that was sent in."""

from dataclasses import dataclass

import numpy as np

from controller.forecast.errors import SCENARIOS, spread_evenly
from controller.forecast.history import Channel, History
from controller.records import Situation
from controller.solar import clear_sky_w_m2, pv_curve_kw
from controller.units import DAY_MINUTES, HOUR_S, MINUTE_S, Floats, floor_to

USUAL_CLEARNESS = 0.6  # before any sun has been seen
RECENT_MINUTES = 90
WEATHER_MINUTES = 300  # over which the present clearness gives way to the usual one
CLOUD_MINUTES = 30  # the same for the present reading
PAST_DAYS = 10
_LEADS = np.arange(DAY_MINUTES)


@dataclass(frozen=True, eq=False)
class SunForecast:
    pv_kw: Floats  # by minute, starting with the present one
    deviations: Floats  # by scenario: the share by which a day may be brighter

    def scenarios_kw(self, rated_kw: float) -> Floats:
        doubt = 1 - np.exp(-_LEADS / WEATHER_MINUTES)
        possible_kw: Floats = np.minimum(
            self.pv_kw * (1 + np.outer(self.deviations, doubt)), rated_kw
        )
        return possible_kw


class SunForecaster:
    def __init__(self, history: History) -> None:
        self._history = history
        self._hour_s = np.nan
        self._daily_clearness = np.empty(0)
        self._clear_w_m2: Floats = np.empty(0)  # from RECENT_MINUTES before the hour's start

    def forecast(self, now: Situation) -> SunForecast:
        history, pv = self._history, self._history.station.pv
        if not pv.rated_kw:
            return SunForecast(np.zeros(DAY_MINUTES), np.zeros(SCENARIOS))
        if floor_to(now.time_s, HOUR_S) != self._hour_s:
            self._refit(floor_to(now.time_s, HOUR_S))
        minute = int(now.time_s // MINUTE_S)
        clear_w_m2 = self._clear_w_m2[minute % 60 :][: RECENT_MINUTES + DAY_MINUTES]
        usual = float(self._daily_clearness.mean())
        recent_w_m2 = history.minutes(minute - RECENT_MINUTES, RECENT_MINUTES)[Channel.GHI_W_M2]
        recent = _clearness(recent_w_m2, clear_w_m2[:RECENT_MINUTES], usual)
        clearness = usual + (recent - usual) * np.exp(-_LEADS / WEATHER_MINUTES)
        ghi_w_m2 = clear_w_m2[RECENT_MINUTES:] * clearness

        sent_w_m2 = history.ghi_forecast_w_m2.at((minute + 0.5 + _LEADS) * MINUTE_S)
        pv_kw = pv_curve_kw(pv, np.where(np.isnan(sent_w_m2), ghi_w_m2, sent_w_m2))
        if now.pv_kw == now.most_pv_kw:
            pv_kw = (pv_kw + (now.pv_kw - pv_kw[0]) * np.exp(-_LEADS / CLOUD_MINUTES)).clip(min=0)
        return SunForecast(pv_kw, self._deviations)

    def _refit(self, hour_s: float) -> None:
        site, count = self._history.station.station, PAST_DAYS * DAY_MINUTES
        first = int(hour_s // MINUTE_S) - count
        times_s = (first + 0.5 + np.arange(count + DAY_MINUTES + 60)) * MINUTE_S
        clear_w_m2 = clear_sky_w_m2(times_s, site.latitude, site.longitude)
        seen_w_m2 = self._history.minutes(first, count)[Channel.GHI_W_M2].reshape(PAST_DAYS, -1)
        days = zip(seen_w_m2, clear_w_m2[:count].reshape(PAST_DAYS, -1), strict=True)
        daily = [_clearness(*day, USUAL_CLEARNESS) for day in days if not np.isnan(day[0]).all()]
        # A dull and a bright day are always among the possible ones.
        usual = float(np.mean(daily)) if daily else USUAL_CLEARNESS
        self._daily_clearness = np.array([*daily, 0.4 * usual, 1.6 * usual])
        possible = np.quantile(self._daily_clearness, spread_evenly(seed=3))
        self._deviations = possible / max(usual, 0.01) - 1
        self._hour_s, self._clear_w_m2 = hour_s, clear_w_m2[count - RECENT_MINUTES :]


def _clearness(seen_w_m2: Floats, clear_w_m2: Floats, usual: float) -> float:
    """Measured over clear-sky energy, leaning on `usual` while the sun is low."""
    known = ~np.isnan(seen_w_m2)
    lean_w_m2 = 30.0 * RECENT_MINUTES
    seen, clear = seen_w_m2[known].sum(), clear_w_m2[known].sum()
    return min(float((seen + usual * lean_w_m2) / (clear + lean_w_m2)), 1.2)
