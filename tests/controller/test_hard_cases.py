"""Situations that have broken other energy controllers."""

from dataclasses import replace
from datetime import date, time

import numpy as np
import pytest
from pytest import approx

from controller import Controller, Slots
from controller.forecast.history import History
from controller.forecast.outlook import Forecaster
from controller.ledger import Tally
from controller.optimise import program
from controller.optimise.horizon import slot_means
from controller.promise import out_of_reach_kwh
from tests.support import (
    HOUR,
    MIDNIGHT,
    ZURICH,
    Played,
    decide,
    prices,
    recording,
    seen,
    series,
    station,
    stay,
    vehicle,
)
from twin import Series


def switches(power_kw):
    return np.flatnonzero(np.diff(power_kw > 0))


def test_a_battery_below_its_band_goes_no_lower_and_returns():
    # Dear now and cheap later: money alone would discharge, or at least wait.
    day = recording(train=500, price=[300, 20] + [20] * 22)
    played = Played(station(battery={"initial_soc": 0.08}), day, hours=0.5)
    assert played["battery_kwh"][0] == approx(80 + 1000 * 0.9 / 60)
    assert played["battery_kwh"][1:] == approx(100)


def test_a_battery_above_its_band_goes_no_higher_and_returns():
    day = recording(train=500, price=[20, 300] + [20] * 22)
    played = Played(station(battery={"max_soc": 0.9, "initial_soc": 0.95}), day, hours=0.5)
    assert played["battery_kwh"].max() == approx(950 - 1000 / 0.9 / 60)
    assert played["battery_kwh"][-1] == approx(900)


def test_a_bus_that_asks_too_much_gets_full_power_and_others_are_served():
    bus = vehicle("bus", declared_h=0.5, kwh=200, nominal=150, most=150)
    day = recording(sessions=[stay(bus, 0.5), stay(vehicle(), 0.5)])
    played = Played(station(), day, hours=0.5)
    assert played.charging("bus") == approx(150)
    assert played.charging("car").min() >= 11 - 1e-6
    assert played.summary.promises_broken == 0
    assert out_of_reach_kwh(bus, 1.0, MIDNIGHT) == approx(125)
    assert played.summary.undelivered_kwh == approx(125 + 50 - played.charging("car").sum() / 60)


def test_trains_above_the_import_limit_leave_a_flagged_excess_and_a_plan():
    small = station(grid={"import_limit_kw": 2000}, battery={"discharge_kw": 500})
    setpoints, plan = decide(small, train_kw=3000, vehicles=(vehicle(),))
    assert setpoints.battery_kw == approx(-500)
    assert setpoints.charger_limits_kw == {"car": 0}
    assert setpoints.excess_kw == approx(500)
    assert plan.dispatch.grid_kw[0] == approx(2500)


def test_a_flat_price_brings_no_sell_off():
    setpoints, plan = decide(station(), battery_soc=0.8)
    assert setpoints.battery_kw == 0
    assert plan.dispatch.stored_kwh == approx(800)


def test_surplus_pv_is_stored_before_it_is_curtailed():
    closed = station(grid={"export_limit_kw": 0}, pv={"rated_kw": 1000})
    played = Played(closed, recording(train=100, ghi=700), hours=1.5, start_s=MIDNIGHT + 10 * HOUR)
    is_full = played["battery_kwh"] > 1000 - 1e-6
    assert played["grid_kw"] == approx(0, abs=1e-6)
    assert played["pv_kw"][~is_full] == approx(700)
    assert played["pv_kw"][-1] == approx(100)
    assert is_full.argmax() == 55  # 500 kWh at 600 kW and 90 % take 55.6 minutes


def test_pv_is_curtailed_rather_than_exported_at_a_negative_price():
    full = station(pv={"rated_kw": 1000}, battery={"wear_cost_per_kwh": 0.05})
    fields = {"ghi_w_m2": 800, "battery_soc": 1.0, "train_kw": 200}
    setpoints, _ = decide(full, prices_per_mwh=prices([-60] * 48), **fields)
    assert (setpoints.pv_limit_kw, setpoints.battery_kw) == (0, 0)


