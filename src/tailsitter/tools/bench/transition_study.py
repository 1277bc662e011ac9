"""The paper's first study: a backward transition with two variables, so that the whole landscape can be drawn.

The flight is straight and level, from top speed to a hover. The variables are the duration and the place reached
after half of it.
"""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from tailsitter.arrays import Floats, Ints
from tailsitter.config import Config
from tailsitter.efopt.interface import METHODS
from tailsitter.efopt.model import Domain, Progress, Result, Tolerances
from tailsitter.tools.bench import contest
from tailsitter.tools.bench.findings import Findings, Table
from tailsitter.tools.report.page import Figure, number
from tailsitter.trajectory.optimizer import Optimizer
from tailsitter.trajectory.problem import Guess, Problem
from tailsitter.trajectory.program import Program, differentiate, evaluate
from tailsitter.trajectory.trajectory import FlatState
from tailsitter.trajectory.transcription import Transcription

CRUISE_TIME = 3.0  # s that the distance would take at top speed
_PLACES, _DURATIONS = (0.45, 1.05), (0.9, 2.7)  # the grid's extent, in distances and in cruise times
# The program's variables are the waypoint, two durations and three headings.
_EXPAND = np.zeros((8, 2))
_EXPAND[0, 0], _EXPAND[3:5, 1] = 1.0, 0.5


class Landscape(NamedTuple):
    places: Floats
    durations: Floats
    objectives: Floats  # [duration, place]
    violations: Floats  # the worst that dense verification finds; zero where it passes


class _InTwoVariables:
    """A solver for the optimizer, which lets `method` move only the two variables and notes where it goes."""

    def __init__(self, method: Callable[..., Result]) -> None:
        self._method = method
        self.path: list[Floats] = []

    def __call__(self, program: Program, start: Progress, domain: Domain, limits: Tolerances) -> Result:
        z, scale = _reduce(start.x), _reduce(domain.scale)
        reduced = Domain(_reduce(domain.lower), _reduce(domain.upper), scale, 0)
        progress = start._replace(x=z, curvature=np.diag(scale))
        result = self._method(self._evaluate, self._differentiate, program, progress, reduced, limits)
        self.path.append(result.progress.x)
        return result._replace(progress=result.progress._replace(x=_EXPAND @ result.progress.x))

    def _evaluate(self, z: Floats, program: Program) -> tuple[float, Floats]:
        return evaluate(_EXPAND @ z, program)

    def _differentiate(self, z: Floats, program: Program, rows: Ints) -> tuple[Floats, Floats]:
        self.path.append(z.copy())
        gradient, jacobian = differentiate(_EXPAND @ z, program, rows)
        return gradient @ _EXPAND, jacobian @ _EXPAND


def _reduce(x: Floats) -> Floats:
    return np.array([x[0], x[3] + x[4]])


def transition(config: Config) -> tuple[Problem, Guess]:
    """With the paper's starting point: half way, and as long as the distance takes at top speed."""
    speed = config.planning_limits.max_speed
    waypoints = np.outer([0.0, 0.5, 1.0], [CRUISE_TIME * speed, 0.0, 0.0])
    start = FlatState(np.outer([0.0, speed, 0.0, 0.0], [1.0, 0.0, 0.0]))
    open_air = np.array([[0.0, 0.0, 1.0, 1e3]])
    problem = Problem(start, FlatState.at_rest(waypoints[-1]), [open_air], speed, heading_is_free=False)
    return problem, Guess(waypoints, np.full(2, 0.5 * CRUISE_TIME), np.zeros(2, np.int64))


def survey(task: Transcription, places: Floats, durations: Floats) -> Landscape:
    objectives, violations = np.empty((2, len(durations), len(places)))
    for i, j in np.ndindex(objectives.shape):
        spline = task.spline(_EXPAND @ [places[j], durations[i]])
        objectives[i, j], violations[i, j] = task.objective(spline), task.violations(spline)[:, 3].max(initial=0.0)
    return Landscape(places, durations, objectives, violations)


