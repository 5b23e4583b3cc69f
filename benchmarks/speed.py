"""A control step, the guard, and whole replays."""

import os
import subprocess
import sys
import tempfile
import time
from dataclasses import replace
from datetime import date, timedelta
from pathlib import Path

import numpy as np

from adapters.files import write_recording
from benchmarks.suite import PEAK, example_station
from benchmarks.table import figure, missed
from config import example_station_text
from controller import Vehicle
from controller.policies.mpc import Mpc, Tuning
from controller.units import HOUR_S
from twin import Plant, Session, generate
from twin.runner import controller_for
from twin.scenario import Scenario

START = date(2021, 6, 15)
HISTORY_DAYS = 28
MEASURE = """
import resource, subprocess, sys
subprocess.run(sys.argv[1:], stdout=subprocess.DEVNULL, check=True)
usage = resource.getrusage(resource.RUSAGE_CHILDREN)
print(usage.ru_utime + usage.ru_stime, usage.ru_maxrss)
"""


def parked_fleet(count: int, start_s: float) -> tuple[Session, ...]:
    """Vehicles that all stay, unfilled, while the steps are timed. One in five declares nothing."""
    rng, sessions = np.random.default_rng(0), []
    for number in range(count):
        declared_s = start_s + rng.uniform(5, 14) * HOUR_S if number % 5 else None
        car = Vehicle(
            f"s{number}", f"c{number}", start_s, declared_s, rng.uniform(45, 70), 7.4, 11, 1.4
        )
        sessions.append(Session(car, start_s + 24 * HOUR_S))
    return tuple(sessions)


def step_times_ms(vehicles: int, hours: float) -> np.ndarray:
    """For each step: the plan, the guard's first decision on it, and its next."""
    station = example_station(**PEAK)
    recording = generate(station, START - timedelta(days=HISTORY_DAYS), HISTORY_DAYS + 1)
    start_s = Scenario(station, recording, START).start_s + 6 * HOUR_S
    past = tuple(s for s in recording.sessions if s.vehicle.arrival_s < start_s)
    recording = replace(recording, sessions=past + parked_fleet(vehicles, start_s))
    scenario = Scenario(station, recording, start_s, start_s + hours * HOUR_S)
    plant, controller, marks_s = Plant(scenario), controller_for(scenario, "mpc"), []
    controller.policy = Mpc(controller.history, Tuning(keep_plans=False))  # so that each is solved
    while not plant.finished:
        now = controller.observe(plant.observe())
        started_s = time.perf_counter()
        controller.adopt(controller.policy.plan(now))
        planned_s = time.perf_counter()
        setpoints = controller.decide(now)
        decided_s = time.perf_counter()
        controller.decide(now)  # as on each further measurement until the next plan
        marks_s.append((started_s, planned_s, decided_s, time.perf_counter()))
        plant.commands.hear(setpoints)
        plant.advance()
    return 1000 * np.diff(marks_s).T


def replay_cost(days: int, train_step_s: int, history_days: int) -> tuple[float, float]:
    """The whole command, with its baseline and report."""
    station, text = example_station(**PEAK), example_station_text()
    with tempfile.TemporaryDirectory() as name:
        folder, first = Path(name), START - timedelta(days=history_days)
        (folder / "station.toml").write_text(text)
        made = generate(station, first, history_days + days, train_step_s=train_step_s)
        write_recording(folder / "days", made, station)
        tariff = {
            f"RAILWATT_{t}__{k}".upper(): str(v)
            for t, keys in PEAK.items()
            for k, v in keys.items()
        }
        days_from = ("days", "--from", str(START), "--out", "out")
        return command_cost(folder, "replay", "station.toml", *days_from, **tariff)


def command_cost(folder: Path, *arguments: str, **environment: str) -> tuple[float, float]:
    """CPU seconds and peak megabytes of one `railwatt` command."""
    # A child's peak starts at its parent's size, so a small process stands between.
    command = [sys.executable, "-c", MEASURE, str(Path(sys.executable).with_name("railwatt"))]
    printed = subprocess.check_output(
        [*command, *arguments], cwd=folder, env=os.environ | environment
    )
    seconds, kilobytes = map(float, printed.split())
    return seconds, kilobytes / 1024


def main() -> None:
    day_s, day_mb = replay_cost(1, 60, 14)
    figure("A replayed day at 60 s: CPU", day_s, "s", at_most=15)
    figure("A replayed day at 60 s: memory", day_mb, "MB", at_most=400)
    fine_s, fine_mb = replay_cost(1, 1, 2)
    figure("A replayed day with train data at 1 s: CPU", fine_s, "s", at_most=40)
    figure("A replayed day with train data at 1 s: memory", fine_mb, "MB")
    ten_s, ten_mb = replay_cost(10, 60, 14)
    figure("Ten days against one: CPU", ten_s / day_s, "times", at_most=10)
    figure("Ten days against one: memory", ten_mb / day_mb, "times", at_most=1.25)
    plan_ms, first_ms, guard_ms = step_times_ms(30, 4)
    figure("A step with 30 vehicles: median", np.median(plan_ms), "ms", at_most=15)
    figure("A step with 30 vehicles: p99", np.percentile(plan_ms, 99), "ms", at_most=60)
    figure("The guard with 30 vehicles: median", np.median(guard_ms), "ms", at_most=0.2)
    figure("  its first decision on a new plan: median", np.median(first_ms), "ms", at_most=0.2)
    plan_ms, first_ms, guard_ms = step_times_ms(300, 2)
    figure("A step with 300 vehicles: median", np.median(plan_ms), "ms", at_most=200)
    figure("A step with 300 vehicles: p99", np.percentile(plan_ms, 99), "ms", at_most=200)
    figure("The guard with 300 vehicles: median", np.median(guard_ms), "ms")
    figure("  its first decision on a new plan: median", np.median(first_ms), "ms")


if __name__ == "__main__":
    main()
    sys.exit(bool(missed))
