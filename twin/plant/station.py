"""All the equipment on one bus, driven through a scenario tick by tick."""

from collections.abc import Iterator
from typing import NamedTuple

from controller import Observation
from controller.solar import pv_power_kw
from controller.units import HOUR_S
from twin.plant.battery import BatteryModel
from twin.plant.chargers import ChargerBank
from twin.plant.commands import Commands
from twin.plant.meter import GridMeter
from twin.scenario import Scenario

CHUNK_TICKS = 4096


class Flows(NamedTuple):
    """What was delivered in one tick. `battery_kwh` is at its end."""

    time_s: float
    train_kw: float
    pv_kw: float
    regen_stored_kw: float
    battery_kw: float
    battery_kwh: float
    ev_kw: float
    grid_kw: float
    regen_bus_kw: float  # after the converter's losses
    price_per_mwh: float


class Plant:
    """In each tick: `observe`, tell `commands` what to do, `advance`."""

    def __init__(self, scenario: Scenario) -> None:
        self.scenario, self._station = scenario, scenario.station
        self.commands = Commands(scenario.station)
        self.battery = BatteryModel(scenario.station.battery)
        self.chargers = ChargerBank(scenario.station, scenario.sessions)
        self.meter = GridMeter()
        self.charging_kw: dict[str, float] = {}  # by session, in the last tick
        self.finished = False
        self._last: Flows | None = None
        self._ticks = self._read_inputs()
        self._prices, self._prices_until_s = scenario.published_prices(scenario.start_s)
        self._next_tick()

    def observe(self) -> Observation:
        """Trains and sun as they are from now on; the meters show the tick that has just ended."""
        last, station = self._last, self._station
        return Observation(
            time_s=self.time_s,
            hold_s=self.scenario.tick_s,
            train_kw=self._train_kw,
            ghi_w_m2=self._ghi_w_m2 if station.has_pv else None,
            battery_soc=self.battery.soc,
            battery_kw=(last.battery_kw if last else 0.0) if station.has_battery else None,
            grid_kw=last.grid_kw if last else None,
            pv_kw=last.pv_kw if last and station.has_pv else None,
            vehicles=tuple([plugged.reading() for plugged in self.chargers.plugged]),
            prices_per_mwh=self._prices,
        )

    def advance(self) -> Flows:
        station, commands, time_s = self._station, self.commands, self.time_s
        hours = self.scenario.tick_s / HOUR_S
        braking_kw = max(-self._train_kw, 0.0)
        converted_kw = min(braking_kw, station.regen.to_bus_kw, commands.converter_limit_kw(time_s))
        on_offer_kw = min(braking_kw - converted_kw, commands.regen_limit_kw(time_s))
        battery_kw, regen_kw = self.battery.run(commands.battery_kw(time_s), on_offer_kw, hours)
        pv_kw = min(pv_power_kw(station.pv, self._ghi_w_m2), commands.pv_limit_kw(time_s))
        self.charging_kw = self.chargers.run(
            lambda charger: commands.charger_limit_kw(charger, time_s), hours
        )
        ev_kw = sum(self.charging_kw.values(), 0.0)
        regen_bus_kw = converted_kw * station.regen.converter_efficiency
        grid_kw = max(self._train_kw, 0.0) + ev_kw + battery_kw - pv_kw - regen_bus_kw
        self.meter.run(time_s, grid_kw, self.scenario.tick_s)
        self._last = flows = Flows(
            time_s=time_s,
            train_kw=self._train_kw,
            pv_kw=pv_kw,
            regen_stored_kw=regen_kw,
            battery_kw=battery_kw,
            battery_kwh=self.battery.stored_kwh,
            ev_kw=ev_kw,
            grid_kw=grid_kw,
            regen_bus_kw=regen_bus_kw,
            price_per_mwh=self._price_per_mwh,
        )
        self._next_tick()
        return flows

    def _next_tick(self) -> None:
        inputs = next(self._ticks, None)
        if inputs is None:
            self.finished = True
            return
        self.time_s, self._train_kw, self._ghi_w_m2, self._price_per_mwh = inputs
        self.chargers.come_and_go(self.time_s)
        if self.time_s >= self._prices_until_s:
            self._prices, self._prices_until_s = self.scenario.published_prices(self.time_s)

    def _read_inputs(self) -> Iterator[tuple[float, float, float, float]]:
        for first in range(0, self.scenario.count, CHUNK_TICKS):
            times_s = self.scenario.times_s(first, first + CHUNK_TICKS)
            train_kw, ghi_w_m2, price = (x.tolist() for x in self.scenario.inputs(times_s))
            yield from zip(times_s.tolist(), train_kw, ghi_w_m2, price, strict=True)
