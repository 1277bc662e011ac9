"""The elastic sub-problem:  minimise ½|u|² + c·u + Σ wᵢ · (how far mᵢ·u lies outside [lowᵢ, highᵢ]).

A dual active-set method. The ℓ1 penalty only caps each multiplier at ±wᵢ, so the problem is never infeasible and
needs no slack variables. An infinite weight makes a row hard.
"""

import math
from typing import NamedTuple

import numpy as np

from tailsitter.arrays import Floats, Ints
from tailsitter.compiled import borrowing_kernel, kernel

_TOLERANCE = 1e-9
_DEPENDENT = 1e-18  # squared sine of the angle to the tight rows' span, below which a row adds nothing to it


class ElasticQp(NamedTuple):
    linear: Floats  # c, (n,)
    rows: Floats  # (m, n)
    low: Floats
    high: Floats
    weights: Floats


class _TightRows(NamedTuple):
    """The rows held at a bound, factored: row `index[j]` is Σₖ triangle[j, k] · basis[k], over k ≤ j."""

    index: Ints  # type: ignore[assignment]
    basis: Floats
    triangle: Floats
    side: Floats  # for every row: +1 or −1 while it is tight at its upper or lower bound, else 0


@borrowing_kernel
def add_scaled(target: Floats, factor: float, source: Floats) -> None:
    for i in range(len(target)):
        target[i] += factor * source[i]


@kernel
def _unrest(value: float, low: float, high: float, multiplier: float) -> float:
    """How far a row that is not tight is from agreeing with its multiplier, which is zero or capped."""
    if multiplier > 0.0:
        return high - value
    if multiplier < 0.0:
        return value - low
    return max(value - high, low - value)


@kernel
def _split(tight: _TightRows, count: int, row: Floats) -> tuple[Floats, Floats]:
    """The row's coordinates in the basis, and what is left of it."""
    remainder = row.copy()
    if count == 0:
        return np.empty(0), remainder
    basis = tight.basis[:count]
    coordinates = np.dot(basis, row)
    add_scaled(remainder, -1.0, np.dot(coordinates, basis))
    if np.dot(remainder, remainder) < 1e-4 * np.dot(row, row):  # cancellation: orthogonalise once more
        correction = np.dot(basis, remainder)
        add_scaled(remainder, -1.0, np.dot(correction, basis))
        add_scaled(coordinates, 1.0, correction)
    return coordinates, remainder


@kernel
def _as_tight_rows(tight: _TightRows, coordinates: Floats) -> Floats:
    """The combination of tight rows that has these coordinates."""
    shares = coordinates.copy()
    for j in range(len(shares) - 1, -1, -1):
        shares[j] /= tight.triangle[j, j]
        share = shares[j]
        for k in range(j):
            shares[k] -= share * tight.triangle[j, k]
    return shares


@kernel
def _append(tight: _TightRows, count: int, row: int, coordinates: Floats, remainder: Floats) -> None:
    length = math.sqrt(np.dot(remainder, remainder))
    tight.index[count] = row
    tight.triangle[count, count] = length
    for k in range(count):
        tight.triangle[count, k] = coordinates[k]
    for i in range(len(remainder)):
        tight.basis[count, i] = remainder[i] / length


@borrowing_kernel
def _release(tight: _TightRows, count: int, place: int) -> None:
    """Remove one row, and restore the triangle with Givens rotations."""
    index, basis, triangle, side = tight
    side[index[place]] = 0.0
    for j in range(place, count - 1):
        index[j] = index[j + 1]
        for k in range(j + 2):
            triangle[j, k] = triangle[j + 1, k]
    for j in range(place, count - 1):
        length = math.sqrt(triangle[j, j] ** 2 + triangle[j, j + 1] ** 2)
        c, s = triangle[j, j] / length, triangle[j, j + 1] / length
        for k in range(j, count - 1):
            a, b = triangle[k, j], triangle[k, j + 1]
            triangle[k, j], triangle[k, j + 1] = c * a + s * b, c * b - s * a
        upper, lower = basis[j], basis[j + 1]
        for i in range(len(upper)):
            upper[i], lower[i] = c * upper[i] + s * lower[i], c * lower[i] - s * upper[i]


