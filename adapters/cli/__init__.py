"""The `railwatt` command. Each subcommand imports what it needs, so that `--help` is quick."""

import atexit
import gc
import io
import os
import sys

import typer

from adapters.cli import (
    batch,
    bridge,
    check,
    demo,
    export,
    generate,
    importing,
    init,
    load_flow,
    plan,
    replay,
    run,
    schemas,
    study,
    tell,
    train_run,
    twin,
)
from config import InputError

GC_ALLOCATIONS = 20_000

app = typer.Typer(
    help="An energy controller and digital twin for electric railway stations.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)
for command in (
    *(demo.demo, init.init, check.check, generate.generate, replay.replay, plan.plan),
    *(batch.batch, train_run.train_run, load_flow.load_flow, study.study),
    *(run.run, twin.twin, bridge.bridge, export.export, schemas.schemas),
):
    app.command()(command)
app.command("import")(importing.import_file)
app.add_typer(tell.app, name="tell")


def main() -> None:
    # The arrays are small, so more threads would only spin.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Imports make many objects that last, and the default searches them for cycles all the time.
    gc.set_threshold(GC_ALLOCATIONS)
    atexit.register(gc.freeze)  # or the last search takes a tenth of a second
    if isinstance(sys.stdout, io.TextIOWrapper):  # a header's letters may not fit the terminal
        sys.stdout.reconfigure(errors="replace")
    try:
        app()
    except InputError as error:
        _fail(str(error))
    except MemoryError:
        _fail("out of memory; use a smaller file or fewer days, or allow the program more")
    except OSError as error:
        _fail(f"{error.filename}: {error.strerror}" if error.filename else str(error))


def _fail(message: str) -> None:
    print(f"railwatt: {message}", file=sys.stderr)
    sys.exit(2)
