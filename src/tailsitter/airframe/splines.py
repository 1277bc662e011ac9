"""Periodic cubic splines. SciPy has them, but its interpolators would cost every node 8 MB."""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

from tailsitter.arrays import Floats


def periodic_cubics(knots: Floats, values: Floats) -> Floats:
    """As [interval, column, falling power] of the distance from the interval's start. The last row is not read."""
    steps, here, rows = np.diff(knots), values[:-1], np.arange(len(knots) - 1)
    before, after = np.roll(rows, 1), np.roll(rows, -1)
    slopes = (here[after] - here) / steps[:, None]
    weights = np.concatenate([steps[before], 2.0 * (steps[before] + steps), steps])
    system = sparse.csc_matrix((weights, (np.tile(rows, 3), np.concatenate([before, rows, after]))))
    squares = spsolve(system, 3.0 * (slopes - slopes[before]))
    cubes = (squares[after] - squares) / (3.0 * steps[:, None])
    return np.stack([cubes, squares, slopes - (squares + cubes * steps[:, None]) * steps[:, None], here], axis=2)


def values_at(places: Floats, knots: Floats, cubics: Floats) -> Floats:
    places = knots[0] + (places - knots[0]) % (knots[-1] - knots[0])
    intervals = np.searchsorted(knots[:-1], places, side="right") - 1
    return np.polyval(cubics[intervals].transpose(2, 0, 1), (places - knots[intervals])[:, None])
