"""Commands about the line, and the sizing studies."""

import json
from datetime import date
from pathlib import Path
from typing import Annotated

import typer

from adapters.cli.many import running_many
from adapters.cli.options import Out, Scheduler, WorkerCount, parse_day
from config import InputError
from config.examples import StudyName


def train_run(
    track_file: Annotated[Path, typer.Argument(metavar="TRACK", show_default=False)],
    train_file: Annotated[Path, typer.Argument(metavar="TRAIN", show_default=False)],
    as_json: Annotated[bool, typer.Option("--json", help="Print the figures as JSON.")] = False,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Also write the profile and its plots.")
    ] = None,
    reverse: Annotated[bool, typer.Option("--reverse", help="From the last stop.")] = False,
    dwell_s: Annotated[float | None, typer.Option(help="At each stop on the way: 30.")] = None,
    load_share: Annotated[float | None, typer.Option(help="Of the full load: 1.")] = None,
    cruise_share: Annotated[float | None, typer.Option(help="Of each speed limit: 1.")] = None,
    coast_share: Annotated[float | None, typer.Option(help="The last part of each leg: 0.")] = None,
) -> None:
    """Drive one train along a track, for its running time and energy."""
    from adapters.cli.display import print_page, publish
    from adapters.railway.files import read_driving, read_track, read_train
    from adapters.reports.train_run import train_run_report
    from adapters.reports.writing import write_report
    from twin.railway import run_train

    shares = {"load_share": load_share, "cruise_share": cruise_share, "coast_share": coast_share}
    given = {k: v for k, v in (shares | {"dwell_s": dwell_s}).items() if v is not None}
    track, train = read_track(track_file), read_train(train_file)
    driving = read_driving(train_file, given)
    try:
        report = train_run_report(track, run_train(track, train, driving, reverse=reverse))
    except InputError as error:
        raise InputError(f"{train_file} on {track_file}: {error}") from None
    if not as_json:
        return publish(report, out) if out else print_page(report.page)
    if out:
        write_report(out, report)
    return print(json.dumps(report.summary, indent=2))


def load_flow(
    line_file: Annotated[Path, typer.Argument(metavar="LINE.toml", show_default=False)],
    out: Out,
    day: Annotated[
        date | None, typer.Option(parser=parse_day, metavar="DATE", help="Default: a Tuesday.")
    ] = None,
    step_s: Annotated[int, typer.Option(min=1, max=60)] = 5,
    seed: Annotated[int, typer.Option(min=0)] = 0,
) -> None:
    """Solve a DC line's voltages and currents through a day of its traffic."""
    from adapters.cli.display import publish
    from adapters.railway import read_line
    from adapters.reports.load_flow import load_flow_report
    from twin import railway

    line, day = read_line(line_file), day or date(2021, 6, 1)
    if 60 % step_s:
        raise InputError("--step-s: must divide 60, as 1, 5 or 15 do")
    if line.supply is None:
        raise InputError(f"{line_file}: supply: is required for a load flow")
    try:
        movements = railway.day_movements(line, day, step_s=step_s, seed=seed)
        flow = railway.load_flow(line.supply, movements, max_current_a=line.train.max_current_a)
    except InputError as error:
        raise InputError(f"{line_file}: {error}") from None
    publish(load_flow_report(line.track.name, day, line.supply, flow), out)


def study(
    name: Annotated[StudyName, typer.Argument(show_default=False)],
    file: Annotated[
        Path | None, typer.Argument(metavar="[STUDY.toml]", help="Default: the bundled example.")
    ] = None,
    out: Annotated[Path | None, typer.Option(metavar="DIR", help="Default: NAME-study.")] = None,
    settings: Annotated[
        list[str] | None, typer.Option("--set", metavar="TABLE.KEY=VALUE", help="May be repeated.")
    ] = None,
    track: Annotated[Path | None, typer.Option(help="In place of the file's.")] = None,
    replay: Annotated[
        bool, typer.Option("--replay", help="converter: also replay the answer under mpc.")
    ] = False,
    workers: WorkerCount = None,
    scheduler: Scheduler = None,
) -> None:
    """Size a braking-energy converter, wayside storage or on-board storage."""
    from adapters.cli.display import publish
    from adapters.cli.studies import MODELS, run_study
    from adapters.railway.studies import read_study

    if replay and name != "converter":
        raise InputError("--replay: only the converter study has a station to replay")
    out = out or Path(f"{name}-study")
    found = read_study(MODELS[name], file or name, settings=settings or [], track=track)
    with running_many(name, out, workers, scheduler) as runner:
        try:
            report = run_study(found, runner, replay=replay)
        except InputError as error:
            raise InputError(f"{file}: {error}" if file else str(error)) from None
    publish(report, out)
