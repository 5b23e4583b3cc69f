"""Arguments that several commands share."""

import math
from datetime import date
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from config import InputError


class PolicyName(StrEnum):
    MPC = "mpc"
    PAPER = "paper"
    UNCONTROLLED = "uncontrolled"
    ORACLE = "oracle"


def parse_day(text: str) -> date:
    try:
        day = date.fromisoformat(text)
    except ValueError:
        raise InputError(f"'{text}' is not a date such as 2021-09-13") from None
    if not 1971 <= day.year <= 2190:
        raise InputError(f"'{text}' is not between 1971 and 2190")
    return day


def speed_factor(text: str) -> float:
    try:
        factor = math.inf if text == "max" else float(text)
    except ValueError:
        factor = 0.0
    if not factor > 0:
        raise InputError(f"--speed: '{text}' is neither a factor above 0 nor 'max'")
    return factor


StationFile = Annotated[Path, typer.Argument(metavar="STATION.toml", show_default=False)]
RecordingFolder = Annotated[Path, typer.Argument(metavar="RECORDING", show_default=False)]
Out = Annotated[Path, typer.Option(metavar="DIR", help="The folder to write to.")]
FirstDay = Annotated[
    date | None,
    typer.Option("--from", parser=parse_day, metavar="DATE", help="The first local day."),
]
StopDay = Annotated[
    date | None,
    typer.Option("--to", parser=parse_day, metavar="DATE", help="The day after the last."),
]
HoldGaps = Annotated[
    bool, typer.Option("--hold-gaps", help="Hold the last sample through gaps in the recording.")
]
WorkerCount = Annotated[
    int | None,
    typer.Option(min=1, metavar="N", help="Local processes. Default: one for each core."),
]
Scheduler = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="Run on this dask.distributed cluster.")
]
