"""The physics hold over random stations: under every policy, and under nonsense."""

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

from controller import Setpoints
from controller.promise import promise_to
from controller.solar import pv_curve_kw
from tests.support import HOUR, MIDNIGHT, Played, recording, series, station, stay, vehicle
from twin import Plant
from twin.plant import Flows
from twin.scenario import Scenario

SLACK = 1e-3
NOON = MIDNIGHT + 12 * HOUR


def random_world(seed, roomy=False):
    rng = np.random.default_rng(seed)

    def pick(*options):
        return options[rng.integers(len(options))]

    site = station(
        grid={
            "import_limit_kw": 1e5 if roomy else pick(800, 2500, 1e4),
            "export_limit_kw": pick(0, 300, 5000),
            "load_limit_kw": 1e5 if roomy else pick(1000, 2500, 1e4),
        },
        tariff={
            "import_fee_per_kwh": pick(0, 0.05),
            "export_premium_per_kwh": pick(0, 0, 0.08),
            "demand_charge_per_kw": pick(0, 0.4, 12),
            "demand_period": pick("day", "month"),
        },
        battery={
            "capacity_kwh": pick(0, 20, 1000),
            "charge_kw": pick(0, 200, 1500),
            "discharge_kw": pick(0, 200, 1500),
            "charge_efficiency": rng.uniform(0.7, 1),
            "discharge_efficiency": rng.uniform(0.7, 1),
            "max_soc": pick(0.8, 1),
            "initial_soc": rng.uniform(0, 1),
            "self_discharge_per_day": pick(0, 0.2),
            "wear_cost_per_kwh": pick(0, 0.03),
        },
        pv={"rated_kw": pick(0, 2000)},
        regen={"route": pick("battery", "bus"), "converter_kw": 500},
        charging={"efficiency": rng.uniform(0.8, 1)},
        control={"step_s": pick(60, 60, 300)},
    )
    sessions = []
    for number in range(rng.integers(7)):
        at_h, most_kw = 12 + rng.uniform(0, 0.4), pick(11, 300)
        more = {"declared_h": pick(None, at_h + rng.uniform(0, 1)), "min_kw": pick(0, 4.14)}
        car = vehicle(
            f"v{number}", at_h=at_h, kwh=rng.uniform(0, most_kw / 2), most=most_kw, **more
        )
        sessions.append(stay(car, at_h + rng.uniform(0, 0.6)))
    step_s = pick(20, 60)
    return site, recording(
        train=series(rng.normal(700, 1200, 86400 // step_s), step_s),
        price=series(rng.normal(40, 120, 192), 900),
        ghi=series(rng.uniform(0, 1100, 144), 600),
        sessions=sessions,
    )


def check_physics(site, day, trace, tick_h):
    battery = site.battery
    train, pv, regen, power, stored, ev, grid, bus = (trace[name] for name in Flows._fields[1:9])
    assert grid + pv + bus == approx(train.clip(min=0) + ev + power)
    assert (pv >= 0).all()
    assert (pv <= pv_curve_kw(site.pv, day.ghi_w_m2.slots.at(trace["time_s"])) + SLACK).all()
    converted = bus / site.regen.converter_efficiency
    assert (regen >= 0).all()
    assert (converted <= site.regen.to_bus_kw + SLACK).all()
    assert (regen + converted <= (-train).clip(min=0) + SLACK).all()
    charge, discharge = power.clip(min=0) + regen, (-power).clip(min=0)
    assert (charge <= battery.charge_kw + SLACK).all()
    assert (discharge <= battery.discharge_kw + SLACK).all()
    assert not (charge * discharge).any()
    before = np.r_[battery.initial_soc * battery.capacity_kwh, stored[:-1]]
    gained = (
        charge * battery.charge_efficiency - discharge / battery.discharge_efficiency
    ) * tick_h
    assert stored == approx(
        (before + gained) * (1 - battery.self_discharge_per_day) ** (tick_h / 24)
    )
    assert (before + gained <= np.maximum(before, battery.max_kwh) + SLACK).all()
    assert (before + gained >= np.minimum(before, battery.min_kwh) - SLACK).all()


@settings(max_examples=120)
@given(st.integers(0, 10**6), st.sampled_from(["mpc", "mpc", "paper", "uncontrolled", "oracle"]))
def test_every_policy_keeps_the_physics_and_the_limits(seed, policy):
    site, day = random_world(seed)
    played = Played(site, day, policy, hours=0.5, start_s=NOON)
    check_physics(site, day, played, played.scenario.tick_s / HOUR)
    ev, grid = played["ev_kw"], played["grid_kw"]
    assert (-grid <= site.grid.export_limit_kw + SLACK).all()
    over_load = played["train_kw"].clip(min=0) + ev - site.grid.load_limit_kw
    assert (np.minimum(ev, over_load) <= SLACK).all()
    avoidable = ev + played["battery_kw"].clip(min=0)
    assert (np.minimum(avoidable, grid - site.grid.import_limit_kw) <= SLACK).all()
    for session in played.scenario.sessions:
        car, power_kw = session.vehicle, played.charging(session.vehicle.session)
        held_kwh = power_kw.cumsum() * site.charging.efficiency * played.scenario.tick_s / HOUR
        assert (power_kw <= car.max_kw + SLACK).all()
        assert held_kwh[-1] <= car.energy_kwh + SLACK
        assert (power_kw[(power_kw > 0) & (held_kwh < car.energy_kwh - SLACK)] >= car.min_kw).all()


@settings(max_examples=40)
@given(st.integers(0, 10**6))
def test_mpc_keeps_each_promise_at_every_moment_when_no_limit_binds(seed):
    site, day = random_world(seed, roomy=True)
    played = Played(site, day, hours=0.75, start_s=NOON)
    tick_s, efficiency = played.scenario.tick_s, site.charging.efficiency
    for session in played.scenario.sessions:
        promise = promise_to(session.vehicle, efficiency)
        held_kwh = played.charging(session.vehicle.session).cumsum() * efficiency * tick_s / HOUR
        ends_s = np.minimum(played["time_s"] + tick_s, session.departure_s)
        assert (held_kwh >= np.array([promise.owed_kwh(end_s) for end_s in ends_s]) - SLACK).all()


@given(st.integers(0, 10**6))
def test_the_plant_keeps_its_physics_whatever_it_is_told(seed):
    site, day = random_world(seed)
    plant, rng, ticks = (
        Plant(Scenario(site, day, NOON, NOON + HOUR)),
        np.random.default_rng(seed),
        [],
    )
    while not plant.finished:
        wild = rng.choice([-1e9, -300, 0, 2, 300, 1e9, np.inf, np.nan], 5).tolist()
        limits = {f"v{number}": wild[4] for number in range(7)}
        plant.commands.hear(Setpoints(plant.time_s, plant.time_s + 60, *wild[:4], limits))
        ticks.append(plant.advance())
    trace = dict(zip(ticks[0]._fields, np.array(ticks).T, strict=True))
    check_physics(site, day, trace, plant.scenario.tick_s / HOUR)
