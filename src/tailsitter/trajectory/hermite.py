"""One polynomial piece of degree 7, fixed by position, velocity, acceleration and jerk at its two ends.

`ends` is (8, 3): those four at the start, then at the end. With s = t/T in [0, 1], the piece is
p(s) = Σₖ Bₖ(s) · T^order(k) · ends[k]. The heading is a cubic fixed by its value and rate at the ends.
"""

import math

import numpy as np

from tailsitter.arrays import Floats
from tailsitter.compiled import borrowing_kernel, kernel
from tailsitter.geometry.vectors import Vec


def _monomial_derivative(order: int) -> Floats:
    """The matrix that differentiates a row of eight rising coefficients `order` times."""
    return np.linalg.matrix_power(np.diag(np.arange(1.0, 8.0), -1), order)


def _hermite_coefficients() -> Floats:
    conditions = [_monomial_derivative(order) @ s ** np.arange(8) for s in (0.0, 1.0) for order in range(4)]
    return np.round(6.0 * np.linalg.inv(np.column_stack(conditions))) / 6.0  # they are multiples of 1/6


_COEFFICIENTS = _hermite_coefficients()  # [k, power]
_SNAP = (_COEFFICIENTS @ _monomial_derivative(4))[:, :4]
_MOMENTS = 1.0 / (1.0 + np.add.outer(np.arange(4), np.arange(4)))  # ∫ sⁱ sʲ ds
SNAP_FACTOR = np.ascontiguousarray(_SNAP @ np.linalg.cholesky(_MOMENTS))
"""F, (8, 4): the unit piece's snap energy is |Fᵀ ends|²."""
SNAP_FORM = np.round(SNAP_FACTOR @ SNAP_FACTOR.T)
_BASIS = np.stack([_COEFFICIENTS @ _monomial_derivative(order) for order in range(4)])  # [order, k, power]


def basis_at(fractions: Floats) -> Floats:
    """Bₖ and its first three derivatives, as [sample, derivative, k]."""
    powers = np.vander(fractions, 8, increasing=True)
    return (powers @ _BASIS.reshape(32, 8).T).reshape(-1, 4, 8)


@kernel
def time_powers(duration: float) -> tuple[float, float, float, float]:
    return 1.0, duration, duration * duration, duration * duration * duration


@borrowing_kernel
def monomials(ends: Floats, duration: float, out: Floats) -> None:
    """Write the piece's coefficients of s⁰ … s⁷ to `out`, (8, 3)."""
    powers = time_powers(duration)
    for axis in range(3):
        out[0, axis] = ends[0, axis]
        for power in range(1, 8):
            # Only the distance between the ends enters, so that a far origin costs no precision.
            total = _COEFFICIENTS[4, power] * (ends[4, axis] - ends[0, axis])
            for order in range(1, 4):
                at_start, at_end = _COEFFICIENTS[order, power], _COEFFICIENTS[4 + order, power]
                total += powers[order] * (at_start * ends[order, axis] + at_end * ends[4 + order, axis])
            out[power, axis] = total


@borrowing_kernel
def _axis_state(coefficients: Floats, axis: int, s: float, rate: float) -> tuple[float, float, float, float]:
    """Horner's scheme for a value and three derivatives."""
    p = v = a = j = 0.0
    for power in range(7, -1, -1):
        p, v, a, j = p * s + coefficients[power, axis], v * s + p, a * s + v, j * s + a
    return p, v * rate, 2.0 * a * rate * rate, 6.0 * j * rate * rate * rate


@borrowing_kernel
def piece_state(coefficients: Floats, duration: float, s: float) -> tuple[Vec, Vec, Vec, Vec]:
    """Position, velocity, acceleration and jerk, from the result of `monomials`."""
    rate = 1.0 / duration
    x, y, z = (
        _axis_state(coefficients, 0, s, rate),
        _axis_state(coefficients, 1, s, rate),
        _axis_state(coefficients, 2, s, rate),
    )
    return (x[0], y[0], z[0]), (x[1], y[1], z[1]), (x[2], y[2], z[2]), (x[3], y[3], z[3])


@borrowing_kernel
def heading_state(headings: Floats, piece: int, duration: float, s: float) -> tuple[float, float]:
    """Heading and its rate; `headings` holds both at every knot."""
    turn = headings[piece + 1, 0] - headings[piece, 0]
    first, last = headings[piece, 1], headings[piece + 1, 1]
    r = 1.0 - s
    heading = headings[piece, 0] + turn * s * s * (3.0 - 2.0 * s) + duration * s * r * (first * r - last * s)
    return heading, 6.0 * turn * s * r / duration + first * r * (1.0 - 3.0 * s) + last * s * (3.0 * s - 2.0)


@borrowing_kernel
def snap_residuals(ends: Floats, duration: float, axis: int, mode: int) -> tuple[float, float]:
    """One of the twelve numbers whose squares sum to ∫|snap|² dt, and its derivative by the duration."""
    powers = time_powers(duration)
    value = SNAP_FACTOR[4, mode] * (ends[4, axis] - ends[0, axis])
    slope = -3.5 * value
    for order in range(1, 4):
        term = SNAP_FACTOR[order, mode] * ends[order, axis] + SNAP_FACTOR[4 + order, mode] * ends[4 + order, axis]
        value += powers[order] * term
        slope += (order - 3.5) * powers[order] * term
    scale = 1.0 / (powers[3] * math.sqrt(duration))
    return scale * value, scale * slope / duration


@borrowing_kernel
def snap_energy(knots: Floats, durations: Floats) -> float:
    """∫|snap|² dt of pieces whose ends are `knots`, four rows to a knot."""
    energy = 0.0
    for piece in range(len(durations)):
        ends = knots[4 * piece : 4 * piece + 8]
        for axis in range(3):
            for mode in range(4):
                energy += snap_residuals(ends, durations[piece], axis, mode)[0] ** 2
    return energy
