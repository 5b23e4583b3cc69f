"""Train power at a station's substation."""

from typing import NamedTuple

import numpy as np

from controller.local_time import LocalTime
from controller.units import HOUR_S, MINUTE_S, Floats
from twin.recording import Series
from twin.synthetic.noise import bump, hour_and_workday, sample_times_s, wander

PARKED_KW = 100.0  # heating and lighting of trains that stand
MEAN_DELAY_S = 70.0


class Line(NamedTuple):
    """A service that calls every hour."""

    minute: float
    power_kw: float
    cruise_s: int  # within the feeding section, on each side of the station
    rush_only: bool


def terminus_power(rng: np.random.Generator, local: LocalTime, days: range, step_s: int) -> Series:
    """A few trains on an hourly timetable, each seen as it brakes, waits and leaves."""
    lines = [
        Line(minute, rng.uniform(1500, 3200), int(rng.uniform(200, 420)), rush_only=number >= 6)
        for number, minute in enumerate(rng.permutation(8) * 7.5 + rng.uniform(0, 7, 8))
    ]
    hours_s = sample_times_s(local, days, HOUR_S)
    power_kw = np.full((hours_s.size + 2) * HOUR_S // step_s, PARKED_KW)
    for index, (hour, workday) in enumerate(zip(*hour_and_workday(local, hours_s), strict=True)):
        is_rush = workday and (6 <= hour < 9 or 16 <= hour < 19)
        for line in lines if hour >= 5 else ():
            if (is_rush or not line.rush_only) and rng.random() > 0.02:
                call_kw = _call_kw(line) * rng.normal(1.15 if is_rush else 1.0, 0.08)
                start = int(index * HOUR_S + line.minute * MINUTE_S + rng.exponential(MEAN_DELAY_S))
                first, late_s = divmod(start, step_s)
                means_kw = (
                    np.bincount((late_s + np.arange(call_kw.size)) // step_s, call_kw) / step_s
                )
                power_kw[first : first + means_kw.size] += means_kw
    times_s = sample_times_s(local, days, step_s)
    return Series("train.csv", times_s, power_kw[: times_s.size].round())


def _call_kw(line: Line) -> Floats:
    """By the second: run in, brake, stand, accelerate, run out."""
    cruise = np.full(line.cruise_s, 0.35)
    brake, stand = np.linspace(-1.3, 0, 110), np.full(150, 0.03)
    accelerate = np.minimum(np.linspace(0.1, 3, 140), 1.2)
    power_kw: Floats = line.power_kw * np.concatenate([cruise, brake, stand, accelerate, cruise])
    return power_kw


def feeder_power(rng: np.random.Generator, local: LocalTime, days: range, step_s: int) -> Series:
    """A city's feeder: so many trains that they use each other's braking power."""
    times_s = sample_times_s(local, days, step_s)
    hour, workday = hour_and_workday(local, times_s)
    daytime = (
        1 / (1 + np.exp(3 * (5.3 - hour))) + 0.7 * bump(hour, 0, 0.6) - 0.3 * bump(hour, 24, 2)
    )
    rush = rng.uniform(0.6, 1.1) * bump(hour, 7.5, 1.0) + rng.uniform(0.6, 1.1) * bump(
        hour, 17.6, 1.3
    )
    level_kw = rng.uniform(2000, 2800) * (0.15 + daytime * (0.7 + 0.15 * workday) + workday * rush)
    phases = rng.uniform(0, 2 * np.pi, 2)
    timetable = 0.3 * np.sin(4 * np.pi * hour + phases[0]) + 0.15 * np.sin(
        8 * np.pi * hour + phases[1]
    )

    minutes = int((times_s[-1] - times_s[0]) // MINUTE_S) + 1
    noise = 0.18 * wander(rng, minutes, 5) + 0.05 * wander(rng, minutes, 900)
    # Now and then several trains start together, which no bell curve would allow.
    for start in rng.integers(0, minutes, minutes // 90):
        noise[start : start + rng.integers(4, 16)] += rng.exponential(0.25)
    per_step = max(step_s // MINUTE_S, 1)
    noise = np.convolve(noise, np.full(per_step, 1 / per_step), "same")
    noise = np.interp(times_s - times_s[0], np.arange(minutes) * MINUTE_S, noise)
    stray_kw = noise * np.sqrt(level_kw * level_kw.mean())
    return Series("train.csv", times_s, (level_kw * (1 + timetable) + stray_kw).round())
