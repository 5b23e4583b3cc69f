"""The same 144-slot problem, with a battery and 30 vehicles, in railwatt and in EMHASS.

EMHASS is installed from PyPI into benchmarks/.peers on the first run.
"""

import json
import subprocess
import sys
import timeit
from datetime import date
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.suite import example_station
from benchmarks.table import figure, missed
from controller import Situation
from controller.optimise.fleet import Fleet, present_h
from controller.optimise.horizon import Horizon
from controller.optimise.station_model import StationModel
from twin import generate
from twin.scenario import Scenario

PEER = "emhass==0.18.7"
REPEATS = 50
HERE = Path(__file__).parent
SLOTS, SLOT_S, VEHICLES, STEPS = 144, 600, 30, 8
STATION = example_station(tariff={"import_fee_per_kwh": 0.04}, charging={"efficiency": 1})


def problem(seed: int) -> dict[str, Any]:
    scenario = Scenario(STATION, generate(STATION, date(2021, 6, 15), 1, seed=seed))
    day = scenario.horizon(scenario.start_s + SLOT_S * np.arange(SLOTS + 1.0))
    rng = np.random.default_rng(seed)
    first, stay = rng.integers(0, 72, VEHICLES), rng.integers(24, 72, VEHICLES)
    arrays = {
        "load_kw": day.traction_kw,
        "pv_kw": day.pv_kw,
        "buy": day.buy_per_kwh,
        "sell": day.sell_per_kwh,
        "first": first,
        "stop": first + stay,
        "hours_at_11_kw": rng.integers(1, 4, VEHICLES),
    }
    return {name: values.tolist() for name, values in arrays.items()}


def solve_here(task: dict[str, Any]) -> float:
    """Build and solve; returns the cost of energy."""
    arrays = {name: np.array(values, dtype=float) for name, values in task.items()}
    edges_s, nothing = SLOT_S * np.arange(SLOTS + 1.0), np.zeros(SLOTS)
    buy, sell = arrays["buy"], arrays["sell"]
    horizon = Horizon(
        edges_s, buy, sell, arrays["load_kw"], nothing, arrays["pv_kw"], nothing, nothing
    )
    energy_kwh, stop_s = 11 * arrays["hours_at_11_kw"], SLOT_S * arrays["stop"]
    hours = present_h(SLOT_S * arrays["first"], stop_s, edges_s)
    floor_kwh = (edges_s[1:] >= stop_s[:, None]) * energy_kwh[:, None]
    fleet = Fleet(
        [str(n) for n in range(VEHICLES)], np.full(VEHICLES, 11.0), energy_kwh, hours, floor_kwh
    )
    now = Situation(0, SLOT_S, stored_kwh=500, charge_kw=1000, discharge_kw=1000)
    model = StationModel(STATION, now, horizon, fleet)
    model.program.add_terms(model.program.rows("as it began", 1, 500, 500), model.stored[-1:])
    grid_kw = model.plan(model.solve()).dispatch.grid_kw
    return float(np.where(grid_kw > 0, buy, sell) @ grid_kw / 6)


def peer_python() -> Path:
    python, ready = HERE / ".peers" / "bin" / "python", HERE / ".peers" / PEER
    if not ready.exists():
        subprocess.run([sys.executable, "-m", "venv", HERE / ".peers"], check=True)
        subprocess.run([python, "-m", "pip", "install", "--quiet", PEER], check=True)
        ready.touch()
    return python


def main() -> None:
    tasks = [problem(seed) for seed in range(STEPS + 1)]
    command = [peer_python(), HERE / "peer_emhass.py"]
    answer = subprocess.run(
        command, input=json.dumps(tasks), text=True, stdout=subprocess.PIPE, check=True
    )
    ours = []
    for task in tasks:
        # One solve is so short that any hiccup of the machine would decide the figure.
        spent_s = timeit.repeat(partial(solve_here, task), number=1, repeat=REPEATS)
        ours.append((np.median(spent_s), solve_here(task)))
    # The first step is left out on both sides, since it loads the solver.
    our_s, our_cost = np.array(ours)[1:].T
    figure("railwatt builds its model and solves: median", 1000 * np.median(our_s), "ms")
    for way, answers in json.loads(answer.stdout).items():
        their_s, their_cost = np.array(answers)[1:].T
        figure(f"{PEER} {way} and solves: median", 1000 * np.median(their_s), "ms")
        figure(
            "  railwatt is faster by", np.median(their_s) / np.median(our_s), "times", at_least=75
        )
        figure(
            "  largest difference in cost",
            100 * abs(our_cost / their_cost - 1).max(),
            "%",
            at_most=0.1,
        )


if __name__ == "__main__":
    main()
    sys.exit(bool(missed))
