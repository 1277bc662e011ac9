"""The terminal: results on standard output, progress and errors on standard error."""

import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager

from rich.console import Console
from rich.progress import BarColumn, Progress, SpinnerColumn, TextColumn, TimeElapsedColumn

from tailsitter.tools.progress import Update

# Without markup, so that brackets in users' text stay as they are.
output = Console(markup=False, highlight=False, emoji=False)
errors = Console(markup=False, highlight=False, emoji=False, stderr=True)

_LOG_PERIOD = 5.0  # s between progress lines where there is no terminal to redraw


@contextmanager
def progress(title: str) -> Iterator[Update]:
    """Yields a function that takes the share done and a note."""
    columns = (
        TextColumn(title, markup=False),
        BarColumn(),
        TimeElapsedColumn(),
        TextColumn("{task.description}", markup=False),
    )
    with Progress(SpinnerColumn(), *columns, console=errors, transient=True, disable=not errors.is_terminal) as bar:
        task, last_line = bar.add_task("", total=1.0), time.monotonic()

        def update(done: float, note: str) -> None:
            nonlocal last_line
            bar.update(task, completed=done, description=note)
            if not errors.is_terminal and time.monotonic() - last_line > _LOG_PERIOD:
                errors.print(f"{title}: {done:.0%}, {note}")
                last_line = time.monotonic()

        yield update


def compile_steps(steps: Mapping[str, Callable[[], object]]) -> None:
    with progress("Compiling (only the first run takes long)") as update:
        for done, (name, step) in enumerate(steps.items()):
            update(done / len(steps), name)
            step()
