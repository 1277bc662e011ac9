"""Flaws of a problem that no trajectory can mend, found before any time is spent on it."""

import math

import numpy as np

from tailsitter.airframe.aerodynamics import GRAVITY
from tailsitter.airframe.parameters import Airframe
from tailsitter.arrays import Floats
from tailsitter.trajectory.cold_start import nearest_inside
from tailsitter.trajectory.problem import Guess, Problem, Violation
from tailsitter.trajectory.verification import TOLERANCE


def flaw_in(airframe: Airframe, problem: Problem, guess: Guess) -> Violation | None:
    """Only the cells that the guess uses count."""
    limits, cells = airframe.planning_limits, guess.cells.tolist()
    for cell in cells:
        if not np.isfinite(problem.cells[cell]).all():
            return Violation("corridor", math.inf, None, cell, problem.start.position, "for a face that is no number")
    for name, state, cell in (("start", problem.start, cells[0]), ("goal", problem.goal, cells[-1])):
        _, velocity, (ax, ay, az), _ = state.derivatives.tolist()
        excesses = {
            "corridor": _outside(problem.cells[cell], state.position),
            "speed": math.hypot(*velocity) / problem.max_speed - 1.0,
            "acceleration": math.hypot(ax, ay, az) / limits.max_accel - 1.0,
            "free fall": (limits.min_specific_force - math.hypot(ax, ay, az + GRAVITY)) / GRAVITY,
        }
        for check, excess in excesses.items():
            if excess > TOLERANCE:
                return Violation(check, excess, None, cell, state.position, f"at the {name}")
    for knot, point in enumerate(guess.waypoints[1:-1], start=1):
        faces = np.concatenate([problem.cells[cells[knot - 1]], problem.cells[cells[knot]]])
        if cells[knot] != cells[knot - 1] and _outside(faces, point) > 0.0:
            point = nearest_inside(faces, point)
            if (gap := _outside(faces, point)) > 2.0 * TOLERANCE:
                flaw = f"for want of an overlap with cell {cells[knot]}"
                return Violation("corridor", gap, None, cells[knot - 1], point, flaw)
    return None


def _outside(faces: Floats, point: Floats) -> float:
    return float((faces[:, :3] @ point - faces[:, 3]).max())
