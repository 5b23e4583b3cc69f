"""Commands made of many independent runs."""

from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from adapters.cli.options import (
    FirstDay,
    HoldGaps,
    Out,
    PolicyName,
    RecordingFolder,
    Scheduler,
    StationFile,
    StopDay,
    WorkerCount,
)
from config import InputError

if TYPE_CHECKING:
    from twin.jobs import Runner

KEPT_RUNS = "kept-runs"


@contextmanager
def running_many(
    name: str, out: Path, workers: int | None, scheduler: str | None
) -> Iterator["Runner"]:
    from adapters.batch.cluster import ClusterWorkers
    from adapters.batch.local import LocalWorkers
    from adapters.batch.runner import KeepingRunner, Workers
    from adapters.batch.shelf import Shelf
    from adapters.cli.display import progress_bars

    if workers and scheduler:
        raise InputError("give --workers for local processes or --scheduler, not both")
    if out.exists() and not out.is_dir():
        raise InputError(f"{out}: is a file, but a folder is needed")
    pool: Workers = ClusterWorkers(scheduler) if scheduler else LocalWorkers(workers)
    with closing(pool), progress_bars() as new_bar:
        runner = KeepingRunner(pool, Shelf(out / KEPT_RUNS), lambda: new_bar(name))
        yield runner
    if runner.reused:
        print(f"{runner.reused} finished runs were taken from {out / KEPT_RUNS}.")


def plan(
    station_file: StationFile,
    recording: RecordingFolder,
    out: Out,
    start: FirstDay = None,
    stop: StopDay = None,
    sample: Annotated[
        int | None, typer.Option(min=1, metavar="N", help="Only N days, evenly spread.")
    ] = None,
    weights: Annotated[
        Path | None, typer.Option(metavar="FILE", help="The days to plan: date, weight.")
    ] = None,
    charging: Literal["uncontrolled", "paper"] = "uncontrolled",
    end_condition: Annotated[
        bool, typer.Option(help="The battery ends each day as full as it began.")
    ] = True,
    printed_discharge: Annotated[
        bool, typer.Option("--printed-discharge", help="Multiply discharge by its efficiency.")
    ] = False,
    hold_gaps: HoldGaps = False,
    workers: WorkerCount = None,
    scheduler: Scheduler = None,
) -> None:
    """Plan days with perfect foresight, with and without battery and PV."""
    from adapters.cli.display import publish
    from adapters.files import read_recording, read_station
    from adapters.files.weights import read_weights
    from adapters.reports.plan import plan_report
    from controller.local_time import LocalTime
    from twin.planning import plan_days

    if sample and weights:
        raise InputError("give --sample or --weights, not both")
    station = read_station(station_file)
    found = read_recording(recording, station, hold_gaps=hold_gaps)
    weighted = read_weights(weights, LocalTime(station.station.timezone)) if weights else None
    with running_many("days", out, workers, scheduler) as runner:
        planned = plan_days(
            station,
            found,
            start=start,
            stop=stop,
            sample=sample,
            weights=weighted,
            charging=charging,
            end_condition=end_condition,
            printed_discharge=printed_discharge,
            runner=runner,
        )
    publish(plan_report(planned), out)
    raise typer.Exit(1 if planned.failures else 0)


def batch(
    station_files: Annotated[list[Path], typer.Argument(metavar="STATION.toml...")],
    out: Out,
    recording: Annotated[
        str | None,
        typer.Option(metavar="DIR", help="May hold {stem} or {id}. Default: each file's folder."),
    ] = None,
    policy: Annotated[
        list[PolicyName] | None, typer.Option(help="May be repeated. Default: mpc.")
    ] = None,
    sweeps: Annotated[
        list[str] | None,
        typer.Option("--set", metavar="TABLE.KEY=A,B", help="Values to try; may be repeated."),
    ] = None,
    start: FirstDay = None,
    stop: StopDay = None,
    hold_gaps: HoldGaps = False,
    workers: WorkerCount = None,
    scheduler: Scheduler = None,
) -> None:
    """Replay many stations, policies or parameter values, and compare them."""
    from adapters.batch.replays import Batch, variants
    from adapters.cli.display import publish
    from adapters.reports.batch import batch_report
    from twin.jobs import Failure

    policies = [str(name) for name in policy or [PolicyName.MPC]]
    work = Batch(variants(station_files, sweeps or []), policies, recording, start, stop, hold_gaps)
    with running_many("runs", out, workers, scheduler) as runner:
        rows = work.run(runner)
    failures = [row.result for row in rows if isinstance(row.result, Failure)]
    if len(failures) == len(rows):
        raise InputError(failures[0].cause)
    publish(batch_report(rows), out)
    raise typer.Exit(1 if failures else 0)
