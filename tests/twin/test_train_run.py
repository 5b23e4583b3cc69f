from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

from config import InputError
from config.railway import Driving
from tests.railway import G, example_line, track, train
from twin.railway import run_train


def speed_at(run, position_m):
    return run.speed_m_s[abs(run.course.position_m - position_m).argmin()]


def test_a_trapezoid():
    run = run_train(track(), train(traction_efficiency=0.8, regen_efficiency=0.5, auxiliary_kw=30))
    kinetic_kwh = 0.5 * 100 * 20**2 / 3600
    assert run.running_time_s == approx(20 + 80 + 20)
    found = run.energies_kwh()
    assert (found["traction_kwh"], found["regenerated_kwh"], found["auxiliary_kwh"]) == approx(
        (kinetic_kwh / 0.8, kinetic_kwh * 0.5, 1)
    )


def test_constant_power_above_the_base_speed():
    # 10 s to 10 m/s, then t = m (v^2 - 100) / 2P = 15 s over m (v^3 - 1000) / 3P = 233.3 m.
    run = run_train(track(), train(traction_kw=1000))
    assert run.running_time_s == approx(25 + (2000 - 50 - 700 / 3 - 200) / 20 + 20, rel=1e-4)


def test_load_and_rotating_mass_slow_the_start():
    run = run_train(track(), train(load_t=120, rotating_mass_factor=1.25), Driving(load_share=0.5))
    assert run.running_time_s == approx(40 + 70 + 20)


def test_stops_on_the_way_add_their_dwell_time():
    run = run_train(track(stops_m=[0, 2000, 4000]), train(), Driving(dwell_s=45))
    assert run.running_time_s == approx(2 * 120 + 45)


@pytest.mark.parametrize(("reverse", "clear_m"), [(False, 1155), (True, 745)])
def test_a_limit_holds_until_the_rear_has_passed(reverse, clear_m):
    slow = track(speed_limits_kmh=[[0, 72], [900, 36], [1000, 72]])
    run = run_train(slow, train(length_m=155), reverse=reverse)
    assert speed_at(run, clear_m) == approx(10)
    assert run.running_time_s == approx(120 + 2 * 2.5 + 255 / 20, abs=0.02)


def test_gradients_curves_and_tunnels_take_what_the_formulas_say():
    hilly = track(
        gradients_permil=[[500, 10], [1500, 0]],
        curve_radii_m=[[600, 300], [800, 0]],
        tunnels_m=[[1000, 1400]],
    )
    windy = train(davis_kn=[0, 0, 0.001], tunnel_air_factor=3)
    up, down = (run_train(hilly, windy, reverse=way).energies_kwh() for way in (False, True))
    assert (up["height_kwh"], down["height_kwh"]) == approx(
        (100 * G * 10 / 3600, -100 * G * 10 / 3600)
    )
    assert up["curve_resistance_kwh"] == approx(100 * G * 0.002 * 200 / 3600)
    open_air = run_train(track(), windy).energies_kwh()["running_resistance_kwh"]
    assert up["running_resistance_kwh"] - open_air == approx(2 * 5.184 * 400 / 3600)


def test_a_heavy_train_crawls_at_its_balancing_speed():
    climb = track(stops_m=[0, 9000], gradients_permil=[[500, 20]])
    heavy = train(mass_t=900, traction_kn=None, traction_curve=[[0, 190], [10, 145], [72, 30]])
    balancing_kmh = (190 - 900 * G * 0.02) / 4.5
    assert 3.6 * speed_at(run_train(climb, heavy), 8000) == approx(balancing_kmh, rel=1e-6)


def test_coasting_trades_time_for_energy():
    dragging = train(davis_kn=[5, 0, 0])
    fast, rolled = (run_train(track(), dragging, Driving(coast_share=s)) for s in (0, 0.5))
    assert speed_at(rolled, 1500) ** 2 == approx(400 - 2 * 0.05 * 500, rel=2e-3)
    assert rolled.running_time_s > fast.running_time_s
    assert rolled.energies_kwh()["traction_kwh"] == approx((20000 + 5 * 1000) / 3600, rel=2e-3)


