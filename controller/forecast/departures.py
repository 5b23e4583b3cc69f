"""How likely drivers are to come back before their vehicles have to be charged."""

from collections import Counter, defaultdict

from controller.forecast.history import History
from controller.promise import promise_to
from controller.records import Vehicle
from controller.units import HOUR_S

BUS_KW = 100.0  # telemetry does not say what a vehicle is, so its power has to
PRIOR_H = 10.0  # as if so many hours had been seen in which nobody left early
Habit = tuple[bool, bool]


def habit_of(vehicle: Vehicle) -> Habit:
    """Buses keep their times and drivers may not, so each group has a rate of its own."""
    return vehicle.declared_departure_s is None, vehicle.max_kw >= BUS_KW


def early_leaving_per_h(history: History) -> dict[Habit, float]:
    """Early departures for each hour that vehicles spent before the end of their promise."""
    early: Counter[Habit] = Counter()
    waited_h: defaultdict[Habit, float] = defaultdict(lambda: PRIOR_H)
    for vehicle in list(history.arrivals.values()):
        departure_s = history.departures_s.get(vehicle.session)
        if departure_s is not None:
            end_s = promise_to(vehicle, history.station.charging.efficiency).end_s
            early[habit_of(vehicle)] += departure_s < end_s - history.station.control.step_s
            waited_h[habit_of(vehicle)] += (min(departure_s, end_s) - vehicle.arrival_s) / HOUR_S
    return {habit: count / waited_h[habit] for habit, count in early.items()}
