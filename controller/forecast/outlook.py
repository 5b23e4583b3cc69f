"""All forecasts for one moment, and their means over a plan's slots."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from controller.billing import Billing
from controller.forecast.arrivals import ArrivalForecaster, present_draw_kw
from controller.forecast.history import History
from controller.forecast.prices import PriceForecast, PriceForecaster
from controller.forecast.sun import SunForecast, SunForecaster
from controller.forecast.trains import TrainForecast, TrainForecaster
from controller.optimise.horizon import Horizon, graded_edges_s, slot_means
from controller.records import Situation
from controller.units import DAY_MINUTES, MINUTE_S, Floats, floor_to


@dataclass(frozen=True, eq=False)
class Outlook:
    """24 hours by the minute from `start_s`."""

    start_s: float
    trains: TrainForecast
    sun: SunForecast
    newcomers_kw: Floats  # [sample day, minute]
    prices: PriceForecast
    notes: tuple[str, ...]
    now: Situation
    efficiency: float

    @property
    def price_per_mwh(self) -> Floats:
        return self.prices.day_from(self.start_s)

    @cached_property
    def present_kw(self) -> Floats:
        """What the vehicles that are there would draw, each at a steady power."""
        return present_draw_kw(self.now.vehicles, self.efficiency, self.now.time_s)

    @cached_property
    def mean_newcomers_kw(self) -> Floats:
        samples = len(self.newcomers_kw)
        mean_kw: Floats = np.full(samples, 1 / samples) @ self.newcomers_kw
        return mean_kw

    @cached_property
    def charging_kw(self) -> Floats:
        """[sample day, minute]: those, and the ones to come."""
        return self.present_kw + self.newcomers_kw

    def means(self, by_minute: Floats, edges_s: Floats) -> Floats:
        return slot_means(by_minute, self.start_s, MINUTE_S, edges_s)


class Forecaster:
    def __init__(self, history: History) -> None:
        self._station = history.station
        self._billing = Billing(history.station)
        self.local = local = self._billing.local
        self._trains = TrainForecaster(history, local)
        self._sun = SunForecaster(history)
        self._arrivals = ArrivalForecaster(history, local)
        self._prices = PriceForecaster(history, local)

    def outlook(self, now: Situation) -> Outlook:
        return Outlook(
            start_s=floor_to(now.time_s, MINUTE_S),
            trains=self._trains.forecast(now),
            sun=self._sun.forecast(now),
            newcomers_kw=self._arrivals.forecast(now.time_s),
            prices=self._prices.forecast(now.time_s),
            notes=self._prices.notes(now.time_s),
            now=now,
            efficiency=self._station.charging.efficiency,
        )

    def horizon(self, now: Situation, outlook: Outlook) -> Horizon:
        """The first slot is as measured, for as long as the measurement holds."""
        station, trains = self._station, outlook.trains
        offset_s = self.local.offset_s(now.time_s)
        edges_s = graded_edges_s(now.time_s, station.control.step_s, offset_s)
        building_kw = np.minimum(trains.building_kw, trains.load_kw)
        by_minute = [trains.load_kw - np.maximum(building_kw, 0.0), outlook.sun.pv_kw]
        by_minute += [trains.braking_kw, trains.braking_share, building_kw]
        by_minute += [outlook.mean_newcomers_kw, outlook.price_per_mwh]
        if station.tariff.import_fee_by_time:
            minutes_s = outlook.start_s + MINUTE_S * np.arange(float(DAY_MINUTES))
            by_minute.append(self._billing.import_fee_per_kwh(minutes_s))
        means = outlook.means(np.array(by_minute), edges_s)
        measured = [now.traction_kw, now.pv_kw, now.braking_kw, now.braking_kw > 0, now.building_kw]
        share = min(now.hold_s / (edges_s[1] - edges_s[0]), 1.0)
        means[:5, 0] += share * (np.array(measured) - means[:5, 0])
        traction_kw, pv_kw, braking_kw, braking_share, _, newcomers_kw = np.maximum(means[:6], 0.0)
        market_per_kwh, tariff = means[6] / 1000, station.tariff
        fee_per_kwh = means[7] if tariff.import_fee_by_time else tariff.import_fee_per_kwh
        return Horizon(
            edges_s=edges_s,
            buy_per_kwh=market_per_kwh + fee_per_kwh,
            sell_per_kwh=market_per_kwh + tariff.export_premium_per_kwh,
            traction_kw=traction_kw,
            newcomers_kw=newcomers_kw,
            pv_kw=pv_kw,
            braking_kw=braking_kw,
            braking_share=braking_share,
            building_kw=means[4],
        )
