"""Cars and buses."""

from collections.abc import Iterator
from dataclasses import replace
from datetime import timedelta
from itertools import count

import numpy as np

from config.timetable import Buses, check_covers
from controller import Vehicle
from controller.buses import stays_on
from controller.local_time import EPOCH, LocalTime, weekday_of
from controller.units import HOUR_S, MINUTE_S, floor_to
from twin.recording import Session

OPEN_H, CLOSE_H = 6, 22


def paper_sessions(
    rng: np.random.Generator, local: LocalTime, days: range, efficiency: float
) -> list[Session]:
    """Paper B's section V-A. It does not give the bus timetable; this one has three an hour."""
    bus_minutes = rng.uniform(0, 8) + np.array([0, 20, 40]) + rng.uniform(-4, 4, 3)
    sessions = []
    for day in days:
        noon_s = local.at(day + 1) - 12 * HOUR_S  # counted back, since clocks change at night
        sessions += [*_cars(rng, noon_s, efficiency)]
        for hour in range(OPEN_H + 1, CLOSE_H):
            for departure_s in noon_s + (hour - 12) * HOUR_S + bus_minutes * MINUTE_S:
                arrival_s = departure_s - rng.triangular(10, 20, 30) * MINUTE_S
                bus = Vehicle("", "", arrival_s, departure_s, rng.uniform(1, 300), 300.0, 300.0)
                sessions.append(Session(bus, departure_s, "bus"))
    return sessions


def _cars(rng: np.random.Generator, noon_s: float, efficiency: float) -> Iterator[Session]:
    for hour in rng.uniform(OPEN_H, CLOSE_H, rng.poisson(4 * (CLOSE_H - OPEN_H))):
        arrival_s, energy_kwh = noon_s + (hour - 12) * HOUR_S, rng.uniform(0.5, 50)
        stay_h = max(energy_kwh / (11 * efficiency) + rng.triangular(-2, 0, 2), 0.1)
        car = Vehicle("", "", arrival_s, None, energy_kwh, 11.0, 22.0)
        yield Session(car, arrival_s + stay_h * HOUR_S)


def commuter_sessions(
    rng: np.random.Generator, local: LocalTime, days: range, efficiency: float
) -> list[Session]:
    """Park and ride: most drivers declare a time, and many come back well before it."""
    sessions = []
    for day in days:
        noon_s = local.at(day + 1) - 12 * HOUR_S
        for _ in range(rng.poisson(80 if weekday_of(day) < 5 else 45)):
            hour = rng.normal(8, 1.2) if rng.random() < 0.45 else rng.triangular(4, 14, 24)
            arrival_s, declared_h = noon_s + (hour - 12) * HOUR_S, rng.uniform(2, 10)
            stay_h = declared_h * (
                rng.uniform(0.05, 1) if rng.random() < 0.5 else rng.uniform(1, 1.2)
            )
            energy_kwh = min(rng.gamma(2, 7) + 1, 9 * efficiency * declared_h)
            declared_s = arrival_s + declared_h * HOUR_S if rng.random() < 0.9 else None
            car = Vehicle("", "", arrival_s, declared_s, energy_kwh, 7.4, 11.0, 1.4)
            sessions.append(Session(car, arrival_s + stay_h * HOUR_S))
    return sessions


def bus_sessions(buses: Buses, local: LocalTime, days: range, efficiency: float) -> list[Session]:
    """The layovers that begin on those days, from the station's timetable."""
    dates = [EPOCH + timedelta(days=day) for day in (days[0] - 1, *days)]
    check_covers("the bus timetable", buses.all_trips, dates[1], dates[-1])
    power_kw = buses.charge_kw
    return [
        Session(
            Vehicle("", "", arrival_s, departure_s, kwh, power_kw, power_kw), departure_s, "bus"
        )
        for day in dates
        for arrival_s, departure_s, kwh in stays_on(buses, local, day, efficiency)
        if local.day(arrival_s) in days
    ]


def named(sessions: list[Session]) -> tuple[Session, ...]:
    """Number the sessions, round them to minutes, and give each the first free charger."""
    free_from_s: dict[str, float] = {}
    named = []
    for number, exact in enumerate(sorted(sessions, key=lambda s: s.vehicle.arrival_s)):
        session = exact.retimed(lambda time_s: float(floor_to(time_s, MINUTE_S)))
        vehicle = session.vehicle
        names = (f"{session.kind}-{place}" for place in count(1))
        charger = next(name for name in names if free_from_s.get(name, 0) <= vehicle.arrival_s)
        free_from_s[charger] = session.departure_s
        energy_kwh = round(float(vehicle.energy_kwh), 2)
        vehicle = replace(vehicle, session=f"s{number:05}", charger=charger, energy_kwh=energy_kwh)
        named.append(replace(session, vehicle=vehicle))
    return tuple(named)
