"""Solve, verify densely, add samples where that fails, and solve on."""

import math

import numpy as np

from tailsitter.airframe.parameters import Airframe
from tailsitter.efopt.binding import Solver, bind
from tailsitter.efopt.model import Progress, Result, Status, Tolerances
from tailsitter.efopt.row_method import solve_by_rows
from tailsitter.geometry.vectors import ZERO, Vec
from tailsitter.trajectory.guess import guess_from_cells
from tailsitter.trajectory.problem import Guess, Problem, Solution, Violation
from tailsitter.trajectory.program import Course, differentiate, evaluate
from tailsitter.trajectory.settings import OptimizerSettings
from tailsitter.trajectory.trajectory import FlatState, Trajectory
from tailsitter.trajectory.transcription import MARGIN, Transcription, planning_limits, worst_of
from tailsitter.trajectory.verification import TOLERANCE, find_violations

FULL_BUDGET = 2000  # evaluations
FINE, ROUGH = 1e-4, 2e-3  # share of the objective that a solve may leave unclaimed
_MAX_ROUNDS = 12
_HOPELESS = 3 * MARGIN  # a violation at the samples that more samples will not cure
_FIRST_PENALTY, _MAX_PENALTY = 1.0, 1e3  # s for a limit exceeded by its own size
_FIRST_RADIUS, _RESUMED_RADIUS = 0.5, 0.05


class Optimizer:
    def __init__(self, airframe: Airframe, settings: OptimizerSettings) -> None:
        self._airframe, self._settings = airframe, settings
        self._solver: Solver | None = None

    def solve(
        self, problem: Problem, guess: Guess | None = None, budget: int = FULL_BUDGET, tolerance: float = FINE
    ) -> Solution:
        """A verified trajectory, or the reason that there is none. `budget` counts evaluations."""
        guess = guess or guess_from_cells(problem, self._airframe.planning_limits.max_accel)
        task = Transcription.of(self._airframe, self._settings.time_weight, problem, guess)
        progress = Progress(task.guess, task.curvature(task.guess), _FIRST_PENALTY, _FIRST_RADIUS)
        spent = 0
        for _ in range(_MAX_ROUNDS):
            result = self._run(
                task, progress, Tolerances(tolerance, 0.9 * TOLERANCE, 1e-6, _MAX_PENALTY, budget - spent)
            )
            spent += result.evaluations
            x = result.progress.x
            violations = task.violations(x)
            if not len(violations):
                trajectory = task.trajectory(x)
                return Solution(trajectory, task.objective(trajectory), None, spent)
            refined = task.refined(x, violations)
            is_hopeless = result.status != Status.CONVERGED and result.violation > _HOPELESS
            if spent >= budget or is_hopeless or len(refined.program.samples.piece) == len(task.program.samples.piece):
                break
            task, progress = refined, result.progress._replace(radius=max(result.progress.radius, _RESUMED_RADIUS))
        return Solution(None, math.nan, worst_of(violations, task.trajectory(x), guess.cells), spent)

    def verify(self, trajectory: Trajectory, wind: Vec = ZERO) -> Violation | None:
        """Check a trajectory against the airframe's limits alone."""
        airframe, no_faces = self._airframe, np.zeros((len(trajectory.durations), 2), np.int64)
        limits = planning_limits(airframe, airframe.planning_limits.max_speed)
        violations = find_violations(Course(airframe.wing, wind, limits, np.empty((0, 4)), no_faces), trajectory.spline)
        return worst_of(violations, trajectory, no_faces[:, 0]) if len(violations) else None

    def warm_up(self) -> None:
        """Compile, so that the next solve's time is its own."""
        box = np.column_stack([np.vstack([np.eye(3), -np.eye(3)]), np.full(6, 5.0)])
        start, goal = FlatState.at_rest(np.zeros(3)), FlatState.at_rest(np.array([4.0, 0.0, 0.0]))
        self.solve(Problem(start, goal, [box, box], self._airframe.planning_limits.max_speed))

    def _run(self, task: Transcription, progress: Progress, tolerances: Tolerances) -> Result:
        arguments = (task.program, progress, task.domain, tolerances)
        self._solver = self._solver or bind(solve_by_rows, evaluate, differentiate, *arguments)
        return self._solver(*arguments)
