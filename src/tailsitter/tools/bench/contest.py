"""What the optimizer studies share: the solvers, one timed attempt, and the table that compares attempts."""

import math
import time
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from tailsitter.config import Config
from tailsitter.efopt.binding import Solver, bind
from tailsitter.efopt.model import Domain, Progress, Result, Tolerances
from tailsitter.efopt.published_method import solve_as_published
from tailsitter.tools.bench import peers
from tailsitter.tools.report.charts import FONT
from tailsitter.tools.report.page import Figure, number
from tailsitter.trajectory.optimizer import FINE, Optimizer
from tailsitter.trajectory.problem import Guess, Problem
from tailsitter.trajectory.program import Program, differentiate, evaluate

ROWS, PUBLISHED, UNTUNED = "EFOPT, rows", "Algorithm 1, tuned", "Algorithm 1, paper's values"
AMPLE_BUDGET = 20_000  # evaluations, for the solvers that do not fly
COMPARISON_HEADINGS = ("Solver", "Verified", "Median ms", "Evaluations", "Time ratio", "Objective ratio")
COMPARISON_NOTE = (
    f"Ratios are to '{ROWS}' on the same problem: the median, and for the objective only where both verified."
    + ("" if peers.HAS_IPOPT else " IPOPT is left out; the extra `peers` brings it.")
)
_COLOURS = ("#1f66d0", "#e8820c", "#17753f", "#c0262d", "#b9a2dd", "#8a63c7", "#4d2a86", "#1b2430")


class Attempt(NamedTuple):
    objective: float  # NaN unless the trajectory passed dense verification
    ms: float  # of processor time, from the problem to the verdict
    evaluations: int


class _WithPapersValues:
    """Algorithm 1 from the paper's μ = 1, against snap energy + ρ·duration, and to its ctol = 1e-6."""

    _solver: Solver | None = None

    def __call__(self, program: Program, start: Progress, domain: Domain, limits: Tolerances) -> Result:
        arguments = program, start._replace(penalty=1.0 / program.time_weight), domain, limits._replace(constraint=1e-6)
        self._solver = self._solver or bind(solve_as_published, evaluate, differentiate, *arguments, may_raise=False)
        return self._solver(*arguments)


def peer_methods(config: Config) -> dict[str, Callable[..., Result]]:
    """The paper's penalties weigh against snap energy + ρ·duration, and the program's objective is that over ρ."""
    fixed = {f"L-BFGS, μ = 1e{power}": peers.lbfgs(10.0**power / config.optimizer.time_weight) for power in (5, 7, 9)}
    return {"SLSQP": peers.slsqp, **({"IPOPT": peers.ipopt} if peers.HAS_IPOPT else {}), **fixed}


def contenders(config: Config) -> dict[str, Optimizer]:
    """The same optimizer around each solver, compiled."""
    rows, published = (config.optimizer.model_copy(update={"method": method}) for method in ("rows", "published"))
    optimizers = {
        ROWS: Optimizer(config, rows),
        PUBLISHED: Optimizer(config, published),
        UNTUNED: Optimizer(config, published, _WithPapersValues()),
    }
    for name, peer in peer_methods(config).items():
        optimizers[name] = Optimizer(config, rows, partial(peer, evaluate, differentiate))
    for optimizer in optimizers.values():
        optimizer.warm_up()
    return optimizers


def attempt(
    optimizer: Optimizer, problem: Problem, guess: Guess | None, budget: int | None, tolerance: float = FINE
) -> Attempt:
    began = time.thread_time()
    solution = optimizer.solve(problem, guess, budget, tolerance)
    return Attempt(solution.objective, 1e3 * (time.thread_time() - began), solution.evaluations)


def summarise(attempts: Sequence[Attempt]) -> dict[str, Any]:
    objectives, ms, evaluations = np.array(attempts, float).reshape(-1, 3).T
    return {
        "problems": len(attempts),
        "verified": int(np.isfinite(objectives).sum()),
        "median_ms": percentile(ms, 50),
        "p99_ms": percentile(ms, 99),
        "median_evaluations": percentile(evaluations, 50),
    }


def compare(attempts: Mapping[str, Sequence[Attempt]]) -> dict[str, dict[str, Any]]:
    """Every solver must have tried the same problems, in the same order."""
    comparison = {}
    for name, own in attempts.items():
        pairs = list(zip(own, attempts[ROWS], strict=True))
        comparison[name] = summarise(own) | {
            "time_ratio": percentile([theirs.ms / ours.ms for theirs, ours in pairs], 50),
            "objective_ratio": percentile([theirs.objective / ours.objective for theirs, ours in pairs], 50),
            "least_objective_ratio": percentile([theirs.objective / ours.objective for theirs, ours in pairs], 0),
        }
    return comparison


def comparison_rows(comparison: Mapping[str, Mapping[str, Any]]) -> list[list[str]]:
    return [
        [
            name,
            f"{each['verified']}/{each['problems']}",
            number(each["median_ms"], 1),
            number(each["median_evaluations"], 0),
            number(each["time_ratio"], 1),
            number(each["objective_ratio"], 3),
        ]
        for name, each in comparison.items()
    ]


def percentile(values: Any, rank: float) -> float | None:
    finite = [value for value in values if math.isfinite(value)]
    return float(np.percentile(finite, rank)) if finite else None


def lines(curves: Mapping[str, tuple[Any, Any]], mode: str = "lines+markers") -> list[dict[str, Any]]:
    """One trace for each solver, in the colour of its place."""
    return [
        {"name": name, "x": np.array(x, float), "y": np.array(y, float), "mode": mode, "line": {"color": colour}}
        for (name, (x, y)), colour in zip(curves.items(), _COLOURS, strict=False)
    ]


def plot(traces: list[dict[str, Any]], x_title: str, y_title: str, **axes: Mapping[str, Any]) -> Figure:
    layout = {
        f"{axis}axis": {"title": {"text": title}, "gridcolor": "#e9ecf0", "zeroline": False, **axes.get(axis, {})}
        for axis, title in (("x", x_title), ("y", y_title))
    }
    return {"data": traces, "layout": layout | {"font": FONT, "margin": {"l": 60, "r": 10, "t": 10, "b": 44}}}
