"""`tailsitter bench`. Each benchmark imports what it needs only when it runs, so that --help is instant."""

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING

import typer
from rich.box import SIMPLE_HEAD
from rich.table import Column, Table

from tailsitter.cli.console import Update, output, progress
from tailsitter.files.output import prepare_output

if TYPE_CHECKING:
    from tailsitter.bench.findings import Findings

app = typer.Typer(help="The benchmarks behind every published figure.")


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
