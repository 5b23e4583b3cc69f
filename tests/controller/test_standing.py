"""Chargers' shares stand for some seconds, which must cost neither a limit nor a promise."""

from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

from controller import Controller, Plan
from controller.guard import shares
from controller.guard.claims import Claim
from tests.support import Played, recording, seen, series, station, stay, vehicle

SITE = station(grid={"load_limit_kw": 1000})
FLEET = (
    stay(vehicle("filled", kwh=0.7), 1),
    stay(vehicle("promised", at_h=0.01, kwh=20), 0.15),
    stay(vehicle("floored", at_h=0.02, kwh=3, min_kw=4.1), 1),
    stay(vehicle("bus", at_h=0.03, declared_h=0.14, kwh=17, most=300), 0.14),
)


def test_a_replay_by_the_second_is_as_if_they_were_worked_out_each_time(monkeypatch):
    renewals, renew = [], Claim.renew
    monkeypatch.setattr(Claim, "renew", lambda *given: renewals.append(renew(*given)))
    trains_kw = np.random.default_rng(0).choice([0, 400, 980], 61, p=[0.5, 0.4, 0.1])
    days = recording(train=series(trains_kw.repeat(10), step_s=1), sessions=FLEET)

    standing, standing_count = Played(SITE, days, hours=1 / 6), len(renewals)
    monkeypatch.setattr(shares, "STAND_S", 0.0)
    renewed = Played(SITE, days, hours=1 / 6)
    assert standing_count < (len(renewals) - standing_count) / 2
    assert (standing["train_kw"] + standing["ev_kw"]).max() <= 1000 + 1e-6
    assert standing.summary.shortfall_kwh == approx(renewed.summary.shortfall_kwh, abs=1e-6)
    for session in FLEET:
        name = session.vehicle.session
        assert standing.charging(name).sum() == approx(renewed.charging(name).sum(), rel=0.01)


class Silent:
    """Plans nothing for any vehicle, so that only promises are left."""

    def plan(self, now):
        return Plan(now.time_s + np.array([0.0, 3600]), {})


def test_a_promise_that_falls_due_is_served_in_that_second():
    bus = vehicle("bus", declared_h=20 / 3600, kwh=1, most=360)
    controller = Controller(SITE, Silent())
    told_kw = [
        controller.step(seen(second, hold_s=1, vehicles=(bus,))).charger_limits_kw["bus"]
        for second in range(11)
    ]
    assert told_kw == approx([0] * 10 + [360])


@pytest.mark.parametrize(
    ("train_kw", "changes", "wanted_kw"),
    [(995, {}, 5), (0, {"delivered_kwh": 50.0}, 0), (0, {"nominal_kw": 15.0}, 22)],
)
def test_less_room_or_other_terms_count_at_once(train_kw, changes, wanted_kw):
    controller, car = Controller(SITE, Silent()), vehicle()
    assert controller.step(seen(hold_s=1, vehicles=(car,))).charger_limits_kw["car"] == approx(11)
    then = seen(1, hold_s=1, train_kw=train_kw, vehicles=(replace(car, **changes),))
    assert controller.step(then).charger_limits_kw["car"] == approx(wanted_kw)
