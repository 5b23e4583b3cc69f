"""Commands that work on files."""

from contextlib import ExitStack
from datetime import date
from pathlib import Path
from typing import Annotated, Literal

import typer

from adapters.cli.options import (
    FirstDay,
    HoldGaps,
    Out,
    PolicyName,
    RecordingFolder,
    StationFile,
    StopDay,
)
from config import InputError, example_station_text
from config.examples import ExampleKind, example_text
from config.railway import Line


def init(
    file: Annotated[Path | None, typer.Argument(help="Default: named after the kind.")] = None,
    kind: ExampleKind = "station",
) -> None:
    """Write a commented station, line or study file."""
    file = file or Path(f"{kind}.toml")
    if file.exists():
        raise InputError(f"{file}: already exists; name another file")
    file.parent.mkdir(parents=True, exist_ok=True)
    file.write_text(example_text(kind), encoding="utf-8")
    uses = {"station": f"check {file}", "line": f"train-run {file} {file}"}
    use = uses.get(kind, f"study {kind} {file} --out {kind}")
    print(f"Wrote {file}. Edit it, then: railwatt {use}")


def check(
    station_file: StationFile,
    recording: Annotated[Path | None, typer.Argument(metavar="[RECORDING]")] = None,
    live: Annotated[bool, typer.Option("--live", help="List each signal on the broker.")] = False,
    wait_s: Annotated[float, typer.Option(min=0, help="How long --live listens.")] = 5.0,
    hold_gaps: HoldGaps = False,
) -> None:
    """Validate a station, line or study file, a recording, or the live signals."""
    from adapters.cli import checks
    from adapters.files import read_recording, read_station

    if not (recording or live) and (described := checks.describe_line_or_study(station_file)):
        return print(f"{station_file}: {described}")
    station = read_station(station_file)
    print(f"{station_file}: {checks.describe_station(station)}")
    if recording is not None:
        found = read_recording(recording, station, hold_gaps=hold_gaps)
        print(f"{recording}: {checks.describe_recording(station, found)}")
    if live and not checks.list_signals(station, wait_s):
        raise typer.Exit(1)
    return None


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
    )
    write_recording(out, recording, station)
    print(f"Wrote {days} synthetic days from {start} to {out}")


def _line_with_section(file: Path, section_km: tuple[float, float] | None) -> Line:
    from adapters.railway.files import read_line

    line = read_line(file)
    traffic = line.traffic.model_copy(update={"section_km": section_km or line.traffic.section_km})
    return line.model_copy(update={"traffic": traffic})


def replay(
    station_file: StationFile,
    recording: RecordingFolder,
    out: Out,
    start: FirstDay = None,
    stop: StopDay = None,
    policy: PolicyName = PolicyName.MPC,
    compare: Annotated[
        list[PolicyName] | None, typer.Option(help="Also show this policy; may be repeated.")
    ] = None,
    influx: Annotated[
        str | None, typer.Option(metavar="RUN", help="Also write to InfluxDB, tagged as this run.")
    ] = None,
    initial_soc: Annotated[
        float | None, typer.Option(min=0, max=1, help="In place of the station file's.")
    ] = None,
    hold_gaps: HoldGaps = False,
) -> None:
    """Run a policy through recorded days, beside no control. Earlier days are its history."""
    from adapters.cli.display import print_summary, progress_bars
    from adapters.files import read_recording, read_station
    from adapters.files.outputs import writing_outputs
    from twin.runner import controller_for, run_scenario
    from twin.scenario import Scenario

    station = read_station(station_file)
    if initial_soc is not None:
        battery = station.battery.model_copy(update={"initial_soc": initial_soc})
        station = station.model_copy(update={"battery": battery})
    found = read_recording(recording, station, hold_gaps=hold_gaps)
    scenario = Scenario(station, found, start, stop)
    with ExitStack() as stack:
        outputs = stack.enter_context(writing_outputs(out, station))
        new_bar, on_turn = stack.enter_context(progress_bars()), None
        controller = controller_for(scenario, policy)
        if influx is not None:
            from adapters.influx.replay import writing_run

            on_turn = stack.enter_context(writing_run(controller.history, influx))
        run = run_scenario(scenario, controller, policy, outputs.add, new_bar(policy), on_turn)
        others = [
            run_scenario(scenario, controller_for(scenario, name), name, None, new_bar(name))
            for name in dict.fromkeys([PolicyName.UNCONTROLLED, *(compare or [])])
            if name != policy
        ]
        outputs.finish(run, others)
    print_summary([run, *others], out)


def export(
    station_file: StationFile, out: Out, start: FirstDay = None, stop: StopDay = None
) -> None:
    """Write what the service has stored as a recording, with its decisions."""
    from adapters.files import read_station
    from adapters.files.recording import refuse_to_replace
    from adapters.store import export as stored

    station = read_station(station_file)
    if not (out / stored.DECISIONS_FILE).exists():
        refuse_to_replace(out)
    exported = stored.export(station, start, stop)
    stored.write_export(out, exported, station)
    print(*exported.remarks, f"Wrote {out}", sep="\n")


def schemas(out: Out) -> None:
    """Write the JSON Schema of each MQTT message, and their reference page."""
    from adapters.files.atomic import replacing_files_in
    from adapters.mqtt.reference import reference_files

    with replacing_files_in(out) as scratch:
        for name, text in reference_files().items():
            (scratch / name).write_text(text, encoding="utf-8")
    print(f"Wrote {out}")
