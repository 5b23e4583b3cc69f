"""Commands that speak MQTT."""

import asyncio
import signal
from collections.abc import Awaitable, Callable
from pathlib import Path
from typing import Annotated

import typer

from adapters.cli.options import (
    FirstDay,
    HoldGaps,
    Out,
    RecordingFolder,
    StationFile,
    StopDay,
    speed_factor,
)
from config import InputError


def until_signalled(work: Callable[[asyncio.Event], Awaitable[None]]) -> None:
    """Run `work`, which is to end soon after its event is set by SIGTERM or Ctrl-C."""

    async def main() -> None:
        stop, loop = asyncio.Event(), asyncio.get_running_loop()
        for number in (signal.SIGINT, signal.SIGTERM):
            signal.signal(number, lambda *_: loop.call_soon_threadsafe(stop.set))
        await work(stop)

    # aiomqtt needs a selector loop, which is not the default on Windows.
    with asyncio.Runner(loop_factory=asyncio.SelectorEventLoop) as runner:
        runner.run(main())


def demo(
    days: Annotated[int | None, typer.Option(min=1, max=365, help="End after so many.")] = None,
    speed: Annotated[str, typer.Option(metavar="FACTOR|max", help="Times real time.")] = "1000",
    out: Out = Path("railwatt-demo"),
) -> None:
    """Run the controller against the twin on synthetic days, with a broker of its own."""
    from adapters.cli.demo import run_demo

    factor = speed_factor(speed)
    until_signalled(lambda stop: run_demo(stop, days, factor, out))


def run(
    station_file: StationFile,
    history: Annotated[
        Path | None, typer.Option(metavar="RECORDING", help="Learn from these days first.")
    ] = None,
    shadow: Annotated[
        bool, typer.Option("--shadow", help="Decide and record, but command nothing.")
    ] = False,
    lockstep: Annotated[
        bool, typer.Option("--lockstep", help="Take the time from `railwatt twin --speed`.")
    ] = False,
) -> None:
    """Control the station over MQTT until stopped."""
    from adapters.files import read_recording, read_station
    from adapters.service.logs import log_as_json
    from adapters.service.main import serve

    station = read_station(station_file)
    if shadow:
        service = station.service.model_copy(update={"shadow": True})
        station = station.model_copy(update={"service": service})
    past = read_recording(history, station) if history else None
    log_as_json()
    until_signalled(lambda stop: serve(station, stop, lockstep=lockstep, history=past))


def twin(
    station_file: StationFile,
    recording: RecordingFolder,
    start: FirstDay = None,
    stop: StopDay = None,
    speed: Annotated[
        str | None,
        typer.Option(metavar="FACTOR|max", help="Run in lock-step with `railwatt run --lockstep`."),
    ] = None,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Write what `replay` writes, at the end.")
    ] = None,
    ocpp: Annotated[
        bool, typer.Option("--ocpp", help="The listed OCPP chargers connect to the bridge.")
    ] = False,
    sunspec: Annotated[
        bool, typer.Option("--sunspec", help="The listed SunSpec devices are served on Modbus.")
    ] = False,
    hold_gaps: HoldGaps = False,
) -> None:
    """Play a recording as a station on the broker: in real time, moved to today, or faster."""
    from adapters.files import read_recording, read_station
    from adapters.live_twin.drive import play, scenario_from_now
    from adapters.live_twin.fronts import make_fronts
    from adapters.service.logs import log_as_json
    from twin.scenario import Scenario

    factor = None if speed is None else speed_factor(speed)
    if factor and (ocpp or sunspec):
        raise InputError(
            "--speed: devices' timers run in real time, so not with --ocpp or --sunspec"
        )
    station = read_station(station_file)
    fronts = make_fronts(station, ocpp=ocpp, sunspec=sunspec)
    found = read_recording(recording, station, hold_gaps=hold_gaps)
    log_as_json()
    scenario = (Scenario if factor else scenario_from_now)(station, found, start, stop)

    async def work(stopped: asyncio.Event) -> None:
        await play(scenario, stopped, factor, out, fronts=fronts)

    until_signalled(work)
