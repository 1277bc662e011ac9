"""MINCO: the velocity, acceleration and jerk at the inner knots that give the least snap.

`knots` is (4(M+1), 3): position, velocity, acceleration and jerk of each knot in turn. The energy is a quadratic
form in them that couples only neighbours, so its stationary point is a banded positive-definite system.
"""

import math

import numpy as np

from tailsitter.arrays import Floats
from tailsitter.compiled import borrowing_kernel, kernel
from tailsitter.efopt.qp import add_scaled
from tailsitter.trajectory.hermite import SNAP_FORM, time_powers

_BAND = 5  # entries below the diagonal


@kernel
def _unknown(row: int, pieces: int) -> int:
    """The place of a row of `knots` in the system, or −1 if it is given."""
    knot, order = row >> 2, row & 3
    return 3 * (knot - 1) + order - 1 if order > 0 and 0 < knot < pieces else -1


@kernel
def _stiffness(duration: float, first: int, second: int) -> float:
    """The energy's coefficient of ends[first]·ends[second]."""
    powers = time_powers(duration)
    return SNAP_FORM[first, second] * powers[first & 3] * powers[second & 3] / (powers[3] * powers[3] * duration)


@kernel
def factor_system(durations: Floats) -> Floats:
    """The system's Cholesky factor L, as band[i, i − j] = L[i, j]."""
    pieces = len(durations)
    band = np.zeros((3 * (pieces - 1), _BAND + 1))
    for piece in range(pieces):
        for first in range(8):
            for second in range(first + 1):
                i, j = _unknown(4 * piece + first, pieces), _unknown(4 * piece + second, pieces)
                if i >= 0 and j >= 0:
                    band[i, i - j] += _stiffness(durations[piece], first, second)
    for i in range(len(band)):
        for j in range(max(0, i - _BAND), i + 1):
            entry = band[i, i - j]
            for k in range(max(0, i - _BAND), j):
                entry -= band[i, i - k] * band[j, j - k]
            band[i, i - j] = math.sqrt(entry) if i == j else entry / band[j, 0]
    return band


@borrowing_kernel
def _solve(band: Floats, columns: Floats) -> None:
    """Overwrite `columns` with (L Lᵀ)⁻¹ columns."""
    for i in range(len(band)):
        for j in range(max(0, i - _BAND), i):
            add_scaled(columns[i], -band[i, i - j], columns[j])
        _divide(columns[i], band[i, 0])
    for i in range(len(band) - 1, -1, -1):
        for j in range(i + 1, min(len(band), i + _BAND + 1)):
            add_scaled(columns[i], -band[j, j - i], columns[j])
        _divide(columns[i], band[i, 0])


@borrowing_kernel
def _divide(values: Floats, divisor: float) -> None:
    factor = 1.0 / divisor
    for i in range(len(values)):
        values[i] *= factor


@kernel
def complete_knots(knots: Floats, durations: Floats, band: Floats) -> None:
    """Fill in the inner knots' derivatives, given all positions and both end states."""
    pieces = len(durations)
    columns = np.zeros((len(band), 3))
    for piece in range(pieces):
        for first in range(8):
            i = _unknown(4 * piece + first, pieces)
            for second in range(8):
                if i >= 0 and _unknown(4 * piece + second, pieces) < 0:
                    stiffness = _stiffness(durations[piece], first, second)
                    for axis in range(3):
                        columns[i, axis] -= stiffness * knots[4 * piece + second, axis]
    _solve(band, columns)
    for row in range(len(knots)):
        i = _unknown(row, pieces)
        if i >= 0:
            for axis in range(3):
                knots[row, axis] = columns[i, axis]


@kernel
def knot_sensitivities(knots: Floats, durations: Floats, band: Floats, variables: int) -> Floats:
    """The derivative of `knots` as [3·row + axis, variable].

    The variables begin with the inner positions, three each, followed by the durations.
    """
    pieces = len(durations)
    waypoints = pieces - 1
    # The axes share one response to the waypoints, and each has its own to the durations.
    columns = np.zeros((len(band), waypoints + 3 * pieces))
    for piece in range(pieces):
        for first in range(8):
            i = _unknown(4 * piece + first, pieces)
            for second in range(8 if i >= 0 else 0):
                stiffness = _stiffness(durations[piece], first, second)
                knot = piece + (second >> 2)
                if second & 3 == 0 and 0 < knot < pieces:
                    columns[i, knot - 1] -= stiffness
                slope = stiffness * ((first & 3) + (second & 3) - 7) / durations[piece]
                for axis in range(3):
                    columns[i, waypoints + axis * pieces + piece] -= slope * knots[4 * piece + second, axis]
    _solve(band, columns)

    result = np.zeros((3 * len(knots), variables))
    for row in range(4, 4 * pieces):
        i = _unknown(row, pieces)
        for axis in range(3):
            target = result[3 * row + axis]
            if i < 0:
                target[3 * (row // 4 - 1) + axis] = 1.0
                continue
            for waypoint in range(waypoints):
                target[3 * waypoint + axis] = columns[i, waypoint]
            for piece in range(pieces):
                target[3 * waypoints + piece] = columns[i, waypoints + axis * pieces + piece]
    return result
