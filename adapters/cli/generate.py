"""`railwatt generate`."""

from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from adapters.cli.options import (
    FirstDay,
    Out,
)
from config import InputError, example_station_text

if TYPE_CHECKING:
    from config.railway import Line


def generate(
    out: Out,
    station_file: Annotated[Path | None, typer.Argument(metavar="[STATION.toml]")] = None,
    start: FirstDay = None,
    days: Annotated[int, typer.Option(min=1, max=3660)] = 7,
    seed: Annotated[int, typer.Option(min=0)] = 0,
    trains: Literal["terminus", "feeder"] = "terminus",
    vehicles: Literal["paper", "commuters", "none"] = "paper",
    line: Annotated[
        Path | None, typer.Option(metavar="LINE.toml", help="Simulate this line's trains instead.")
    ] = None,
    section_km: Annotated[
        tuple[float, float] | None,
        typer.Option(metavar="FROM TO", help="The line's feeding section."),
    ] = None,
    train_step_s: Annotated[
        int | None, typer.Option(min=1, help="The train samples' spacing: 60, or 1 with --line.")
    ] = None,
    negative_prices: Annotated[bool, typer.Option("--negative-prices")] = False,
    building_kw: Annotated[
        float, typer.Option(min=0, max=100_000, help="Add a building that draws so much by day.")
    ] = 0.0,
) -> None:
    """Write a seeded synthetic recording; for the bundled example if no station is named."""
    import twin
    from adapters.files import read_station, write_recording
    from adapters.files.recording import SYNTHETIC_MARK, refuse_to_replace
    from adapters.files.station import parse_station

    if section_km and not line:
        raise InputError("--section-km: needs --line")
    if 300 % (train_step_s or 1):
        raise InputError("--train-step-s: must divide 300, as 1, 10, 60 or 300 do")
    if not (out / SYNTHETIC_MARK).exists():
        refuse_to_replace(out)
    example = station_file is None
    station = (
        parse_station(example_station_text(), "") if example else read_station(str(station_file))
    )
    start = start or date(2021, 6, 1)
    recording = twin.generate(
        station,
        start,
        days,
        seed=seed,
        trains=_line_with_section(line, section_km) if line else trains,
        vehicles=vehicles,
        train_step_s=train_step_s,
        negative_prices=negative_prices,
        building_kw=building_kw,
    )
    write_recording(out, recording, station)
    print(f"Wrote {days} synthetic days from {start} to {out}")


def _line_with_section(file: Path, section_km: tuple[float, float] | None) -> "Line":
    from adapters.files.railway.files import read_line

    line = read_line(file)
    traffic = line.traffic.model_copy(update={"section_km": section_km or line.traffic.section_km})
    return line.model_copy(update={"traffic": traffic})
