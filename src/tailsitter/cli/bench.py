"""`tailsitter bench`. Each benchmark imports what it needs only when it runs, so that --help is instant."""

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer
from rich.box import SIMPLE_HEAD
from rich.table import Column, Table

from tailsitter.cli.console import Update, output, progress
from tailsitter.cli.options import Airframe, Mission, Out, Overwrite, Seed
from tailsitter.files.output import prepare_output

if TYPE_CHECKING:
    from tailsitter.bench.findings import Findings

app = typer.Typer(help="The benchmarks behind every published figure.")


@app.command()
def odometry(
    flights: Annotated[
        list[str] | None,
        typer.Argument(help="Missions, or folders written by fly --record.", show_default="five of different kinds"),
    ] = None,
    seed: Seed = 0,
    no_peers: Annotated[bool, typer.Option("--no-peers", help="Measure only our odometry.")] = False,
    out: Out = None,
    overwrite: Overwrite = False,
) -> None:
    """Our odometry beside RKO-LIO and KISS-ICP, on the same recordings. Needs the extra odometry-peers."""
    from tailsitter.bench.odometry import FLIGHTS, measure

    publish("odometry", out, overwrite, lambda update: measure(flights or FLIGHTS, seed, not no_peers, update))


def publish(name: str, out: Path | None, overwrite: bool, measure: Callable[[Update], "Findings"]) -> None:
    """Run a benchmark, print its tables, and write results.json and report.html."""
    from tailsitter.bench.findings import FILES, write_findings

    folder = prepare_output(out, f"bench-{name}", overwrite, FILES)  # before the work, so that none is lost
    with progress(f"Benchmark {name}") as update:
        findings = measure(update)
    for table in findings.tables:
        columns = (
            Column(heading, justify="right" if place else "left", overflow="fold")
            for place, heading in enumerate(table.headings)
        )
        printed = Table(*columns, box=SIMPLE_HEAD, padding=(0, 0, 0, 1))
        for row in table.rows:
            printed.add_row(*row)
        output.print(table.title, style="bold")
        output.print(table.caption, printed)
    write_findings(folder, findings)
    output.print(f"Results in {folder}", soft_wrap=True)


@app.command()
def realtime(
    mission: Mission = "pentagram", airframe: Airframe = "reference", out: Out = None, overwrite: Overwrite = False
) -> None:
    """Rates, latency and load of the six ROS 2 nodes, with a simulator that never waits for them."""
    from tailsitter.bench.realtime import measure

    publish("realtime", out, overwrite, lambda update: measure(mission, airframe, update))
