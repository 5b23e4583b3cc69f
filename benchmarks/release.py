"""Whole replays with this checkout and with release 0.1.0, which is unpacked from git beside it.

With a number: that many days stand in for the year.
"""

import os
import shutil
import signal
import subprocess
import sys
import tempfile
import time
from datetime import date, timedelta
from pathlib import Path

import numpy as np

from adapters.files import write_recording
from benchmarks.speed import MEASURE
from benchmarks.suite import PEAK, example_station
from benchmarks.table import figure, missed
from twin import generate

RELEASE = "1ec2a63"
ROOT = Path(__file__).parent.parent
RUNS = 3  # of a short replay
TURN_S = 0.2
START = date(2021, 6, 15)
COMMAND = "from adapters.cli import main; main()"


def started(source: Path, folder: Path, step_s: int) -> subprocess.Popen[bytes]:
    """The command, with its uncontrolled run and report, halted until its turn."""
    tables = PEAK | {"control": {"step_s": step_s}}
    keys = {f"RAILWATT_{t}__{k}".upper(): str(v) for t in tables for k, v in tables[t].items()}
    replay = ("replay", "station.toml", "days", "--from", str(START), "--out", f"{source}-out")
    command = [sys.executable, "-c", MEASURE, sys.executable, "-c", COMMAND, *replay]
    environment = os.environ | keys | {"PYTHONPATH": str(source)}
    process = subprocess.Popen(
        command, cwd=folder, env=environment, stdout=subprocess.PIPE, process_group=0
    )
    os.killpg(process.pid, signal.SIGSTOP)
    return process


def costs(turns_s: dict[subprocess.Popen[bytes], float]) -> list[tuple[float, float]]:
    """CPU seconds and peak megabytes. They take turns, since a machine's speed drifts."""
    try:
        while running := [process for process in turns_s if process.poll() is None]:
            for process in running:
                os.killpg(process.pid, signal.SIGCONT)
                time.sleep(turns_s[process])
                os.killpg(process.pid, signal.SIGSTOP)
    finally:
        for process in turns_s:
            if process.poll() is None:
                os.killpg(process.pid, signal.SIGKILL)
    measured = [process.communicate()[0].split() for process in turns_s]
    return [(float(seconds), float(kilobytes) / 1024) for seconds, kilobytes in measured]


def main(year_days: int) -> None:
    replays = (  # name, days, of history, the trains' spacing, the step, times as fast
        ("A day at 60 s", 1, 14, 60, 60, 2.5),
        ("A day with train data at 1 s", 1, 2, 1, 60, 3),
        (f"{year_days} days at 900 s, with train data by the minute", year_days, 28, 60, 900, 3),
    )
    if hasattr(os, "sched_setaffinity"):  # cores differ too
        os.sched_setaffinity(0, sorted(os.sched_getaffinity(0))[:1])
    with tempfile.TemporaryDirectory() as name:
        folder, station = Path(name), example_station(**PEAK)
        released, current = folder / "released", folder / "current"
        released.mkdir()
        archive = subprocess.check_output(["git", "archive", RELEASE], cwd=ROOT)
        subprocess.run(["tar", "-x", "-C", released], input=archive, check=True)
        for package in ("adapters", "config", "controller", "twin"):
            shutil.copytree(ROOT / package, current / package)
        subprocess.run([sys.executable, "-m", "compileall", "-q", released, current], check=True)
        (folder / "station.toml").write_text(
            (released / "config/examples/station.toml").read_text()
        )
        for title, days, history_days, train_step_s, step_s, wanted in replays:
            first = START - timedelta(days=history_days)
            made = generate(station, first, history_days + days, train_step_s=train_step_s)
            write_recording(folder / "days", made, station)
            turns_s = {released: wanted * TURN_S, current: TURN_S}
            runs = [
                costs({started(source, folder, step_s): s for source, s in turns_s.items()})
                for _ in range(RUNS if days == 1 else 1)
            ]
            (then_s, then_mb), (now_s, now_mb) = np.median(runs, axis=0).tolist()
            figure(f"{title}: CPU, the release", then_s, "s")
            figure("  this checkout", now_s, "s")
            figure("  faster by", then_s / now_s, "times", at_least=wanted)
            figure(
                f"  memory, against {then_mb:.0f} MB",
                now_mb,
                "MB",
                at_most=round(then_mb) if days > 1 else None,
            )


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 365)
    sys.exit(bool(missed))
