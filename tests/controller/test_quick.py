"""The quicker forms must not differ from the plain ones."""

import math
import pickle
from dataclasses import FrozenInstanceError, replace
from itertools import product

import pytest

from controller import Controller, Observation, Situation
from controller.quick import at_hand, clamp, greater, lesser
from controller.records import new_observation
from tests.support import seen, station

NUMBERS = (-math.inf, -1.0, -0.0, 0.0, 2.5, math.inf, math.nan)


def test_comparisons_agree_with_min_and_max_even_on_what_is_no_number():
    for a, b, c in product(NUMBERS, repeat=3):
        ours = (lesser(a, b), greater(a, b), clamp(a, b, c))
        assert repr(ours) == repr((min(a, b), max(a, b), min(max(a, b), c)))


def test_a_record_that_was_made_quickly_is_the_frozen_record_itself():
    made = new_observation(5.0, 1.0, pv_kw=30.0)
    assert type(made) is Observation
    assert made == Observation(5.0, 1.0, pv_kw=30.0) == pickle.loads(pickle.dumps(made))
    assert replace(made, pv_kw=None) == Observation(5.0, 1.0)
    assert made.silent_kw is not new_observation(5.0, 1.0).silent_kw
    with pytest.raises(FrozenInstanceError):
        made.pv_kw = 0.0


def test_a_situation_is_frozen_with_every_field_filled():
    now = Controller(station()).observe(seen())
    assert type(now) is Situation
    assert replace(now) == now
    with pytest.raises(FrozenInstanceError):
        now.pv_kw = 0.0


def test_a_table_at_hand_has_the_keys_and_properties_of_its_own_values():
    site = station(battery={"capacity_kwh": 400, "min_soc": 0.25})
    plain = pickle.loads(pickle.dumps(at_hand(site)))
    assert (plain.battery.min_kwh, plain.has_battery) == (100, True)
    assert plain.grid.import_limit_kw == site.grid.import_limit_kw
