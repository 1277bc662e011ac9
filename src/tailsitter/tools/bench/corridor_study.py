"""The paper's second study: random corridors of 1 to 20 cells, from hover and from speed."""

from collections.abc import Callable, Collection

import numpy as np

from tailsitter.config import Config
from tailsitter.tools.bench import contest
from tailsitter.tools.bench.contest import ROWS, Attempt, attempt
from tailsitter.tools.bench.findings import Findings, Table
from tailsitter.tools.bench.random_corridors import random_corridor
from tailsitter.tools.report.page import number

MAX_CELLS = 20


def measure(
    config: Config,
    count: int,
    peer_cells: Collection[int],
    peer_count: int,
    seed: int,
    update: Callable[[float, str], None],
    max_cells: int = MAX_CELLS,
) -> Findings:
    """`count` corridors of each size, every other one with a moving start. Peers get the first `peer_count`."""
    optimizers = contest.contenders(config)
    compared = {cells: min(peer_count, count) * (cells in peer_cells) for cells in range(1, max_cells + 1)}
    attempts: dict[int, dict[str, list[Attempt]]] = {cells: {name: [] for name in optimizers} for cells in compared}
    for index in range(count):
        update(index / count, f"problem {index + 1} of each size")
        for cells in compared:  # in turn, so that a change in the computer's load meets every size alike
            problem = random_corridor(config, cells, index % 2 == 1, np.random.default_rng([seed, cells, index]))
            for name in optimizers if index < compared[cells] else [ROWS]:
                budget = None if name == ROWS else contest.AMPLE_BUDGET
                attempts[cells][name].append(attempt(optimizers[name], problem, None, budget))
    sizes, comparisons = {}, {}
    for cells, by_solver in attempts.items():
        own = by_solver[ROWS]
        sizes[cells] = contest.summarise(own) | {
            "hover": contest.summarise(own[::2]),
            "moving": contest.summarise(own[1::2]),
        }
        if compared[cells]:
            comparisons[cells] = contest.compare({name: each[: compared[cells]] for name, each in by_solver.items()})
    tables = [_size_table(sizes)] + [
        Table(
            f"{cells} cells" if cells > 1 else "1 cell",
            contest.COMPARISON_NOTE,
            contest.COMPARISON_HEADINGS,
            contest.comparison_rows(each),
        )
        for cells, each in comparisons.items()
    ]
    results = {"seed": seed, "sizes": sizes, "comparisons": comparisons}
    return Findings("Random corridors", tables, results, _plots(sizes, comparisons))


def _size_table(sizes: dict[int, dict]) -> Table:
    rows = [
        [
            str(cells),
            *(f"{each[start]['verified']}/{each[start]['problems']}" for start in ("hover", "moving")),
            number(each["median_ms"], 1),
            number(each["p99_ms"], 1),
            number(each["median_evaluations"], 0),
        ]
        for cells, each in sizes.items()
    ]
    headings = ("Cells", "From hover", "From speed", "Median ms", "p99 ms", "Evaluations")
    return Table(
        ROWS, "Trajectories that passed dense verification, and processor time to the verdict.", headings, rows
    )


def _plots(sizes: dict[int, dict], comparisons: dict[int, dict]) -> dict[str, dict]:
    by_solver = {ROWS: sizes}
    for cells, comparison in comparisons.items():
        for name in list(comparison)[1:]:
            by_solver.setdefault(name, {})[cells] = comparison[name]

    def curves(value: Callable[[dict], float]) -> list[dict]:
        return contest.lines({name: (list(each), list(map(value, each.values()))) for name, each in by_solver.items()})

    success = curves(lambda each: 100.0 * each["verified"] / each["problems"])
    return {
        "Success": contest.plot(success, "cells", "verified, %", y={"range": [-3, 103]}),
        "Median solve time": contest.plot(curves(lambda each: each["median_ms"]), "cells", "ms", y={"type": "log"}),
    }
