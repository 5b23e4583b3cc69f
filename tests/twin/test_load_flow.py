"""Circuits with closed forms. The supply has 1000 V, 0.05 ohm inside and 0.05 ohm a km."""

from math import sqrt

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

from tests.railway import standing, supply
from twin.railway import NoSolutionError, dc_line, load_flow


def volts(ohm, watts, source_v=1000):
    """At a constant power behind a resistance."""
    return (source_v + sqrt(source_v**2 - 4 * ohm * watts)) / 2


def test_one_train_on_one_substation():
    flow = load_flow(supply(), standing([(3, 800)]))
    amperes = 800e3 / volts(0.2, 800e3)
    assert (flow.lowest_v[0], flow.lowest_at_km[0]) == approx((800, 3))
    assert flow.line_loss_kw[0] == approx(0.15 * amperes**2 / 1000)
    assert flow.substation_loss_kw[0, 0] == approx(0.05 * amperes**2 / 1000)


def test_one_train_between_two_substations():
    feeds = [{"km": km, "resistance_ohm": 0.05} for km in (0, 6)]
    flow = load_flow(supply(*feeds), standing([(1, 1500)]))
    assert flow.lowest_v[0] == approx(volts(0.1 * 0.3 / 0.4, 1500e3))
    assert flow.substation_loss_kw[0, 0] == approx(9 * flow.substation_loss_kw[1, 0])


def test_two_trains_in_a_row():
    # 500 A at 850 V, and before it 500 A at 900 V: 1000 A fall 100 V, then 500 A fall 50 V.
    flow = load_flow(supply(), standing([(3, 425), (1, 450)]))
    assert (flow.lowest_v[0], flow.substation_kw[0, 0]) == approx((850, 950))


def test_a_braking_train_feeds_another_beside_the_substation():
    # 1000 A at 950 V, of which 500 A come from a train at 1000 V.
    flow = load_flow(supply(), standing([(1, 950), (3, -500)]))
    assert (flow.lowest_v[0], flow.highest_v[0], flow.recovered_kw[0]) == approx((950, 1000, 500))
    none = load_flow(supply(), standing([(1, 950), (3, -500)]), recovery=False)
    assert (none.rheostat_kw[0], none.lowest_v[0]) == approx((500, volts(0.1, 950e3)))


def test_surplus_braking_power_raises_the_voltage_and_goes_to_the_rheostats():
    # 1150 kW are 1000 A, fading over 50 V: 200 A leave at 1190 V and arrive at 1170 V.
    flow = load_flow(supply(), standing([(1, 234), (3, -1150)], [(3, -1150)], []))
    assert flow.highest_v == approx([1190, 1200, 1000])
    assert flow.rheostat_kw == approx([1150 - 238, 1150, 0], abs=1e-3)
    assert flow.substation_kw == approx(np.zeros((1, 3)), abs=1e-3)


def test_a_reversible_substation_returns_it():
    feed = {
        "km": 0,
        "resistance_ohm": 0.05,
        "inverter_above_v": 1020,
        "inverter_resistance_ohm": 0.1,
    }
    flow = load_flow(supply(feed), standing([(1, -432)], step_s=3600))
    assert flow.highest_v[0] == approx(1080)
    assert flow.energies_kwh()["returned_kwh"] == approx(0.4 * 1020)


def test_the_current_limit_cuts_a_train_s_power():
    flow = load_flow(supply(), standing([(3, 2000)]), max_current_a=1500)
    assert (flow.lowest_v[0], flow.unserved_kw[0]) == approx((700, 2000 - 1050))


def test_a_step_without_a_solution_is_reported_with_time_and_place():
    steps = [[(3, 1249)]] * 725 + [[(1, 10), (3, 1251)], [(2, 9000)]]  # the most is 1250 kW
    with pytest.raises(NoSolutionError, match=r"at 00:12:05 near km 3\.00: the voltage collapses"):
        load_flow(supply(), standing(*steps))


def test_a_store_fills_from_braking_and_gives_it_back():
    store = {"km": 2, "power_kw": 360, "energy_kwh": 10, "min_soc": 0, "max_soc": 1}
    steps = [[(2, -1000)]] * 4 + [[(2, 1000)]] * 4
    flow = load_flow(supply(stores=[store]), standing(*steps, step_s=40))
    assert flow.store_kw[0] == approx([360, 360, 280, 0, -360, -360, -90, 0], abs=1e-3)
    assert flow.stored_kwh[0] == approx([3.6, 7.2, 10, 10, 50 / 9, 10 / 9, 0, 0], abs=1e-4)
    limited = load_flow(supply(stores=[store | {"max_current_a": 100}]), standing(steps[0]))
    assert limited.store_kw[0, 0] == approx(limited.highest_v[0] / 10, rel=1e-4)


def random_case(seed):
    rng = np.random.default_rng(seed)
    feeds = [
        {"km": km, "resistance_ohm": rng.uniform(0.005, 0.05)}
        | ({"inverter_above_v": rng.uniform(1000, 1190)} if rng.random() < 0.3 else {})
        for km in np.linspace(0, 8, rng.integers(3, 7))
    ]
    stores = [
        {
            "km": rng.integers(0, 9),
            "power_kw": rng.uniform(50, 2000),
            "energy_kwh": rng.uniform(1, 30),
        }
        for _ in range(rng.integers(0, 4))
    ]
    steps = [
        [(round(rng.uniform(0, 8), 1), rng.uniform(-2500, 1500)) for _ in range(rng.integers(0, 7))]
        for _ in range(60)
    ]
    return supply(*feeds, stores=stores, resistance_ohm_per_km=0.02), standing(*steps, step_s=15)


@settings(max_examples=60)
@given(st.integers(0, 2**32))
def test_sources_equal_loads_plus_losses_in_every_step(seed):
    line, moving = random_case(seed)
    flow = load_flow(line, moving, max_current_a=2000)
    sources_kw = (
        flow.substation_kw.clip(min=0).sum(0) + flow.recovered_kw - flow.store_kw.clip(max=0).sum(0)
    )
    loads_kw = (
        flow.traction_kw - flow.substation_kw.clip(max=0).sum(0) + flow.store_kw.clip(min=0).sum(0)
    )
    assert sources_kw == approx(loads_kw + flow.line_loss_kw, rel=1e-4, abs=2e-3)
    assert flow.highest_v.max() <= 1200
    assert min(flow.rheostat_kw.min(), flow.unserved_kw.min()) >= 0
    for store, power_kw, kwh in zip(line.stores, flow.store_kw, flow.stored_kwh, strict=True):
        gained_kwh = np.where(power_kw > 0, 0.9 * power_kw, power_kw / 0.9).cumsum() * 15 / 3600
        assert kwh == approx(0.1 * store.energy_kwh + gained_kwh, abs=1e-3)
        assert (
            0.1 * store.energy_kwh - 1e-9 <= kwh.min() <= kwh.max() <= 0.9 * store.energy_kwh + 1e-9
        )


@pytest.mark.parametrize("seed", [0, 1, 5])
def test_solving_all_steps_together_equals_solving_them_in_turn(seed, monkeypatch):
    line, moving = random_case(seed)
    assert len(line.stores) >= 2
    together = load_flow(line, moving)
    monkeypatch.setattr(dc_line, "CHUNK_STEPS", 1)
    assert load_flow(line, moving).store_kw == approx(together.store_kw, abs=0.02)
