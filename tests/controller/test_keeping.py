"""When a plan is kept, and what becomes of it."""

from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

from config import Station
from controller import Controller, Plan, Situation
from controller.optimise.station_model import StationModel
from controller.plan import Dispatch, WindowDefence
from controller.policies.mpc.keeping import Solved, is_contested
from tests.support import MIDNIGHT, seen, station, tables, vehicle

SITE = station(charging={"efficiency": 1}, battery={"charge_efficiency": 1})
CAR = vehicle()
THEN = Situation(MIDNIGHT, 60, stored_kwh=500, vehicles=(CAR,))
BY_MINUTE_KWH = tuple(1000 / 60 * minutes for minutes in range(15, -1, -1))


def kept(battery_kw=0.0, first_kwh=500, defence=None, **changes):
    """After two minutes of a plan in which the car draws 18 kW."""
    ones, edges_s = np.ones(3), MIDNIGHT + np.array([0.0, 60, 300, 600])
    stored_kwh = first_kwh + battery_kw * (edges_s[1:] - MIDNIGHT) / 3600
    dispatch = Dispatch(
        ones, ones, ones, ones, 0 * ones, battery_kw * ones, stored_kwh, *[ones] * 3
    )
    plan = Plan(edges_s, {"car": 18 * ones}, dispatch, defence=defence)
    now = replace(THEN, time_s=MIDNIGHT + 120, vehicles=(replace(CAR, delivered_kwh=0.6),))
    return Solved(THEN, (), plan).kept(replace(now, **changes), SITE)


def test_a_vehicle_that_was_held_back_gets_a_new_plan():
    assert kept().time_s == MIDNIGHT + 120
    assert kept(vehicles=(replace(CAR, delivered_kwh=0.3),)) is None


def test_a_vehicle_that_comes_or_leaves_gets_a_new_plan_unless_it_is_full():
    ours, full = replace(CAR, delivered_kwh=0.6), vehicle("full", delivered_kwh=50.0)
    assert kept(vehicles=(full, ours)) is not None
    assert kept(vehicles=(vehicle("new"), ours)) is None
    assert kept(vehicles=(replace(ours, energy_kwh=80),)) is None
    assert kept(vehicles=()) is None


@pytest.mark.parametrize(("cap_kw", "expected"), [(1200, False), (1050, True)])
def test_a_window_with_little_to_spare_is_contested(cap_kw, expected):
    defence = WindowDefence(cap_kw, MIDNIGHT + 900, *[BY_MINUTE_KWH] * 3)
    now = replace(THEN, time_s=MIDNIGHT + 120, window_kwh=2000 / 60)
    assert is_contested(now, defence) == expected


@pytest.mark.parametrize(
    ("stored_kwh", "cap_kw", "is_kept"),
    [(SITE.battery.min_kwh, 1050, False), (SITE.battery.min_kwh, 1200, True), (500, 1050, True)],
)
def test_charging_is_planned_anew_in_a_contested_window_once_the_battery_is_spent(
    stored_kwh, cap_kw, is_kept
):
    defence = WindowDefence(cap_kw, MIDNIGHT + 900, *[BY_MINUTE_KWH] * 3)
    plan = kept(0.0, stored_kwh, defence, stored_kwh=stored_kwh, window_kwh=2000 / 60)
    assert (plan is not None) == is_kept


@pytest.fixture
def solves(monkeypatch):
    times_s, solve = [], StationModel.solve

    def counted(model):
        times_s.append(model.now.time_s - MIDNIGHT)
        return solve(model)

    monkeypatch.setattr(StationModel, "solve", counted)
    return times_s


def test_a_contested_window_is_defended_on_each_minute_s_forecast_without_a_solve(solves):
    site = station(tariff={"demand_charge_per_kw": 10}, battery={"initial_soc": 1.0})
    controller, kept_kwh = Controller(site), []
    for minute, train_kw in enumerate((2000, 2000, 2600)):
        controller.step(seen(60 * minute, train_kw=train_kw, grid_kw=2000, battery_soc=1.0))
        kept_kwh.append(controller.plan.defence.to_rest_kwh[5])
    assert solves == [0]
    assert kept_kwh[2] > kept_kwh[1] + 1


def arrival(newcomer, circuits=()):
    """The setpoints when it comes, five minutes into a step of fifteen."""
    site = Station.model_validate(tables(control={"step_s": 900}) | {"circuits": circuits})
    controller = Controller(site)
    controller.step(seen())
    return controller.step(seen(300, vehicles=(newcomer,))), controller


def test_a_car_that_declares_no_time_joins_the_step_s_plan_and_is_planned_with_the_next(solves):
    car = vehicle(at_h=1 / 12)
    setpoints, controller = arrival(car)
    assert setpoints.charger_limits_kw == approx({"car": car.nominal_kw})
    assert controller.plan.dispatch.ev_kw[0] == car.nominal_kw
    assert controller.plan.charging_kw["car"][-1] == 0
    controller.step(seen(900, vehicles=(car,)))
    assert solves == [0, 900]


@pytest.mark.parametrize(
    ("car_kw", "bus_stays", "is_joined"), [(5, False, False), (5, True, True), (22, False, True)]
)
def test_a_car_does_not_join_a_plan_that_holds_another_back_for_a_bus_that_has_left(
    car_kw, bus_stays, is_joined
):
    bus, ones = vehicle("bus", most=300, declared_h=1), np.ones(2)
    plan = Plan(MIDNIGHT + np.array([0.0, 900, 1800]), {"car": car_kw * ones, "bus": 300 * ones})
    there = (CAR, vehicle("new"), *[bus] * bus_stays)
    solved = Solved(replace(THEN, vehicles=(CAR, bus)), (), plan)
    joined = solved.joined(replace(THEN, time_s=MIDNIGHT + 300, vehicles=there), SITE)
    assert (joined is not None) == is_joined


@pytest.mark.parametrize(
    ("terms", "circuits"),
    [
        ({"declared_h": 2}, ()),
        ({"most": 300}, ()),
        ({}, [{"id": "yard", "limit_kw": 50, "chargers": ["car"]}]),
    ],
)
def test_any_other_arrival_is_solved_for_at_once(solves, terms, circuits):
    arrival(vehicle(at_h=1 / 12, **terms), circuits)
    assert solves == [0, 300]


@pytest.mark.parametrize(
    ("planned_kw", "stored_kwh", "wanted_kw"),
    [(300, 510, 300), (300, 500, 500), (900, 515, 1000), (60, 510, 0), (0, 510, 0), (0, 490, 0)],
)
def test_the_battery_makes_up_for_the_guard_but_never_turns_round(
    planned_kw, stored_kwh, wanted_kw
):
    assert kept(planned_kw, stored_kwh=stored_kwh).dispatch.battery_kw[0] == approx(wanted_kw)