def test_pv_still_covers_the_load_while_the_fee_keeps_buying_dear():
    fee = station(pv={"rated_kw": 1000}, tariff={"import_fee_per_kwh": 0.1})
    fields = {"ghi_w_m2": 800, "battery_soc": 1.0, "train_kw": 200}
    setpoints, _ = decide(fee, prices_per_mwh=prices([-60] * 48), **fields)
    assert setpoints.pv_limit_kw - setpoints.battery_kw == approx(200)


def test_deeply_negative_prices_never_charge_and_discharge_at_once(monkeypatch):
    solves, run = [], program.Program._run
    monkeypatch.setattr(program.Program, "_run", lambda *a: solves.append(a[1]) or run(*a))
    controller = Controller(station(battery={"initial_soc": 1.0}))
    stored_kwh, paid_kwh = 1000.0, 0.0
    negative = prices([-200] * 3 + [50] * 45)
    for minute in range(180):
        before = len(solves)
        now = seen(60 * minute, battery_soc=stored_kwh / 1000, prices_per_mwh=negative)
        power_kw = controller.step(now).battery_kw
        stored_kwh += power_kw * (0.9 if power_kw > 0 else 1 / 0.9) / 60
        paid_kwh += power_kw / 60
        assert controller.plan.dispatch.stored_kwh[0] == approx(stored_kwh, abs=1e-4)
        assert len(solves) - before <= 3
    assert not any(matrices.is_integer.any() for matrices in solves)
    # Taking turns at 1 MW, 19 % of the 1,657 kWh that can be charged is lost, and paid for.
    assert paid_kwh == approx(315, abs=20)


@pytest.mark.parametrize(("wear", "discharges"), [(0.0, True), (0.1, False)])
def test_selling_above_buying_is_no_money_pump_and_wear_counts(wear, discharges):
    premium = station(tariff={"export_premium_per_kwh": 0.05}, battery={"wear_cost_per_kwh": wear})
    played = Played(premium, recording(), hours=1)
    assert (played["battery_kw"].min() < 0) == discharges
    plan = played.controller.plan.dispatch
    assert plan.grid_kw[0] == approx(played["grid_kw"][-1])
    imported, exported = played.summary.import_kwh, played.summary.export_kwh
    assert played.summary.total_cost == approx(0.1 * imported - (0.15 - wear) * exported)


