"""The guard alone, missing inputs, and devices that do not follow."""

from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

from controller import Controller
from controller.ledger import Tally
from controller.plan import Dispatch, Plan, PlanningError, WindowDefence
from controller.policies import make_policy
from tests.support import HOUR, decide, prices, seen, station, vehicle


class Broken:
    def plan(self, now):
        raise PlanningError("no luck")


def test_without_a_plan_it_keeps_promises_and_catches_braking_energy():
    setpoints, plan = decide(station(), Broken(), train_kw=-400, vehicles=(vehicle(),))
    assert plan is None
    assert setpoints.charger_limits_kw == approx({"car": 11})
    assert (setpoints.battery_kw, setpoints.regen_limit_kw) == (0, 1000)


def test_a_promise_is_whole_at_the_departure_when_decisions_come_sooner_than_their_hold():
    site, held_kwh = station(), 0.0
    controller, gain = Controller(site, Broken()), site.charging.efficiency / HOUR
    for second in range(180):
        bus = vehicle("bus", declared_h=0.05, kwh=8, most=300, delivered_kwh=held_kwh)
        now = replace(seen(second, vehicles=(bus,)), hold_s=7.5)
        controller.following.forget_commands()
        held_kwh = min(held_kwh + controller.step(now).charger_limits_kw["bus"] * gain, 8)
    assert held_kwh == approx(8, abs=1e-3)


def test_without_a_plan_it_holds_the_limits():
    limited = station(grid={"import_limit_kw": 2000, "load_limit_kw": 2305})
    setpoints, _ = decide(limited, Broken(), train_kw=2300, vehicles=(vehicle(),))
    assert setpoints.charger_limits_kw == approx({"car": 5})
    assert setpoints.battery_kw == approx(-305)


def test_without_a_plan_it_holds_the_window_to_the_last_periods_peak():
    billed = station(tariff={"demand_charge_per_kw": 1})
    controller = Controller(billed, Broken(), tally=Tally(peaks_kw={"2021-06-14": 2000.0}))
    assert controller.step(seen(train_kw=2300)).battery_kw == approx(-300)


def test_without_a_plan_it_steers_the_battery_back_into_its_band():
    assert decide(station(), Broken(), battery_soc=0.05)[0].battery_kw == 100


def test_a_failing_solver_means_the_last_plan_shifted_and_then_the_guard_alone():
    controller = Controller(station(battery={"capacity_kwh": 10_000}))
    market = prices([20, 300] + [100] * 94, step_s=900)
    assert controller.step(seen(prices_per_mwh=market)).battery_kw == approx(1000)
    controller.policy = Broken()
    assert controller.step(seen(960, prices_per_mwh=market)).battery_kw == approx(-1000)
    assert controller.planner_fault == "no luck"
    assert controller.step(seen(1860, prices_per_mwh=market)).battery_kw == 0
    controller.policy = make_policy("mpc", controller.history)
    controller.step(seen(1920, prices_per_mwh=market))
    assert controller.planner_fault is None


def test_a_plan_is_made_each_step_and_when_a_vehicle_arrives():
    controller, planned_s = Controller(station()), set()
    for second in range(0, 130, 10):
        controller.step(seen(second, hold_s=10, vehicles=(vehicle(),) * (second >= 30)))
        planned_s.add(controller.plan.time_s % HOUR)
    assert planned_s == {0, 30, 60, 120}


def test_with_no_train_meter_the_trains_recent_worst_is_assumed():
    controller = Controller(station(grid={"load_limit_kw": 3000}))
    for minute, train_kw in enumerate([500, 2995, 100]):
        controller.step(seen(60 * minute, train_kw=train_kw))
    blind = controller.step(seen(180, train_kw=None, vehicles=(vehicle(),)))
    assert blind.charger_limits_kw == approx({"car": 5})


def test_with_no_train_ever_seen_chargers_wait():
    setpoints, _ = decide(station(battery=None), train_kw=None, vehicles=(vehicle(),))
    assert setpoints.charger_limits_kw == {"car": 0}


def test_with_no_train_meter_nothing_counts_on_trains_to_absorb_exports():
    sunny = station(grid={"export_limit_kw": 100}, pv={"rated_kw": 1000})
    dear = prices([900] + [10] * 47)
    setpoints, _ = decide(sunny, train_kw=None, ghi_w_m2=900, prices_per_mwh=dear)
    assert setpoints.pv_limit_kw - setpoints.battery_kw <= 100 + 1e-9


def test_with_no_battery_reading_the_battery_rests():
    setpoints, _ = decide(station(), battery_soc=None, prices_per_mwh=prices([1] + [500] * 47))
    assert (setpoints.battery_kw, setpoints.regen_limit_kw) == (0, 0)


