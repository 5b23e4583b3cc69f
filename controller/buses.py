"""Buses that use energy on their routes and charge in their layovers: paper A's (14)-(16)."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from typing import NamedTuple

from config import InputError, Station
from config.section import WEEKDAYS
from config.timetable import Buses, Trip
from controller.local_time import LocalTime, seconds_of
from controller.units import DAY_S, HOUR_S, MINUTE_S

LONGEST_TURN_S = 2 * HOUR_S  # at the far end; a later trip back is another bus's


class Tour(NamedTuple):
    """Out and back, in seconds of the service day."""

    departure_s: float
    return_s: float
    driving_s: float
    route: str


class BusStay(NamedTuple):
    """`energy_kwh` would fill the bus."""

    arrival_s: float
    departure_s: float
    energy_kwh: float


@dataclass
class _Bus:
    first_departure_s: float
    back_s: float = -DAY_S
    missing_kwh: float = 0.0


def tours_on(trips: Sequence[Trip], day: date) -> list[Tour]:
    """Each trip out is joined with its route's next trip back, or else with its mirror image."""
    running = sorted((t for t in trips if t.calendar.runs_on(day)), key=lambda t: t.start_s)
    inbound = [trip for trip in running if trip.returns and not trip.leaves]
    tours = []
    for out in (trip for trip in running if trip.leaves):
        out_s = out.end_s - out.start_s
        fitting = (
            trip
            for trip in inbound
            if trip.route == out.route and 0 <= trip.start_s - out.end_s <= LONGEST_TURN_S
        )
        if out.returns:
            return_s, back_s = out.end_s, 0
        elif back := next(fitting, None):
            inbound.remove(back)
            return_s, back_s = back.end_s, back.end_s - back.start_s
        else:
            return_s, back_s = out.end_s + out_s, out_s
        tours.append(Tour(out.start_s, return_s, out_s + back_s, out.route))
    return tours


def stays_on(buses: Buses, local: LocalTime, day: date, efficiency: float) -> list[BusStay]:
    """The layovers of one service day, in UTC.

    Buses start the day full. Each tour takes the fullest bus that waits, or one more bus if none
    has the energy for it. After its last tour a bus stays until its first on the next day.
    """
    kwh_per_s = buses.charge_kw * efficiency / HOUR_S
    fleet: list[_Bus] = []
    stays = []
    for tour in tours_on(buses.all_trips, day):
        used_kwh = buses.use_kwh_per_min * tour.driving_s / MINUTE_S
        lacking = [
            (max(bus.missing_kwh - kwh_per_s * (tour.departure_s - bus.back_s), 0.0), bus.back_s, n)
            for n, bus in enumerate(fleet)
            if bus.back_s + buses.least_layover_min * MINUTE_S <= tour.departure_s
        ]
        missing_kwh, _, number = min(lacking, default=(float("inf"), 0.0, 0))
        if missing_kwh + used_kwh > buses.battery_kwh:
            missing_kwh, number = 0.0, len(fleet)
            fleet.append(_Bus(tour.departure_s))
        bus = fleet[number]
        stays.append(BusStay(bus.back_s, tour.departure_s, bus.missing_kwh))
        bus.back_s, bus.missing_kwh = tour.return_s, missing_kwh + used_kwh
    for bus in fleet:
        full_s = bus.back_s + bus.missing_kwh / kwh_per_s + MINUTE_S
        stays.append(
            BusStay(bus.back_s, max(bus.first_departure_s + DAY_S, full_s), bus.missing_kwh)
        )
    start_s = local.service_day_start_s(day)
    return sorted(
        BusStay(start_s + arrival_s, start_s + departure_s, kwh)
        for arrival_s, departure_s, kwh in stays
        if kwh > 0 and departure_s > arrival_s
    )


def check_range(buses: Buses) -> None:
    """Refuses a timetable with a trip that a full bus could not finish."""
    for trip in buses.all_trips:
        minutes = (trip.end_s - trip.start_s) / MINUTE_S * (1 if trip.leaves == trip.returns else 2)
        if (used_kwh := minutes * buses.use_kwh_per_min) > buses.battery_kwh:
            hour, minute = divmod(trip.start_s // MINUTE_S, 60)
            raise InputError(
                f"buses: the trip at {hour:02}:{minute:02} {trip.route}".rstrip()
                + f" drives {minutes:.0f} minutes out and back and needs {used_kwh:.0f} kWh, "
                f"but battery_kwh is {buses.battery_kwh:g}"
            )


def timetabled_stays(station: Station, local: LocalTime, day: date) -> list[BusStay]:
    """Those of `[buses]`, and the layovers that `charging.timetable` lists."""
    stays = stays_on(station.buses, local, day, station.charging.efficiency)
    for layover in station.charging.timetable:
        if WEEKDAYS[day.weekday()] in layover.days:
            arrival_s = local.at(day, layover.arrival)
            stay_s = (seconds_of(layover.departure) - seconds_of(layover.arrival)) % DAY_S
            stays.append(BusStay(arrival_s, arrival_s + stay_s, layover.energy_kwh))
    return stays
