import numpy as np
import pytest
from numpy.polynomial import Polynomial

from tailsitter.trajectory.hermite import basis_at, snap_energy
from tailsitter.trajectory.minco import complete_knots, factor_system
from tailsitter.trajectory.trajectory import Trajectory


def powers(time, order):
    return np.array([Polynomial.basis(power).deriv(order)(time) for power in range(8)])


def dense_minco(knots, durations):
    """Coefficients [piece, power, axis] from MINCO's definition: given points, and continuity to the sixth order."""
    pieces = len(durations)
    rows, values = [], []

    def condition(value, *terms):
        rows.append(np.zeros((pieces, 8)))
        values.append(value)
        for piece, term in terms:
            rows[-1][piece] = term

    for order in range(4):
        condition(knots[0, order], (0, powers(0.0, order)))
        condition(knots[-1, order], (pieces - 1, powers(durations[-1], order)))
    for piece in range(pieces - 1):
        condition(knots[piece + 1, 0], (piece, powers(durations[piece], 0)))
        for order in range(7):
            condition(np.zeros(3), (piece, powers(durations[piece], order)), (piece + 1, -powers(0.0, order)))
    return np.linalg.solve(np.reshape(rows, (len(rows), -1)), values).reshape(pieces, 8, 3)


@pytest.mark.parametrize("pieces", [1, 2, 3, 9])
def test_the_spline_and_its_energy_match_a_dense_solve(rng, pieces):
    knots, durations = rng.normal(0, 3, (pieces + 1, 4, 3)), rng.uniform(0.2, 2.0, pieces)
    expected = dense_minco(knots, durations)
    complete_knots(knots.reshape(-1, 3), durations, factor_system(durations))
    trajectory = Trajectory(0.0, durations, knots, np.zeros((pieces + 1, 2)))

    energy = 0.0
    for coefficients, start, duration in zip(expected, trajectory.knot_times, durations, strict=False):
        time = rng.uniform(0, duration)
        state = np.array([powers(time, order) @ coefficients for order in range(4)])
        assert trajectory.state_at(start + time).derivatives == pytest.approx(state, rel=1e-6, abs=1e-6)
        energy += sum((Polynomial(axis).deriv(4) ** 2).integ()(duration) for axis in coefficients.T)
    assert snap_energy(knots.reshape(-1, 3), durations) == pytest.approx(energy, rel=1e-7)


def test_the_basis_picks_out_the_end_states():
    assert basis_at(np.array([0.0, 1.0])).reshape(8, 8) == pytest.approx(np.eye(8), abs=1e-10)