def test_with_no_irradiance_pv_is_not_counted_on():
    small = station(grid={"import_limit_kw": 1000}, pv={"rated_kw": 500}, battery=None)
    fields = {"train_kw": 995, "vehicles": (vehicle(),)}
    assert decide(small, ghi_w_m2=None, **fields)[0].charger_limits_kw == approx({"car": 5})
    assert decide(small, ghi_w_m2=500, **fields)[0].charger_limits_kw["car"] >= 11


def test_a_silent_charger_keeps_its_share_of_the_limit():
    fields = {"silent_chargers_kw": 22, "vehicles": (vehicle(),)}
    setpoints, _ = decide(station(grid={"load_limit_kw": 30}), **fields)
    assert setpoints.charger_limits_kw == approx({"car": 8})


def test_a_weak_battery_is_reported_and_planned_around():
    controller = Controller(station(grid={"import_limit_kw": 2000}))

    def step(minute, battery_kw):
        fields = {"train_kw": 2305, "battery_kw": battery_kw, "battery_soc": 0.9}
        bus = vehicle("bus", kwh=300, nominal=300, most=300, power_kw=300)
        return controller.step(seen(60 * minute, vehicles=(bus,), **fields))

    assert step(0, 0).charger_limits_kw == approx({"bus": 300})
    step(1, -310)
    assert controller.following.faults() == []
    weak = step(2, -310)
    assert controller.following.faults() == ["battery: does not follow its setpoint"]
    assert sum(weak.charger_limits_kw.values()) <= 5 + 1e-9
    assert controller.plan.dispatch.battery_kw.min() >= -510 - 1e-6


def test_a_battery_that_recovers_is_trusted_again():
    controller, dear = Controller(station()), prices([900] + [10] * 47)
    told_kw = [
        controller.step(seen(60 * minute, battery_kw=kw, prices_per_mwh=dear)).battery_kw
        for minute, kw in enumerate([0, 0, 0, -200, -1000])
    ]
    assert told_kw == approx([-1000, -1000, -200, -1000, -1000])
    assert controller.following.faults() == []


def test_a_battery_that_charges_by_itself_is_counted_as_load():
    controller = Controller(station(grid={"import_limit_kw": 1000}))
    for minute in range(3):
        car = vehicle(at_h=minute / 60)
        last = controller.step(seen(60 * minute, train_kw=495, battery_kw=500, vehicles=(car,)))
    assert last.battery_kw == 0
    assert last.charger_limits_kw == approx({"car": 5})


def test_a_reading_from_before_the_setpoint_blames_nobody():
    controller = Controller(station(grid={"load_limit_kw": 5}))
    for minute in range(3):
        slow_meter = vehicle(power_kw=22, measured_s=seen().time_s)
        controller.step(seen(60 * minute, vehicles=(slow_meter,)))
    assert controller.following.faults() == []


def test_snow_on_the_panels_is_not_counted_on_and_ignoring_a_limit_is_reported():
    sunny = station(grid={"export_limit_kw": 0}, pv={"rated_kw": 1000}, battery=None)
    controller = Controller(sunny)
    controller.step(seen(0, train_kw=500, ghi_w_m2=800, pv_kw=0))
    assert controller.observe(seen(60, train_kw=500, ghi_w_m2=800, pv_kw=0)).pv_kw == 0
    controller.step(seen(60, train_kw=500, ghi_w_m2=800, pv_kw=0))
    controller.step(seen(120, train_kw=500, ghi_w_m2=800, pv_kw=800))
    assert controller.following.faults() == ["pv: produces more than its limit"]


@pytest.mark.parametrize(
    ("buy", "train_kw", "wanted_kw"), [(0.1, 1800, 0), (0.1, 2100, -100), (0.3, 1800, -300)]
)
def test_a_discharge_that_is_planned_only_for_the_window_waits_until_that_needs_it(
    buy, train_kw, wanted_kw
):
    """A stored kWh is worth 0.2, and the plan expected 2,300 kW."""

    class Shaving:
        def plan(self, now):
            values = np.array([buy, 0, 2300, 0, 0, -300, 400, 0, 2000, 0.2])[:, None]
            edges_s = now.time_s + np.array([0.0, 900])
            return Plan(edges_s, {}, Dispatch(*values), defence=WindowDefence(2000))

    setpoints, _ = decide(station(tariff={"demand_charge_per_kw": 1}), Shaving(), train_kw=train_kw)
    assert setpoints.battery_kw == approx(wanted_kw)
