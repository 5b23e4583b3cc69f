"""All the equipment on one bus, driven through a scenario tick by tick."""

from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import chain
from typing import NamedTuple

from controller import Observation
from controller.commands import Command, standing_at
from controller.quick import at_hand, clamp, greater, lesser
from controller.records import new_observation
from controller.solar import pv_power_kw
from controller.units import HOUR_S
from twin.plant.battery import BatteryModel
from twin.plant.chargers import ChargerBank
from twin.plant.commands import Commands
from twin.plant.flaws import Delay, FlawedMeters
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
    building_kw: float = 0.0


class Plant:
    """In each tick: `observe`, tell `commands` what to do, `advance`."""

    def __init__(self, scenario: Scenario) -> None:
        self.scenario, self._station = scenario, at_hand(scenario.station)
        self._tick_s = float(scenario.tick_s)
        self.commands = Commands(scenario.station)
        self.battery = BatteryModel(scenario.station.battery, scenario.station.twin)
        self.chargers = ChargerBank(scenario.station, scenario.sessions)
        self.meter = GridMeter()
        self.charging_kw: dict[str, float] = {}  # by session, in the last tick
        self.finished = False
        self._last: Flows | None = None
        twin, tick_s, start_s = scenario.station.twin, scenario.tick_s, scenario.start_s
        untold = self.commands.inverter_orders(start_s)
        self._late_inverters = Delay(twin.inverter_delay_s // tick_s, untold)
        self._late_chargers = Delay(twin.charger_delay_s // tick_s, dict[str, float]())
        self._meters = (
            FlawedMeters(twin, tick_s, start_s) if FlawedMeters.are_needed(twin) else None
        )
        commands = scenario.recording.commands
        later = [command for command in commands if command.time_s >= start_s]
        self._untold = deque(standing_at(commands, start_s) + later)
        self._ticks = chain.from_iterable(map(self._inputs, range(0, scenario.count, CHUNK_TICKS)))
        self._prices, self._prices_until_s = scenario.published_prices(scenario.start_s)
        self._next_tick()

    def observe(self) -> Observation:
        """Trains and sun as they are from now on; the meters show the tick that has just ended."""
        return self._seen

    def _truth(self) -> Observation:
        last, station, limits_kw = self._last, self._station, self.battery.limits_kw
        return new_observation(
            time_s=self.time_s,
            hold_s=self._tick_s,
            train_kw=self._train_kw,
            ghi_w_m2=self._ghi_w_m2 if station.has_pv else None,
            battery_soc=self.battery.soc,
            battery_kw=(last.battery_kw if last else 0.0) if station.has_battery else None,
            grid_kw=last.grid_kw if last else None,
            pv_kw=last.pv_kw if last and station.has_pv else None,
            vehicles=tuple([plugged.reading() for plugged in self.chargers.plugged]),
            prices_per_mwh=self._prices,
            battery_max_charge_kw=limits_kw[0] if limits_kw else None,
            battery_max_discharge_kw=limits_kw[1] if limits_kw else None,
        )

    def advance(self) -> Flows:
        station, time_s, hours = self._station, self.time_s, self._tick_s / HOUR_S
        orders = self.commands.inverter_orders(time_s)
        if station.twin.inverter_delay_s:
            orders = self._late_inverters(orders)
        braking_kw = greater(-self._train_kw, 0.0)
        converted_kw = lesser(
            lesser(braking_kw, station.regen.to_bus_kw), orders.converter_limit_kw
        )
        on_offer_kw = lesser(braking_kw - converted_kw, orders.regen_limit_kw)
        battery_kw, regen_kw = self.battery.run(
            self._ramped_kw(orders.battery_kw), on_offer_kw, hours
        )
        pv_kw = lesser(pv_power_kw(station.pv, self._ghi_w_m2), orders.pv_limit_kw)
        self.charging_kw = self.chargers.run(self._charger_limits(time_s), time_s, hours)
        ev_kw = sum(self.charging_kw.values(), 0.0)
        regen_bus_kw = converted_kw * station.regen.converter_efficiency
        load_kw = greater(self._train_kw, 0.0) + self._building_kw + ev_kw
        grid_kw = load_kw + battery_kw - pv_kw - regen_bus_kw
        self.meter.run(time_s, grid_kw, self._tick_s)
        self._last = flows = Flows(
            time_s,
            self._train_kw,
            pv_kw,
            regen_kw,
            battery_kw,
            self.battery.stored_kwh,
            ev_kw,
            grid_kw,
            regen_bus_kw,
            self._price_per_mwh,
            self._building_kw,
        )
        self._next_tick()
        return flows

    def _ramped_kw(self, told_kw: float) -> float:
        was_kw = self._last.battery_kw if self._last else 0.0
        step_kw = self._station.twin.battery_ramp_kw_s * self._tick_s
        return clamp(told_kw, was_kw - step_kw, was_kw + step_kw)

    def _charger_limits(self, time_s: float) -> Callable[[str, float], float]:
        if not self._station.twin.charger_delay_s:
            return self.commands.charger_limit_kw
        limits_kw = self._late_chargers(self.commands.charger_limits_kw(time_s))
        return lambda charger, _: limits_kw.get(charger, self._station.charging.fallback_kw)

    def _next_tick(self) -> None:
        inputs = next(self._ticks, None)
        if inputs is None:
            self.finished = True
            return
        self.time_s, self._train_kw, self._ghi_w_m2, self._price_per_mwh, self._building_kw = inputs
        self.chargers.come_and_go(self.time_s)
        if self.time_s >= self._prices_until_s:
            self._prices, self._prices_until_s = self.scenario.published_prices(self.time_s)
        self._seen = self._meters.read(self._truth()) if self._meters else self._truth()
        if self._untold and self._untold[0].time_s <= self.time_s:
            self._seen = replace(self._seen, commands=tuple(self._due_commands()))

    def _due_commands(self) -> Iterator[Command]:
        while self._untold and self._untold[0].time_s <= self.time_s:
            if (command := self._untold.popleft()).kind == "charger":
                self.chargers.amend(command)
            yield command

    def _inputs(self, first: int) -> Iterator[tuple[float, ...]]:
        times_s = self.scenario.times_s(first, first + CHUNK_TICKS)
        columns = (times_s, *self.scenario.inputs(times_s), self.scenario.building_kw(times_s))
        return zip(*(column.tolist() for column in columns), strict=True)