@pytest.mark.parametrize(("day", "hours"), [(date(2021, 3, 28), 23), (date(2021, 10, 31), 25)])
def test_prices_timetables_and_periods_follow_local_time_over_a_clock_change(day, hours):
    midnight_s = ZURICH.at(day)
    assert ZURICH.period_end_s(midnight_s, "day") - midnight_s == hours * HOUR
    times_s = np.arange(midnight_s - 14 * 24 * HOUR, midnight_s + 26 * HOUR, 60)
    at_seven = ZURICH.wall_s(times_s) // HOUR % 24 == 7
    past = times_s < midnight_s
    layover = {"arrival": "07:00", "departure": "07:30", "energy_kwh": 100, "max_kw": 300}
    history = History(station(charging={"timetable": [layover]}))
    channels = history.load_channels(
        1000.0 * at_seven[:, None], np.zeros((times_s.size, 1)), np.ones(1)
    )
    history.add_minutes((times_s[past] // 60).astype(int), channels[:, past])
    history.add_prices(Slots(times_s[past], times_s[past] + 60, 50.0 + at_seven[past]), midnight_s)

    now = Controller(history.station, history=history).observe(
        seen(midnight_s - MIDNIGHT, prices_per_mwh=None)
    )
    outlook = Forecaster(history).outlook(now)
    seven = int(ZURICH.at(day, time(7)) - midnight_s) // 60
    assert seven == 60 * (7 + hours - 24)
    assert np.flatnonzero(outlook.price_per_mwh > 50.5).tolist() == list(range(seven, seven + 60))
    assert np.flatnonzero(outlook.trains.load_kw > 500).tolist() == [*range(seven, seven + 60)]
    assert outlook.newcomers_kw[0, seven - 1 : seven + 31].tolist() == [0] + [200] * 30 + [0]


def test_prices_are_averaged_over_slots_by_time():
    quarters = np.repeat([40.0, 80, 20, 100], 15)
    means = slot_means(quarters, 0, 60, np.arange(0, 3601, 600.0))
    assert means == approx([40, 60, 80, 20, 60, 100])
    mixed = prices([50] * 3).updated(prices([50] * 8 + [10, 20, 30, 40], step_s=900))
    _, plan = decide(station(), prices_per_mwh=mixed)
    third_hour = plan.edges_s.tolist().index(MIDNIGHT + 2 * HOUR)
    assert plan.edges_s[third_hour + 1] == MIDNIGHT + 3 * HOUR
    assert plan.dispatch.buy_per_kwh[third_hour] == approx(0.025)


def test_tomorrows_prices_are_forecast_when_they_do_not_come():
    today = prices(np.arange(24) + 50)
    _, plan = decide(station(), at_s=16 * HOUR, prices_per_mwh=today)
    assert plan.notes == ("tomorrow's prices have not arrived; they are forecast",)
    assert plan.edges_s[-9:] == approx(MIDNIGHT + HOUR * np.arange(24, 41, 2))
    assert plan.dispatch.buy_per_kwh[-8:] == approx((np.arange(0.5, 16, 2) + 50) / 1000)
    assert decide(station(), at_s=10 * HOUR, prices_per_mwh=today)[1].notes == ()


def test_three_cars_with_a_floor_share_9_kw_two_at_a_time_in_turns():
    cars = [stay(vehicle(name, most=11, min_kw=4.14), 2) for name in "abc"]
    played = Played(station(grid={"load_limit_kw": 9}), recording(sessions=cars), hours=2)
    powers_kw = np.array([played.charging(name) for name in "abc"])
    assert ((powers_kw > 0).sum(axis=0) == 2).all()
    assert powers_kw[powers_kw > 0].min() >= 4.14
    assert powers_kw.sum(axis=0) == approx(9)
    assert powers_kw.sum(axis=1) / 60 == approx(6, abs=0.4)
    assert min(np.diff(switches(each)).min() for each in powers_kw) >= 5


def test_headroom_that_wobbles_round_a_floor_does_not_make_a_charger_flap():
    wobble = series(np.tile([95.0, 96.5], 60), step_s=60)  # leaves 5 kW, then 3.5 kW
    car = vehicle(declared_h=10, kwh=20, most=11, min_kw=4.14)
    day = recording(train=wobble, sessions=[stay(car, 10)])
    power_kw = Played(station(grid={"load_limit_kw": 100}), day, hours=2).charging("car")
    assert not power_kw[1::2].any()
    assert np.diff(np.flatnonzero(power_kw)).min() >= 6  # each cut is followed by a rest


def test_flat_prices_give_a_steady_plan():
    cars = [stay(vehicle(n, declared_h=4, kwh=24, most=11, min_kw=4.14), 4) for n in "abc"]
    played = Played(
        station(charging={"unserved_cost_per_kwh": 0}), recording(sessions=cars), hours=4
    )
    assert played["ev_kw"].max() < 18 + 4.15
    assert played.summary.promises_broken == 0
    for name in "abc":
        assert np.diff(switches(played.charging(name)), prepend=-5).min(initial=5) >= 5
    assert not played["battery_kw"].any()


@pytest.mark.parametrize("declared_h", [None, 3])
def test_a_car_that_draws_96_percent_still_gets_its_promise(declared_h):
    car = vehicle(declared_h=declared_h, kwh=30)
    day = recording(price=[300, 200, 20] + [20] * 21, sessions=[stay(car, 3)])
    played = Played(station(twin={"delivery_share": 0.96}), day, hours=3)
    assert played.charging("car").sum() / 60 == approx(30, abs=0.05)


@pytest.mark.parametrize(("taken_kw", "offered_kw"), [(3.0, 3.0 / 0.9), (0.0, 3.0)])
def test_power_that_a_car_leaves_unused_goes_to_another(taken_kw, offered_kw):
    controller = Controller(station(grid={"load_limit_kw": 14}))
    first, second = vehicle("a", most=11), vehicle("b", at_h=0, most=11)
    assert controller.step(seen(vehicles=(first, second))).charger_limits_kw == {"a": 11, "b": 3}
    cars = (replace(first, power_kw=taken_kw), replace(second, power_kw=3))
    limits_kw = controller.step(seen(60, vehicles=cars)).charger_limits_kw
    assert limits_kw == approx({"a": offered_kw, "b": 14 - offered_kw})


def test_a_sleeping_car_keeps_its_offer_while_there_is_room():
    controller = Controller(station())
    for minute in range(3):
        limits_kw = controller.step(seen(60 * minute, vehicles=(vehicle(),))).charger_limits_kw
    assert limits_kw == {"car": 11}


def test_a_tapering_car_is_followed_down_while_the_limit_stays_used():
    cars = [stay(vehicle("a", kwh=8, most=11), 3), stay(vehicle("b", kwh=200, most=22), 3)]
    limited = station(grid={"load_limit_kw": 22}, twin={"taper_from_share": 0.5})
    played = Played(limited, recording(sessions=cars), hours=1.5)
    assert played.charging("a").sum() / 60 == approx(8)
    assert np.median(played["ev_kw"][25:50]) > 21


def test_a_car_that_ignores_its_setpoint_is_counted_as_load():
    controller = Controller(station(grid={"load_limit_kw": 14}))
    first, second = vehicle("a", most=11), vehicle("b", most=11)
    controller.step(seen(vehicles=(first, second)))
    cars = (replace(first, power_kw=11), replace(second, power_kw=11))
    assert controller.step(seen(60, vehicles=cars)).charger_limits_kw == {"a": 3, "b": 0}
    assert controller.following.faults() == ["charger b: draws more than its setpoint"]


@pytest.mark.parametrize(("spike_kw", "shaved_kwh"), [(9000, 0), (None, 50)])
def test_nothing_is_shaved_below_the_months_peak(spike_kw, shaved_kwh):
    monthly = station(
        tariff={"demand_charge_per_kw": 10, "demand_period": "month"},
        battery={"wear_cost_per_kwh": 0.05},
    )
    train_kw = np.full(24 * 60, 3000.0)
    if spike_kw:
        train_kw[37] = spike_kw  # its window's mean is 3,400 kW
    else:
        train_kw[30:45] = 4200
    tally = Tally(peaks_kw={"2021-06": 4000.0})
    days = Series("train", MIDNIGHT - 72 * HOUR + 60 * np.arange(4 * 1440.0), np.tile(train_kw, 4))
    played = Played(monthly, recording(train=days), hours=1, tally=tally)
    assert -played["battery_kw"].clip(max=0).sum() / 60 == approx(shaved_kwh, abs=1)
    assert played.controller.ledger.peak_kw == approx(4000, abs=4)


@pytest.mark.parametrize("policy", ["mpc", "paper", "uncontrolled", "oracle"])
@pytest.mark.parametrize("without", ["battery", "pv", "charging", "everything"])
def test_it_works_with_what_there_is_and_no_history(policy, without):
    parts = {"battery": {}, "pv": {"rated_kw": 100}, "charging": {}}
    kept = {k: None if without in (k, "everything") else v or {} for k, v in parts.items()}
    bare = station(tariff={"demand_charge_per_kw": 1}, **{k: v for k, v in kept.items() if v != {}})
    sessions = [stay(vehicle(kwh=2), 1)] if bare.has_chargers else []
    day = recording(train=series([900, -300] * 720, 60), ghi=500, sessions=sessions)
    played = Played(bare, day, policy, hours=0.5)
    assert played.summary.promises_broken == 0
    assert played["pv_kw"] == approx(50 if bare.has_pv else 0)
    catches = bare.has_battery and policy != "uncontrolled"
    assert (played.summary.braking_used_kwh > 0) == catches
