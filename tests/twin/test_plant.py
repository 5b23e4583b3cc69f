from datetime import date

import numpy as np
import pytest
from pytest import approx

from config import InputError
from controller import Setpoints
from tests.support import DAY, HOUR, MIDNIGHT, Played, recording, series, station, stay, vehicle
from twin import Plant, Series, generate
from twin.scenario import Scenario


def plant_told(site, day, valid_s=HOUR, **setpoints):
    plant = Plant(Scenario(site, day, MIDNIGHT, MIDNIGHT + 24 * HOUR))
    plant.commands.hear(Setpoints(MIDNIGHT, MIDNIGHT + valid_s, **setpoints))
    return plant


def test_devices_fall_back_when_their_setpoints_expire():
    site = station(
        pv={"rated_kw": 1000}, grid={"export_limit_kw": 300}, charging={"fallback_kw": 2}
    )
    day = recording(ghi=900, sessions=[stay(vehicle(), 1)])
    told = {"battery_kw": 500, "pv_limit_kw": 1000, "charger_limits_kw": {"car": 20}}
    plant = plant_told(site, day, 60, **told)
    flows = [plant.advance() for _ in range(2)]
    assert [(f.battery_kw, f.pv_kw, f.ev_kw) for f in flows] == [(500, 900, 20), (0, 300, 2)]


def test_self_discharge():
    plant = plant_told(station(battery={"self_discharge_per_day": 0.1}), recording())
    assert [plant.advance() for _ in range(1440)][-1].battery_kwh == approx(450)


def test_braking_power_takes_both_routes():
    site = station(regen={"route": "bus", "converter_kw": 400, "converter_efficiency": 0.9})
    told = {"regen_limit_kw": 1000, "converter_limit_kw": 9000}
    flows = plant_told(site, recording(train=-700), **told).advance()
    assert (flows.regen_bus_kw, flows.regen_stored_kw, flows.grid_kw) == approx((360, 300, -360))
    flows = plant_told(station(), recording(train=-700), **told).advance()
    assert (flows.regen_bus_kw, flows.regen_stored_kw, flows.grid_kw) == (0, 700, 0)


@pytest.mark.parametrize(
    ("twin", "limit_kw", "drawn_kw"),
    [({}, 4, 0), ({}, 5, 5), ({}, 99, 22), ({"delivery_share": 0.96}, 10, 9.6)],
)
def test_what_a_vehicle_draws(twin, limit_kw, drawn_kw):
    day = recording(sessions=[stay(vehicle(min_kw=4.14), 1)])
    plant = plant_told(station(twin=twin or None), day, charger_limits_kw={"car": limit_kw})
    assert plant.advance().ev_kw == approx(drawn_kw)


def test_a_vehicle_tapers_towards_the_end():
    day = recording(sessions=[stay(vehicle(kwh=22), 9)])
    power_kw = Played(
        station(twin={"taper_from_share": 0.5}), day, "uncontrolled", hours=3
    ).charging("car")
    assert power_kw[:30] == approx(22)
    assert (np.diff(power_kw[31:][power_kw[31:] > 0]) < 0).all()
    assert power_kw.sum() / 60 == approx(22)


def test_the_bill_of_a_small_day():
    # Hour 1 imports 1,000 kW at 100 + 40; hour 2 exports 200 kW of PV at 50.
    # The car takes 11 of its 20 kWh in the first half hour and leaves.
    tariff = {"import_fee_per_kwh": 0.04, "demand_charge_per_kw": 30, "demand_period": "month"}
    day = recording([1000, 0], [100, 50], [0, 200], [stay(vehicle(kwh=20), 0.5)])
    summary = Played(
        station(tariff=tariff, pv={"rated_kw": 1000}), day, "uncontrolled", hours=2
    ).summary
    assert summary.energy_cost == approx(1011 * 0.14 - 200 * 0.05)
    assert summary.demand_cost == approx(1022 * 30 / 30)
    assert summary.settled_cost - summary.total_cost == approx(9 * 0.115)
    assert (summary.grid_peak_kw, summary.ev_daily_peak_kw) == approx((1022, 22))


@pytest.mark.parametrize(("spacing_s", "tick_s"), [(300, 60), (60, 60), (45, 30), (1, 1), (0.1, 1)])
def test_ticks_are_the_step_or_the_finer_train_spacing(spacing_s, tick_s):
    day = recording(train=series(np.zeros(10_000), spacing_s))
    assert Scenario(station(), day, MIDNIGHT, MIDNIGHT + 900).tick_s == tick_s


def test_a_gap_matters_only_inside_the_replayed_days():
    times_s = MIDNIGHT + 60 * np.r_[0:100, 200:2880].astype(float)
    day = recording(train=Series("train.csv", times_s, np.zeros(times_s.size), 300))
    with pytest.raises(
        InputError, match=r"gap from 2021-06-15T01:40:00\+02:00 to 2021-06-15T03:20"
    ):
        Scenario(station(), day)
    assert Scenario(station(), day, date(2021, 6, 16)).count == 1440


def test_generated_days_are_seeded_and_follow_paper_b():
    first, again, other = (generate(station(), DAY, 30, seed=seed) for seed in (1, 1, 2))
    assert first.synthetic
    assert first.sessions == again.sessions != other.sessions
    assert np.array_equal(first.train_kw.values, again.train_kw.values)
    cars = [s.vehicle for s in first.sessions if s.kind == "car"]
    buses = [s for s in first.sessions if s.kind == "bus"]
    assert len(cars) / 30 / 16 == approx(4, rel=0.1)
    assert np.mean([car.energy_kwh for car in cars]) == approx(25, rel=0.1)
    assert all(540 <= bus.departure_s - bus.vehicle.arrival_s <= 1860 for bus in buses)
    assert first.train_kw.values.min() < -1000 < 3000 < first.train_kw.values.max()


def test_generated_seconds_average_to_the_generated_minutes():
    fine, coarse = (generate(station(), DAY, 1, train_step_s=s).train_kw.values for s in (1, 60))
    assert fine.reshape(-1, 60).mean(axis=1) == approx(coarse, abs=1)
