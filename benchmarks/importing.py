"""Importing a year of one-minute data, as a meter would export it and in railwatt's own form."""

import sys
import tempfile
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np

from benchmarks.speed import command_cost
from benchmarks.table import figure, missed

MINUTES = 365 * 1440


def main() -> None:
    power_mw = np.random.default_rng(0).normal(2, 1.5, MINUTES).tolist()
    first = datetime.fromisoformat("2021-01-01")
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        with (folder / "meter.csv").open("w", encoding="cp1252") as file:
            file.write("Zeit (UTC);Ort;U [kV];I [A];P [MW];Status\n")
            for minute, mw in enumerate(power_mw):
                numbers = f"15.6;{64 * mw:.1f};{mw:.4f}".replace(".", ",")
                file.write(
                    f"{first + timedelta(minutes=minute):%d.%m.%Y %H:%M};Zürich;{numbers};ok\n"
                )
        for name, source, into in (
            ("A meter's export", "meter.csv", "a"),
            ("railwatt's own form", "a/train.csv", "b"),
            ("The export again, merged into that", "meter.csv", "b"),
        ):
            seconds, megabytes = command_cost(folder, "import", "train", source, "--into", into)
            figure(f"{name}: CPU", seconds, "s", at_most=5 if "again" not in name else None)
            figure(f"{name}: memory", megabytes, "MB", at_most=500)


if __name__ == "__main__":
    main()
    sys.exit(bool(missed))