def best_of(landscape: Landscape) -> tuple[float, float, float]:
    """The place, duration and objective of the best point that passes; the objective is infinite if none does."""
    passing = np.where(landscape.violations > 0.0, np.inf, landscape.objectives)
    i, j = np.unravel_index(passing.argmin(), passing.shape)
    return landscape.places[j], landscape.durations[i], passing[i, j]


def measure(config: Config, update: Callable[[float, str], None], points: int = 100) -> Findings:
    """The grid has `points` a side, and as many again around its best."""
    problem, guess = transition(config)
    task = Transcription.of(config, config.optimizer.time_weight, problem, guess)
    places = np.linspace(*_PLACES, points) * problem.goal.position[0]
    durations = np.linspace(*_DURATIONS, points) * CRUISE_TIME
    update(0.0, "the grid")
    landscape = survey(task, places, durations)
    place, duration, coarse = best_of(landscape)
    update(0.4, "the finer grid")
    around = np.linspace(-5.0, 5.0, points)
    finer = survey(task, place + around * (places[1] - places[0]), duration + around * (durations[1] - durations[0]))
    best = min(best_of(finer), (place, duration, coarse), key=lambda point: point[2])

    names = {contest.ROWS: "rows", contest.PUBLISHED: "published"}
    own = {name: partial(METHODS[method].py_func, None) for name, method in names.items()}
    paths, solvers = {}, {}
    for name, method in (own | contest.peer_methods(config)).items():
        update(0.8, name)
        settings = config.optimizer.model_copy(update={"method": names.get(name, "rows")})
        for _ in range(2):  # the first run loads the kernels
            solver = _InTwoVariables(method)
            result = contest.attempt(Optimizer(config, settings, solver), problem, guess, contest.AMPLE_BUDGET)
        paths[name] = np.array(solver.path).T
        solvers[name] = result._asdict() | {"end": solver.path[-1], "over_grid": result.objective / best[2]}
    results = {"grid": dict(zip(("place", "duration", "objective"), best, strict=True)), "solvers": solvers}
    plots = {"The objective, where verification fails (shaded), and each solver's path": _plot(landscape, best, paths)}
    return Findings("Backward transition", [_table(solvers, best)], results, plots)


def _table(solvers: dict[str, dict[str, Any]], best: tuple[float, float, float]) -> Table:
    rows = [
        [
            name,
            number(each["objective"], 0) if np.isfinite(each["objective"]) else "not verified",
            number(each["over_grid"] if np.isfinite(each["over_grid"]) else None, 4),
            str(each["evaluations"]),
            number(each["ms"], 1),
        ]
        for name, each in solvers.items()
    ]
    caption = (
        f"The grid's best is {best[2]:,.0f}, at {best[0]:.2f} m and {best[1]:.3f} s. "
        "Here every solver calls the kernels through Python."
    )
    return Table("Two variables", caption, ("Solver", "Objective", "Over the grid's best", "Evaluations", "ms"), rows)


def _plot(landscape: Landscape, best: tuple[float, float, float], paths: dict[str, Floats]) -> Figure:
    def contours(values: Floats, **style: Any) -> dict[str, Any]:
        grid = {"x": landscape.places, "y": landscape.durations, "z": values.round(3).tolist()}
        return {"type": "contour", "showscale": False, "hoverinfo": "skip", **grid, **style}

    shade = np.where(landscape.violations > 0.0, 0.4 + np.minimum(landscape.violations, 1.0), 0.0)
    traces = [
        contours(shade, type="heatmap", colorscale=[[0, "#fff"], [1, "#cdbfe3"]]),
        contours(
            np.log10(landscape.objectives),
            ncontours=40,
            contours={"coloring": "none"},
            line={"color": "#8a94a3", "width": 0.5},
            showlegend=False,
        ),
        *contest.lines({name: (path[0], path[1]) for name, path in paths.items()}),
        {
            "name": "The grid's best",
            "x": [best[0]],
            "y": [best[1]],
            "mode": "markers",
            "marker": {"symbol": "star", "size": 15, "color": "#f5c518", "line": {"width": 1}},
        },
    ]
    x, y = ({"range": [values[0], values[-1]]} for values in (landscape.places, landscape.durations))
    return contest.plot(traces, "place after half the time, m", "duration, s", x=x, y=y)
