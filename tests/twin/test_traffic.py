from datetime import date, timedelta

import numpy as np
import pytest
from pytest import approx

from config import InputError
from tests.railway import example_line, line, train
from tests.support import DAY, station
from twin import generate, replay
from twin.railway import day_movements, run_train, section_power


def hourly(start="06:00", end="08:00", **more):
    return {"start": start, "end": end, "headway_min": 60} | more


def test_trains_leave_both_ends_at_the_headway():
    moving = day_movements(line({"periods": [hourly()], "reverse_offset_s": 600}), DAY)
    for start_s, from_m in ((21600, 0), (22200, 2000), (25200, 0), (25800, 2000)):
        assert moving.position_m[moving.step == start_s] == approx([from_m], abs=0.2)
    assert moving.step.size == approx(4 * 120, abs=4)


def test_the_section_sees_only_the_trains_in_it():
    traffic = {"periods": [hourly()], "directions": "forward", "section_km": [1, 2]}
    power_kw = section_power(line(traffic), DAY, 1).values
    assert power_kw.max() == 0
    assert power_kw.sum() == approx(-2 * 0.5 * 100 * 20**2, rel=1e-4)


def test_load_and_service_follow_the_time_and_the_day():
    periods = [hourly(end="07:00", load_share=1, days=["tue"]), hourly("07:00", load_share=0)]
    made = line({"periods": periods, "directions": "forward"}, train=train(load_t=100))
    hours_kj = section_power(made, DAY, 2).values.clip(min=0).reshape(48, -1).sum(axis=1)
    assert hours_kj[[6, 7, 30, 31]] == approx([40_000, 20_000, 0, 20_000], rel=1e-3)


def test_trains_past_midnight_appear_on_the_next_day():
    late = line({"periods": [hourly("23:59", "25:00", days=["mon"])], "directions": "forward"})
    steps = day_movements(late, DAY).step
    assert (steps.min(), steps.max()) == approx((0, 3540 + 120), abs=1)


def test_a_day_s_energy_is_its_runs_whatever_the_step():
    made = example_line()
    traffic = made.traffic.model_copy(
        update={"periods": made.traffic.periods[1:2], "dwell_delay_s": 0}
    )
    made = made.model_copy(update={"traffic": traffic})
    driving = made.driving.model_copy(update={"load_share": 0.7})
    both = (run_train(made.track, made.train, driving, reverse=way) for way in (False, True))
    expected_kwh = 180 * sum(run.energies_kwh()["net_kwh"] for run in both)
    for step_s in (1, 15):
        found_kwh = day_movements(made, DAY, step_s=step_s).power_kw.sum() * step_s / 3600
        assert found_kwh == approx(expected_kwh)


def test_delays_are_seeded_and_do_not_depend_on_the_first_day():
    def second_day(start, days, seed):
        return section_power(example_line(), start, days, step_s=10, seed=seed).values[-8640:]

    assert np.array_equal(second_day(DAY, 2, 1), second_day(DAY + timedelta(days=1), 1, 1))
    assert not np.array_equal(second_day(DAY, 1, 1), second_day(DAY, 1, 2))


def test_a_generated_day_of_25_hours_replays():
    site = station(charging=None, control={"step_s": 900})
    days = generate(site, date(2021, 10, 31), 1, trains=example_line(), train_step_s=60)
    assert days.train_kw.values.size == 1500
    assert replay(site, days).summary.braking_used_kwh > 0


def test_a_section_beside_the_track_and_a_line_without_traffic_are_refused():
    with pytest.raises(InputError, match="from km 5 to 6 holds none of the track"):
        section_power(line({"periods": [hourly()], "section_km": [5, 6]}), DAY, 1)
    with pytest.raises(InputError, match="has no traffic"):
        section_power(line({}), DAY, 1)
