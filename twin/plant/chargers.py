"""Chargers and the vehicles that come and go."""

import math
from collections import deque
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace

from config import Station
from controller import Vehicle
from controller.command_book import amended, settled
from controller.commands import Command
from controller.guard.circuits import Circuits
from controller.quick import greater, lesser
from controller.records import new_vehicle
from twin.recording import Session

TAPER_END_SHARE = 0.2  # of max_kw, when the request is met


@dataclass(slots=True)
class Plugged:
    session: Session
    terms: Vehicle  # as amended by commands, of which its charger knows nothing
    delivered_kwh: float = 0.0
    power_kw: float = 0.0
    _reading: Vehicle | None = None

    def reading(self) -> Vehicle:
        v = self._reading
        if v is not None and v.power_kw == self.power_kw == 0.0:  # nothing has changed
            return v
        v = self.session.vehicle
        self._reading = new_vehicle(
            v.session,
            v.charger,
            v.arrival_s,
            v.declared_departure_s,
            v.energy_kwh,
            v.nominal_kw,
            v.max_kw,
            v.min_kw,
            self.delivered_kwh,
            self.power_kw,
        )
        return self._reading


class ChargerBank:
    def __init__(self, station: Station, sessions: Iterable[Session]) -> None:
        self._efficiency, twin = station.charging.efficiency, station.twin
        self._taper_from_share, self._delivery_share = twin.taper_from_share, twin.delivery_share
        self._waiting = deque(sessions)
        self.plugged: list[Plugged] = []
        self._quiet_until_s = -math.inf
        self.delivered_kwh: dict[str, float] = {}  # by session, for those that have left
        self._circuits = Circuits(station.circuits) if station.circuits else None
        self.circuit_excess_kwh = 0.0
        self.amended: dict[str, Vehicle] = {}  # by session

    def come_and_go(self, time_s: float) -> None:
        if time_s < self._quiet_until_s:
            return
        while self._waiting and self._waiting[0].vehicle.arrival_s <= time_s:
            session = self._waiting.popleft()
            self.plugged.append(Plugged(session, session.vehicle))
        if gone := [each for each in self.plugged if each.session.departure_s <= time_s]:
            self.delivered_kwh |= {
                each.session.vehicle.session: each.delivered_kwh for each in gone
            }
            self.plugged = [each for each in self.plugged if each.session.departure_s > time_s]
        arrival_s = self._waiting[0].vehicle.arrival_s if self._waiting else math.inf
        self._quiet_until_s = min([arrival_s, *(each.session.departure_s for each in self.plugged)])

    def amend(self, command: Command) -> None:
        for plugged in self.plugged:
            if plugged.terms.charger == command.target:
                now = replace(plugged.terms, delivered_kwh=plugged.delivered_kwh)
                plugged.terms = amended(plugged.terms, settled(command, now, self._efficiency))
                self.amended[now.session] = plugged.terms

    def run(
        self, limit_kw: Callable[[str, float], float], time_s: float, hours: float
    ) -> dict[str, float]:
        """The power of each session that draws any, given each charger's limit at a time."""
        powers_kw = {}
        kwh_per_kw = self._efficiency * hours
        for plugged in self.plugged:
            vehicle = plugged.terms
            filling_kw = (vehicle.energy_kwh - plugged.delivered_kwh) / kwh_per_kw
            power_kw = 0.0
            if filling_kw > 1e-6:
                drawn_kw = self._draw_kw(plugged, limit_kw(vehicle.charger, time_s))
                power_kw = lesser(drawn_kw, filling_kw)
            plugged.power_kw = power_kw
            if power_kw:
                plugged.delivered_kwh += power_kw * kwh_per_kw
                powers_kw[vehicle.session] = power_kw
        if self._circuits:
            self._circuits.open({each.terms.charger: each.power_kw for each in self.plugged})
            self.circuit_excess_kwh += self._circuits.excess_kw() * hours
        return powers_kw

    def _draw_kw(self, plugged: Plugged, limit_kw: float) -> float:
        """Nothing, or between the vehicle's floor and its maximum."""
        vehicle = plugged.terms
        if not limit_kw > 0.0 or limit_kw < vehicle.min_kw - 1e-6:
            return 0.0
        most_kw = vehicle.max_kw
        if self._taper_from_share < 1.0:
            left = (1 - plugged.delivered_kwh / vehicle.energy_kwh) / (1 - self._taper_from_share)
            most_kw *= lesser(TAPER_END_SHARE + (1 - TAPER_END_SHARE) * left, 1.0)
        return greater(lesser(limit_kw, most_kw) * self._delivery_share, vehicle.min_kw)
