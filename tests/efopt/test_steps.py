import daqp
import numpy as np
import pytest

from tailsitter.efopt.published_method import steihaug_step, update_hessian
from tailsitter.efopt.qp import ElasticQp, solve_elastic_qp
from tailsitter.efopt.subproblem import update_curvature


def random_qp(rng, is_degenerate):
    """With equalities, one-sided rows and hard boxes, and rows that contradict each other."""
    n, m = rng.integers(1, 12), rng.integers(0, 40)
    rows, high = rng.normal(size=(m, n)), rng.normal(size=m)
    if is_degenerate and m:
        twins = rng.integers(0, m // 3 + 1, m)
        rows, high = rows[twins] * rng.choice([1.0, 1.0, -1.0, 0.0], (m, 1)), high[twins]
    low = high - rng.choice([0.0, 1.0, np.inf, np.inf], m)
    weights = np.r_[np.full(m, 10.0 ** rng.uniform(-1, 3)), np.full(n, np.inf)]
    return ElasticQp(
        3 * rng.normal(size=n), np.r_[rows, np.eye(n)], np.r_[low, -np.ones(n)], np.r_[high, np.ones(n)], weights
    )


@pytest.mark.parametrize("is_degenerate", [False, True])
def test_the_elastic_qp_meets_its_optimality_conditions(rng, is_degenerate):
    for _ in range(300):
        qp = random_qp(rng, is_degenerate)
        u, multipliers = solve_elastic_qp(qp, rng.choice([0.0, 1.0], len(qp.low)))
        values, slack = qp.rows @ u, 1e-6
        assert u + qp.linear + multipliers @ qp.rows == pytest.approx(0.0, abs=slack)
        assert np.all(np.abs(multipliers) <= qp.weights + slack)
        assert np.all((values >= qp.high - slack)[multipliers > slack])
        assert np.all((values <= qp.low + slack)[multipliers < -slack])
        assert np.all((multipliers >= qp.weights - slack)[values > qp.high + slack])
        assert np.all((multipliers <= slack - qp.weights)[values < qp.low - slack])


def test_with_hard_rows_the_qp_agrees_with_daqp(rng):
    for _ in range(50):
        rows, linear = rng.normal(size=(30, 8)), 5 * rng.normal(size=8)
        low, high = -rng.uniform(0.1, 2, 30), rng.uniform(0.1, 2, 30)
        expected = daqp.solve(np.eye(8), linear, rows, high, low, np.zeros(30, np.int32))[0]
        u = solve_elastic_qp(ElasticQp(linear, rows, low, high, np.full(30, np.inf)), np.zeros(30))[0]
        assert u == pytest.approx(expected, abs=1e-5)


def bfgs(hessian, step, change):
    bent = hessian @ step
    return hessian - np.outer(bent, bent) / (step @ bent) + np.outer(change, change) / (step @ change)


@pytest.mark.parametrize("true_curvature", [3.0, -1.0])
def test_the_factor_update_is_damped_bfgs(rng, true_curvature):
    factor, u = np.eye(5) + 0.2 * rng.normal(size=(5, 5)), rng.normal(size=5)
    hessian, step = np.linalg.inv(factor @ factor.T), factor @ u
    change = true_curvature * hessian @ step + 0.1 * rng.normal(size=5)
    share = 1.0 if true_curvature > 0 else 0.8 * (u @ u) / (u @ u - step @ change)
    update_curvature(factor, u, change)
    expected = bfgs(hessian, step, share * change + (1 - share) * hessian @ step)
    assert np.linalg.inv(factor @ factor.T) == pytest.approx(expected)


def test_algorithm_1_updates_by_bfgs_unless_the_curvature_is_negative(rng):
    hessian, step = np.diag([1.0, 2.0, 3.0]), rng.normal(size=3)
    expected = bfgs(hessian, step, 5 * step)
    update_hessian(hessian, step, 5 * step)
    update_hessian(hessian, step, -step)
    assert hessian == pytest.approx(expected)


def test_steihaug_takes_newtons_step_or_stops_at_the_boundary(rng):
    root, gradient = rng.normal(size=(6, 6)), rng.normal(size=6)
    hessian = root @ root.T + np.eye(6)
    newton = -np.linalg.solve(hessian, gradient)
    assert steihaug_step(gradient, hessian, 1e3) == pytest.approx(newton, abs=1e-5)
    for curvature, radius in ((hessian, 0.5 * np.linalg.norm(newton)), (-hessian, 7.0)):
        step = steihaug_step(gradient, curvature, radius)
        assert np.linalg.norm(step) == pytest.approx(radius)
        assert gradient @ step + 0.5 * step @ curvature @ step < 0.0
    assert not steihaug_step(np.zeros(6), hessian, 1.0).any()
