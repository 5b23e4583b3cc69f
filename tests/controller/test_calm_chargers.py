"""Passing over readings that repeat must change no verdict on a charger."""

import random
from dataclasses import replace

from controller.following.chargers import ChargerWatch
from tests.support import seen, station, vehicle

VERDICTS = ("able_kw", "late", "runaway_kw", "stray_kw", "reserved_kw", "least_kw", "most_kw")


def ticks(seed):
    """Mostly the same as the second before: an observation, and the limits or None if lost."""
    rng, second, limits_kw, there = random.Random(seed), 0, {}, {}
    for _ in range(500):
        second += -30 if rng.random() < 0.003 else 1
        name, event, extra = rng.choice("abc"), rng.randrange(400), {}
        if event == 0:
            there.pop(name, None)
        elif event < 4 or name not in there:
            limits_kw[name] = rng.choice((0.0, 11.0, 22.0))
            there[name] = vehicle(name, power_kw=limits_kw[name])
        elif event == 4:
            there[name] = replace(there[name], power_kw=rng.uniform(0, 22))
        elif event == 5:
            limits_kw[name] = 6.0
        elif event < 20:
            there[name] = replace(there[name], power_kw=limits_kw[name])
        elif event == 20:
            extra = {"silent_chargers_kw": 5.0, "silent_kw": rng.choice(({}, {"d": 5.0}))}
        now = seen(second, vehicles=tuple(there.values()), grid_kw=100.0, **extra)
        if event == 21:
            now = replace(now, grid_measured_s=now.time_s - 2)
        elif event == 22:
            stamped = tuple(replace(v, measured_s=now.time_s - 2) for v in now.vehicles)
            now = replace(now, vehicles=stamped)
        yield now, None if event == 23 else limits_kw


def calm_ticks(seed):
    usual, thorough, count = ChargerWatch(station()), ChargerWatch(station()), 0
    for now, limits_kw in ticks(seed):
        count += usual._calm is not None
        for watch in (usual, thorough):
            watch.check(now)
        thorough._calm = None
        assert [getattr(usual, n) for n in VERDICTS] == [getattr(thorough, n) for n in VERDICTS]
        for watch in (usual, thorough):
            if limits_kw is None:
                watch.forget_commands()
            else:
                watch.commanded(now.time_s, limits_kw)
    return count


def test_the_verdicts_are_those_of_a_watch_that_hears_every_reading():
    assert sum(map(calm_ticks, range(40))) > 40 * 100  # the shortcut is taken often
