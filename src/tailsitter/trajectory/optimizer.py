"""Solve, verify densely, add samples where that fails, and solve on."""

import math
from dataclasses import replace

import numpy as np

from tailsitter.airframe.air import AirEstimate
from tailsitter.airframe.parameters import Airframe
from tailsitter.efopt.binding import Solver, bind
from tailsitter.efopt.interface import METHODS
from tailsitter.efopt.model import Progress, Result, Status, Tolerances
from tailsitter.geometry.vectors import ZERO, Vec
from tailsitter.trajectory.cold_start import guess_from_cells, roomy_guess
from tailsitter.trajectory.curvature import curvature_at
from tailsitter.trajectory.diagnosis import flaw_in
from tailsitter.trajectory.problem import Guess, Problem, Solution, Violation
from tailsitter.trajectory.program import Course, differentiate, evaluate
from tailsitter.trajectory.settings import OptimizerSettings
from tailsitter.trajectory.trajectory import FlatState, Trajectory
from tailsitter.trajectory.transcription import MARGIN, Transcription, planning_limits, worst_of
from tailsitter.trajectory.verification import TOLERANCE, find_violations

FINE, ROUGH = 3e-4, 2e-3  # share of the objective that a solve may leave unclaimed
_FULL_BUDGET = {"rows": 2000, "published": 20_000}  # evaluations
_PUBLISHED_FTOL, _PUBLISHED_PENALTY = 1e-6, 1e3  # Algorithm 1's, against snap energy + ρ·duration
_LONG = 25  # cells, beyond which the full budget shrinks, since evaluations grow dear
_FIRST_SHARE = 0.7  # of the budget; the rest is kept for what verification finds
_MAX_ROUNDS = 12
_HOPELESS = 3 * MARGIN  # a violation at the samples that more samples will not cure
_FIRST_PENALTY, _MAX_PENALTY = 1.0, 1e3  # s for a limit exceeded by its own size
_FIRST_RADIUS, _RESUMED_RADIUS = 0.5, 0.05


class Optimizer:
    def __init__(self, airframe: Airframe, settings: OptimizerSettings, solver: Solver | None = None) -> None:
        """A `solver` takes the place of the method in the settings."""
        self._airframe, self._settings, self._solver = airframe, settings, solver
        self.effort = 0  # pieces evaluated so far, a measure of work that does not depend on the computer

    def solve(
        self, problem: Problem, guess: Guess | None = None, budget: int | None = None, tolerance: float = FINE
    ) -> Solution:
        """A verified trajectory, or the reason that there is none. `budget` counts evaluations."""
        budget = budget or _FULL_BUDGET[self._settings.method] * _LONG // max(len(problem.cells), _LONG)
        max_accel, is_warm = self._airframe.planning_limits.max_accel, guess is not None
        guess = guess or guess_from_cells(problem, max_accel)
        if flaw := flaw_in(self._airframe, problem, guess):
            return Solution(None, math.nan, flaw, 0)
        first = self._solve_from(guess, problem, budget, tolerance)
        if first.trajectory or is_warm or first.evaluations >= budget:
            return first
        second = self._solve_from(roomy_guess(problem, max_accel), problem, budget - first.evaluations, tolerance)
        closer = min(first, second, key=lambda each: each.violation.excess if each.violation else 0.0)
        return replace(closer, evaluations=first.evaluations + second.evaluations)

    def verify(self, trajectory: Trajectory, wind: Vec = ZERO) -> Violation | None:
        """Check a trajectory against the airframe's limits alone."""
        return self.verify_in(AirEstimate(wind), trajectory)

    def verify_in(self, air: AirEstimate, trajectory: Trajectory) -> Violation | None:
        """The same, with the wing and the motors as they are estimated."""
        airframe, no_faces = self._airframe, np.zeros((len(trajectory.durations), 2), np.int64)
        limits = planning_limits(airframe, airframe.planning_limits.max_speed, air)
        speeds = np.full(len(no_faces), limits.max_speed)
        course = Course(air.aero_scale * airframe.planning_wing, air.wind, limits, np.empty((0, 4)), no_faces, speeds)
        violations = find_violations(course, trajectory.spline)
        return worst_of(violations, trajectory, no_faces[:, 0]) if len(violations) else None

    def warm_up(self) -> None:
        """Compile, so that the next solve's time is its own."""
        box = np.column_stack([np.vstack([np.eye(3), -np.eye(3)]), np.full(6, 5.0)])
        start, goal = FlatState.at_rest(np.zeros(3)), FlatState.at_rest(np.array([4.0, 0.0, 0.0]))
        self.solve(Problem(start, goal, [box, box], self._airframe.planning_limits.max_speed))

    def _solve_from(self, guess: Guess, problem: Problem, budget: int, tolerance: float) -> Solution:
        task = Transcription.of(self._airframe, problem.haste * self._settings.time_weight, problem, guess)
        curvature = curvature_at(task.guess, task.program, task.domain.scale)
        progress = Progress(task.guess, curvature, _FIRST_PENALTY, _FIRST_RADIUS)
        if self._settings.method == "published":
            tolerance = _PUBLISHED_FTOL / self._settings.time_weight
            progress = progress._replace(penalty=_PUBLISHED_PENALTY / self._settings.time_weight)
        spent = 0
        for _ in range(_MAX_ROUNDS):
            allowed = budget - spent if spent else math.ceil(_FIRST_SHARE * budget)
            result = self._run(task, progress, Tolerances(tolerance, 0.9 * TOLERANCE, 1e-6, _MAX_PENALTY, allowed))
            spent += result.evaluations
            self.effort += result.evaluations * len(guess.cells)
            spline = task.spline(result.progress.x)
            violations = task.violations(spline)
            if not len(violations):
                return Solution(task.trajectory(spline), task.objective(spline), None, spent)
            if spent >= budget:
                break
            refined = task.refined(spline, violations)
            has_grown = len(refined.program.samples.piece) > len(task.program.samples.piece)
            is_hopeless = min(result.violation, violations[:, 3].max()) > _HOPELESS
            if result.status != Status.BUDGET_SPENT and (is_hopeless or not has_grown):
                break
            task, progress = refined, result.progress._replace(radius=max(result.progress.radius, _RESUMED_RADIUS))
        return Solution(None, math.nan, worst_of(violations, task.trajectory(spline), guess.cells), spent)

    def _run(self, task: Transcription, progress: Progress, tolerances: Tolerances) -> Result:
        arguments = (task.program, progress, task.domain, tolerances)
        if self._solver is None:
            method = METHODS[self._settings.method]
            self._solver = bind(method, evaluate, differentiate, *arguments, curvature_at=curvature_at, may_raise=False)
        return self._solver(*arguments)
