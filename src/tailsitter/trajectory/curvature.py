"""The program's Hessian, estimated: Gauss-Newton for the stiff snap energy, and a floor for the rest.

The snap energy goes with the seventh power of a duration, so an estimate holds only near where it was made.
"""

import math

import numpy as np

from tailsitter.arrays import Floats
from tailsitter.compiled import borrowing_kernel, kernel
from tailsitter.efopt.qp import add_scaled
from tailsitter.trajectory.hermite import SNAP_FACTOR, snap_residuals, time_powers
from tailsitter.trajectory.minco import knot_sensitivities
from tailsitter.trajectory.program import HEADING_PULL, Program, unpack

_FLOOR = 0.4  # s per scale²; stands in for what the constraints add
_ROUNDING = 1e-12  # of the diagonal, which keeps a very stiff Hessian positive definite


@kernel
def snap_jacobian(x: Floats, program: Program) -> Floats:
    """The Jacobian of the residuals whose squares sum to the snap energy, by the positions and durations."""
    (knots, durations, _), band = unpack(x, program)
    pieces = len(durations)
    sensitivities = knot_sensitivities(knots, durations, band, 4 * pieces - 3)
    jacobian = np.zeros((12 * pieces, 4 * pieces - 3))
    for piece in range(pieces):
        ends, duration = knots[4 * piece : 4 * piece + 8], durations[piece]
        powers = time_powers(duration)
        for mode in range(4):
            # A mode's three axes are neighbours here as in the sensitivities, so they go as one long row.
            by_variables = jacobian[12 * piece + 3 * mode : 12 * piece + 3 * mode + 3].reshape(-1)
            for k in range(8):
                by_end = SNAP_FACTOR[k, mode] * powers[k & 3] / (powers[3] * math.sqrt(duration))
                first = 12 * piece + 3 * k
                add_scaled(by_variables, by_end, sensitivities[first : first + 3].reshape(-1))
        for i in range(12):
            jacobian[12 * piece + i, 3 * (pieces - 1) + piece] += snap_residuals(ends, duration, i % 3, i // 3)[1]
    return jacobian


@borrowing_kernel
def write_inverse_factor(matrix: Floats, factor: Floats) -> None:
    """Write the upper triangular J with J Jᵀ = matrix⁻¹ into the corner of `factor`, and spoil `matrix`.

    This is Cholesky's elimination. The columns that it clears take the same steps, applied to the identity.
    """
    for k in range(len(matrix)):
        row, scale = matrix[k], 1.0 / math.sqrt(matrix[k, k])
        row[k] = 1.0
        for i in range(len(row)):
            row[i] *= scale
        for i in range(k + 1, len(matrix)):
            matrix[i, k] = 0.0
            add_scaled(matrix[i], -row[i], row)
        for i in range(k + 1):
            factor[i, k] = row[i]


@kernel
def curvature_at(x: Floats, program: Program, scale: Floats) -> Floats:
    """J, with J Jᵀ the inverse of the estimate."""
    jacobian = snap_jacobian(x, program)
    hessian = np.dot(jacobian.T, jacobian)
    hessian *= 2.0 / program.time_weight
    for i in range(len(hessian)):
        hessian[i, i] += _FLOOR / scale[i] ** 2 + _ROUNDING * hessian[i, i]
    factor = np.zeros((len(x), len(x)))
    write_inverse_factor(hessian, factor)
    for heading in range(len(hessian), len(x)):
        factor[heading, heading] = 1.0 / math.sqrt(2.0 * HEADING_PULL)
    return factor
