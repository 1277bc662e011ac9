"""The entry point. Each command imports what it needs only when it runs, so that --help is instant."""

import os
import sys
from importlib.metadata import version
from pathlib import Path
from typing import Annotated

import typer

from tailsitter.cli import bench
from tailsitter.cli.console import errors
from tailsitter.cli.options import Airframe, Mission, Out, Overwrite, Seed
from tailsitter.errors import InputError

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False)
app.add_typer(bench.app, name="bench")


def _print_version(is_wanted: bool) -> None:
    if is_wanted:
        print(version("tailsitter"))
        raise typer.Exit


@app.callback()
def tailsitter(
    _: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    """Autonomy for a tail-sitter UAV. Exit status: 0 done, 1 a flight or solve did not succeed, 2 bad input."""


@app.command()
def fly(
    mission: Mission = "pentagram",
    airframe: Airframe = "reference",
    seed: Seed = 0,
    out: Out = None,
    overwrite: Overwrite = False,
) -> None:
    """Fly the whole stack against the embedded simulator, repeatably and without ROS."""
    from tailsitter.cli.fly import run

    raise typer.Exit(run(mission, airframe, seed, out, overwrite))


@app.command()
def optimize(
    problems: Annotated[list[Path], typer.Argument(help="Corridor problems, as JSON files.", show_default=False)],
    airframe: Airframe = "reference",
    out: Out = None,
    overwrite: Overwrite = False,
) -> None:
    """Find the fastest smooth trajectory through each corridor."""
    from tailsitter.cli.optimize import run

    raise typer.Exit(run(problems, airframe, out, overwrite))


def main() -> None:
    # The matrices are small, so more threads only add latency. This must precede NumPy's import.
    for name in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ[name] = "1"
    try:
        app(prog_name="tailsitter")
    except InputError as error:
        errors.print(f"error: {error}", style="red", soft_wrap=True)
        sys.exit(2)