@kernel
def _room(multiplier: float, change: float, side: float, weight: float) -> tuple[float, float]:
    """How far a multiplier between 0 and side·weight can move at the rate `change`, and where it stops."""
    if change == 0.0:
        return math.inf, multiplier
    stop = side * weight if change * side > 0.0 else 0.0
    return max((stop - multiplier) / change, 0.0), stop


@kernel
def _settle(qp: ElasticQp, tight: _TightRows, count: int, row: int, u: Floats, multipliers: Floats) -> int:
    """Move one row's multiplier until the row is tight or the multiplier stops. Returns the new count of tight rows."""
    normal = qp.rows[row]
    value = np.dot(normal, u)
    side = 1.0 if multipliers[row] > 0.0 or (multipliers[row] == 0.0 and value > qp.high[row]) else -1.0
    gap = value - (qp.high[row] if side > 0.0 else qp.low[row])
    direction, gap = math.copysign(1.0, gap), abs(gap)
    while True:
        coordinates, remainder = _split(tight, count, normal)
        shares = _as_tight_rows(tight, coordinates)
        freedom = np.dot(remainder, remainder)
        if count == len(u) or freedom <= _DEPENDENT * np.dot(normal, normal):
            freedom = 0.0
        step, stop = _room(multipliers[row], direction, side, qp.weights[row])
        blocker = -1
        for place in range(count):
            other = tight.index[place]
            room, other_stop = _room(
                multipliers[other], -direction * shares[place], tight.side[other], qp.weights[other]
            )
            if room < step:
                step, stop, blocker = room, other_stop, place
        becomes_tight = freedom > 0.0 and gap <= step * freedom
        if becomes_tight:
            step = gap / freedom
        if not math.isfinite(step):  # hard rows contradict each other
            return count
        multipliers[row] += direction * step
        for place in range(count):
            multipliers[tight.index[place]] -= direction * step * shares[place]
        add_scaled(u, -direction * step, remainder)
        gap -= step * freedom
        if becomes_tight:
            _append(tight, count, row, coordinates, remainder)
            tight.side[row] = side
            return count + 1
        if blocker < 0:
            multipliers[row] = stop
            return count
        multipliers[tight.index[blocker]] = stop
        _release(tight, count, blocker)
        count -= 1


@kernel
def _unsettled(qp: ElasticQp, tight: _TightRows, values: Floats, multipliers: Floats, rows: Ints) -> Ints:
    """Shrink `rows` to those that disagree with their multipliers, with the worst first."""
    count, worst = 0, 0.0
    for row in rows:
        unrest = _unrest(values[row], qp.low[row], qp.high[row], multipliers[row])
        if unrest > _TOLERANCE and tight.side[row] == 0.0:
            rows[count] = row
            if unrest > worst:
                rows[0], rows[count], worst = row, rows[0], unrest
            count += 1
    return rows[:count]


@kernel
def solve_elastic_qp(qp: ElasticQp, hint: Floats) -> tuple[Floats, Floats]:
    """The minimiser and the multipliers. Rows whose `hint` is not zero are tried first."""
    m, n = qp.rows.shape
    u, multipliers = np.zeros(n), np.zeros(m)
    add_scaled(u, -1.0, qp.linear)
    tight = _TightRows(np.empty(n, np.int64), np.empty((n, n)), np.empty((n, n)), np.zeros(m))
    count: int = np.int64(0)  # type: ignore[assignment]
    for row in range(m):
        if hint[row] != 0.0 and _unrest(np.dot(qp.rows[row], u), qp.low[row], qp.high[row], 0.0) > _TOLERANCE:
            count = _settle(qp, tight, count, row, u, multipliers)
    # Looking at every row is dear, so it is done only when those last found unsettled have come to rest.
    values, watched = np.empty(m), np.empty(0, np.int64)
    for _ in range(10 * (m + n) if m else 0):
        for each in watched:
            values[each] = np.dot(qp.rows[each], u)
        watched = _unsettled(qp, tight, values, multipliers, watched)
        if not len(watched):
            np.dot(qp.rows, u, values)
            watched = _unsettled(qp, tight, values, multipliers, np.arange(m))
        if not len(watched):
            break
        count = _settle(qp, tight, count, watched[0], u, multipliers)
    return u, multipliers
