"""The `railwatt` command. Each subcommand imports what it needs, so that `--help` is quick."""

import io
import os
import sys

import typer

from adapters.cli import bridges, importing, live, many, offline, railway
from config import InputError

app = typer.Typer(
    help="An energy controller and digital twin for electric railway stations.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)
for command in (
    *(live.demo, offline.init, offline.check, offline.generate, offline.replay),
    *(many.plan, many.batch, railway.train_run, railway.load_flow, railway.study),
    *(live.run, live.twin, bridges.bridge, offline.export, offline.schemas),
):
    app.command()(command)
app.command("import")(importing.import_file)


def main() -> None:
    # The arrays are small, so more threads would only spin.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    if isinstance(sys.stdout, io.TextIOWrapper):  # a header's letters may not fit the terminal
        sys.stdout.reconfigure(errors="replace")
    try:
        app()
    except InputError as error:
        _fail(str(error))
    except OSError as error:
        _fail(f"{error.filename}: {error.strerror}" if error.filename else str(error))


def _fail(message: str) -> None:
    print(f"railwatt: {message}", file=sys.stderr)
    sys.exit(2)
