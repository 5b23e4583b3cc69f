"""The four files that a replay writes."""

import json
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import asdict
from pathlib import Path
from typing import TextIO

from adapters.files.atomic import replacing_files_in
from adapters.files.stamps import iso_stamps, timed_rows
from adapters.reports.replay_page import report_html, run_assumptions
from config import Station
from controller.local_time import LocalTime
from twin import Run
from twin.logbook import Piece
from twin.plant import Flows

TRACE_COLUMNS = Flows._fields[1:]


class Outputs:
    def __init__(self, folder: Path, station: Station, trace: TextIO, charging: TextIO) -> None:
        self._folder, self._trace, self._charging = folder, trace, charging
        self._local = LocalTime(station.station.timezone)
        trace.write(",".join(["time", *TRACE_COLUMNS]) + "\n")
        charging.write("time,session,power_kw\n")

    def add(self, piece: Piece) -> None:
        times_s = piece.trace["time_s"]
        columns = [piece.trace[name] for name in TRACE_COLUMNS]
        self._trace.write(timed_rows(self._local, times_s, columns))
        stamps, lines, cells = iso_stamps(self._local, times_s), [], [""]
        last_kw: dict[str, float] = {}
        for stamp, powers_kw in zip(stamps, piece.charging_kw, strict=True):
            if powers_kw is not last_kw:
                last_kw = powers_kw
                cells = ["", *[f",{session},{kw:.5f}\n" for session, kw in powers_kw.items()]]
            lines.append(stamp.join(cells))
        self._charging.write("".join(lines))

    def finish(self, run: Run, others: Sequence[Run]) -> None:
        compared = {other.policy: asdict(other.summary) for other in others}
        assumed = [assumption._asdict() for assumption in run_assumptions(run)]
        summary = run.figures() | {"compared": compared, "assumptions": assumed}
        (self._folder / "summary.json").write_text(json.dumps(summary, indent=2) + "\n")
        (self._folder / "report.html").write_text(report_html(run, others), encoding="utf-8")


@contextmanager
def writing_outputs(folder: Path, station: Station) -> Iterator[Outputs]:
    """Earlier output stays as it is unless the block ends without an error."""
    with (
        replacing_files_in(folder) as scratch,
        (scratch / "trace.csv").open("w", encoding="utf-8") as trace,
        (scratch / "charging.csv").open("w", encoding="utf-8") as charging,
    ):
        yield Outputs(scratch, station, trace, charging)
