"""The railway studies' examples.

With `station`: that study on a year. With `swarm`: ten seeds of the siting search against the grid.
"""

import subprocess
import sys
import tempfile
import time
from contextlib import closing, suppress
from pathlib import Path

import psutil

from adapters.batch.finished_runs import FinishedRuns
from adapters.batch.local import LocalWorkers
from adapters.batch.runner import KeepingRunner
from adapters.files.railway.studies import read_study
from benchmarks.table import figure, missed
from config.studies import WaysideStudy
from twin.studies import site_wayside

PRICES_PER_KWH = (0.015, 0.15)  # at the paper's the smallest store loses least, which is easy
YEAR = ("--set", "site.start=2021-01-01", "--set", "site.stop=2022-01-01")


def example_cost(name: str, *options: str) -> tuple[float, float]:
    """Seconds on the clock, and the most megabytes of all its processes together."""
    command = [Path(sys.executable).with_name("railwatt"), "study", name, "--workers=2", *options]
    with tempfile.TemporaryDirectory() as folder:
        started_s, most = time.monotonic(), 0
        with psutil.Popen(command, cwd=folder, stdout=subprocess.DEVNULL) as parent:
            while parent.poll() is None:
                with suppress(psutil.Error):
                    most = max(most, sum(p.memory_info().rss for p in (parent, *parent.children())))
                time.sleep(0.1)
        if parent.returncode:
            raise SystemExit(f"the {name} study failed")
        return time.monotonic() - started_s, most / 2**20


def swarm_against_grid(price_per_kwh: float, runner: KeepingRunner) -> None:
    def search(*settings: str) -> dict[str, float]:
        priced = [f"economics.electricity_per_kwh={price_per_kwh}", *settings]
        return site_wayside(
            read_study(WaysideStudy, "wayside", settings=priced), runner=runner
        ).search

    best = search("search.grid=full")["grid_best"]
    found = [search("search.grid=none", f"search.seed={seed}") for seed in range(10)]
    gaps = [(best - each["swarm_best"]) / abs(best) for each in found]
    name = f"At {price_per_kwh} a kWh: seeds within 0.5 % of the grid's {best:,.0f}"
    figure(name, sum(gap <= 0.005 for gap in gaps), at_least=9)
    figure("  the widest gap", 100 * max(gaps), "%")
    figure("  candidates tried, of 7,600", sum(each["swarm_evaluations"] for each in found) / 10)


def main(arguments: list[str]) -> None:
    if "swarm" in arguments:
        with tempfile.TemporaryDirectory() as folder, closing(LocalWorkers()) as workers:
            for price_per_kwh in PRICES_PER_KWH:
                runner = KeepingRunner(workers, FinishedRuns(Path(folder)), lambda: lambda _: None)
                swarm_against_grid(price_per_kwh, runner)
        return
    if "station" in arguments:
        seconds, megabytes = example_cost("station", *YEAR)
        figure("The station example over a year", seconds / 60, "min", at_most=15)
        figure("  memory", megabytes, "MB")
        return
    for name in ("converter", "wayside", "onboard"):
        seconds, megabytes = example_cost(name)
        figure(f"The {name} example", seconds, "s", at_most=60)
        figure("  memory", megabytes, "MB", at_most=1024)


if __name__ == "__main__":
    main(sys.argv[1:])
    sys.exit(bool(missed))
