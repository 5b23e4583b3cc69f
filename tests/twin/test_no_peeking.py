"""The controller cannot see the future: change all that it may not know, and the past stays."""

from dataclasses import replace
from datetime import timedelta

import numpy as np
import pytest

from tests.support import DAY, HOUR, MIDNIGHT, Played, station
from twin import Recording, generate

SITE = station(pv={"rated_kw": 1000}, tariff={"demand_charge_per_kw": 0.35})
START_S = MIDNIGHT + 12 * HOUR


def with_another_future(recording, after_s, prices_from_s):
    def changed(series, is_unknown):
        return replace(series, values=np.where(is_unknown, 1.7 * series.values + 90, series.values))

    train, price, ghi = recording.series
    sessions = []
    for session in recording.sessions:
        vehicle = session.vehicle
        if vehicle.arrival_s > after_s:
            session = replace(session, vehicle=replace(vehicle, energy_kwh=vehicle.energy_kwh / 2))
        if session.departure_s > after_s + 60:
            session = replace(session, departure_s=max(after_s + 60, vehicle.arrival_s))
        sessions.append(session)
    return Recording(
        changed(train, train.times_s > after_s),
        changed(price, price.times_s >= prices_from_s),
        changed(ghi, ghi.times_s > after_s),
        tuple(sessions),
    )


def traces(policy, at_h, prices_from_h, vehicles="paper"):
    real = generate(SITE, DAY - timedelta(days=3), 6, seed=3, vehicles=vehicles)
    other = with_another_future(real, MIDNIGHT + at_h * HOUR, MIDNIGHT + prices_from_h * HOUR)
    runs = [Played(SITE, each, policy, hours=2, start_s=START_S) for each in (real, other)]
    columns = list(runs[0].pieces[0].trace)
    return [np.array([run[name] for name in columns]) for run in runs], round((at_h - 12) * 60) + 1


@pytest.mark.parametrize("vehicles", ["paper", "commuters"])
@pytest.mark.parametrize("policy", ["mpc", "paper"])
@pytest.mark.parametrize(("at_h", "prices_from_h"), [(12 + 59 / 60, 24), (13.5, 48)])
def test_the_trace_so_far_does_not_depend_on_the_future(policy, at_h, prices_from_h, vehicles):
    (real, other), ticks = traces(policy, at_h, prices_from_h, vehicles)
    assert np.array_equal(real[:, :ticks], other[:, :ticks])
    assert not np.array_equal(real[:, ticks:], other[:, ticks:])


def test_the_same_check_catches_the_oracle():
    (real, other), ticks = traces("oracle", 13.5, 48)
    assert not np.array_equal(real[:, :ticks], other[:, :ticks])


def test_tomorrows_prices_are_published_at_one():
    scenario = Played(SITE, generate(SITE, DAY, 3), "uncontrolled", hours=0.25).scenario
    assert scenario.published_prices(MIDNIGHT + 13 * HOUR - 1)[0].end_s[-1] == MIDNIGHT + 24 * HOUR
    assert scenario.published_prices(MIDNIGHT + 13 * HOUR)[0].end_s[-1] == MIDNIGHT + 48 * HOUR