def test_what_the_electric_brake_cannot_do_goes_to_friction():
    found = run_train(track(), train(regen_kn=25)).energies_kwh()
    assert found["friction_brake_kwh"] == approx(3 * found["regenerated_kwh"])
    weak = run_train(track(), train(regen_kn=25, friction_brake_kn=25))
    assert weak.running_time_s == approx(20 + 70 + 40)


def test_a_stall_and_a_runaway_name_the_place():
    wall = track(stops_m=[0, 5000], gradients_permil=[[1000, 120]])
    with pytest.raises(
        InputError, match=r"stalls at km 2\.1\d\d, .* 120 per mille.* 118 kN.* 100 kN"
    ):
        run_train(wall, train())
    with pytest.raises(InputError, match=r"brakes cannot hold the train at km .* -120 per mille"):
        run_train(track(gradients_permil=[[0, -120]]), train(regen_kn=20, friction_brake_kn=20))


def rows(values):
    positions = st.lists(st.integers(0, 600), unique=True, max_size=8).map(sorted)
    return positions.flatmap(
        lambda ms: st.tuples(*(st.tuples(st.just(9.7 * m), values) for m in ms))
    )


@given(
    limits=rows(st.integers(20, 90)),
    gradients=rows(st.integers(-35, 35)),
    middle_m=st.floats(200, 5800),
    coast_share=st.sampled_from([0, 0.3, 0.8]),
    reverse=st.booleans(),
)
def test_any_run_keeps_its_limits_stops_and_energy(
    limits, gradients, middle_m, coast_share, reverse
):
    """Checked on a profile in time, from the track's own rows and not the run's forces."""
    unit, stops_m = example_line().train, [0, middle_m, 6000]
    way = track(stops_m=stops_m, speed_limits_kmh=limits, gradients_permil=gradients)
    run = run_train(way, unit, Driving(coast_share=coast_share), reverse=reverse)
    times_s, nodes = run.timeline()
    edges_s = np.linspace(0, times_s[-1], 20_000)
    step_s, sign = edges_s[1], -1 if reverse else 1
    speed = np.interp(edges_s[1:] - step_s / 2, times_s, run.speed_m_s[nodes])
    front_m = 6000 * reverse + sign * (speed.cumsum() - speed / 2) * step_s

    assert abs(front_m[speed == 0] - middle_m).max() < 1
    assert front_m[-1] == approx(0 if reverse else 6000, abs=1)
    near_m, far_m = np.sort([front_m, front_m - sign * unit.length_m], axis=0)
    for (start_m, limit_kmh), (end_m, _) in pairwise([*limits, (np.inf, 0)]):
        under = (far_m > start_m + 0.01) & (near_m < end_m - 0.01)
        assert (3.6 * speed[under] <= limit_kmh + 1e-6).all()
    assert 3.6 * speed.max() <= unit.max_kmh + 1e-6

    height_m = sum(p / 1000 * (b - a) for (a, p), (b, _) in pairwise([*gradients, (6000, 0)]))
    running_kj = np.polyval(unit.davis_kn[::-1], 3.6 * speed) @ speed * step_s
    drive_kw = run.sample(edges_s)[1] - unit.auxiliary_kw
    pulled_kj = drive_kw.clip(min=0).sum() * step_s * unit.traction_efficiency
    braked_kj = -drive_kw.clip(max=0).sum() * step_s / unit.regen_efficiency
    braked_kj += 3600 * run.energies_kwh()["friction_brake_kwh"]
    assert pulled_kj == approx(braked_kj + running_kj + sign * 290 * G * height_m, rel=0.005)
    assert run.force_kn.max() <= unit.traction_kn * 1.001
    assert drive_kw.max() * unit.traction_efficiency <= unit.traction_kw * 1.005
