"""The fast plan through a corridor, and shorter ones where that fails."""

import math
from dataclasses import replace

import numpy as np

from tailsitter.airframe.air import AirEstimate
from tailsitter.airframe.parameters import Airframe
from tailsitter.geometry.polylines import distances_along
from tailsitter.trajectory.braking import BLIND_HASTE, Brakes, braking_guess, gates_in
from tailsitter.trajectory.guess import guess_along, path_headings
from tailsitter.trajectory.optimizer import ROUGH, Optimizer
from tailsitter.trajectory.problem import Problem, Solution
from tailsitter.trajectory.requests import Corridor
from tailsitter.trajectory.trajectory import FlatState

_MOST_ASKEW, _ASKEW = math.radians(85), math.radians(57)  # from the course, at a departure: as it is; after a turn
_FROM_A_HOVER = 2  # budgets, since there is no last plan to start from
_BLIND_SPEEDS = (3.0, 7.0)  # m/s, between which steady flight brings the way into view
_LEAST_WAY = 2.0  # m; shorter plans would keep it crawling, where a hover would try another path
_LEISURELY = 1.5  # times the durations of a guess; a hasty one leads to a hasty local minimum


class FastPlanner:
    """Each solution comes with its problem, which has one cell for each of its pieces."""

    def __init__(self, airframe: Airframe, optimizer: Optimizer, budget: int) -> None:
        self._limits, self._brakes = airframe.planning_limits, Brakes(airframe)
        self._optimizer, self._budget = optimizer, budget

    def solve(self, request: Corridor, start: FlatState, air: AirEstimate) -> tuple[Problem, Solution]:
        """From a hover, it may begin with another heading than the start's."""
        goal = FlatState.at_rest(request.waypoints[-1])
        haste = float(np.interp(np.linalg.norm(start.velocity), _BLIND_SPEEDS, (BLIND_HASTE, 1.0)))
        problem = Problem(start, goal, request.cells, request.max_speed, False, gates=request.gates)
        problem = replace(problem.in_air(air), cell_speeds=request.cell_speeds, haste=haste)
        guess = guess_along(problem, request.waypoints, request.known_durations, self._limits)
        if start.is_still:
            for attempt in (_askew(problem, request), replace(problem, heading_is_free=True)):
                if (solution := self._optimizer.solve(attempt, guess, _FROM_A_HOVER * self._budget, ROUGH)).trajectory:
                    break
            return attempt, solution
        solution = self._optimizer.solve(problem, guess, self._budget, ROUGH)
        if solution.violation is None:
            return problem, solution
        shorter, retried = self._short_of(solution.violation.cell, 1.0, problem, request)
        if retried.trajectory is None:
            shorter, retried = self._short_of(0, _LEISURELY, problem, request)
        return (shorter, retried) if retried.trajectory else (problem, solution)

    def _short_of(self, trouble: int, stretch: float, problem: Problem, request: Corridor) -> tuple[Problem, Solution]:
        """Up to that cell, if it can brake by then. When it gets there, it is slower and has seen more."""
        needed = max(self._brakes.distance(problem.start), _LEAST_WAY)
        count = max(trouble, int(np.searchsorted(distances_along(request.waypoints), needed)))
        guess = braking_guess(problem.start, request.waypoints[1 : count + 1], is_fine=True)
        shorter = replace(
            problem,
            goal=FlatState.at_rest(guess.waypoints[-1]),
            cells=[problem.cells[cell] for cell in guess.cells],
            gates=gates_in(guess, problem.gates),
            cell_speeds=tuple(problem.top_speeds[guess.cells]),
        )
        guess = replace(guess, durations=stretch * guess.durations, cells=np.arange(len(guess.cells)))
        return shorter, self._optimizer.solve(shorter, guess, self._budget // 2, ROUGH)


def _askew(problem: Problem, request: Corridor) -> Problem:
    """Leaving with the belly still turned aside saves turning back, and keeps the way in view."""
    start = problem.start
    course = float(path_headings(request.waypoints, start.velocity, float(start.heading), True)[0])
    if abs(off_course := start.heading - course) <= _MOST_ASKEW:
        return problem
    return replace(problem, start=FlatState.at_rest(start.position, course + math.copysign(_ASKEW, off_course)))
