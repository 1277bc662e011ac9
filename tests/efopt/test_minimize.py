from typing import NamedTuple

import numba
import numpy as np
import pytest
from efopt.hock_schittkowski import CASES
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint, rosen, rosen_der
from scipy.sparse import csr_matrix

from tailsitter.efopt import Status, minimize, minimize_compiled

BOTH_METHODS = pytest.mark.parametrize("method", ["rows", "published"])
IN_THE_DISC = {"type": "ineq", "fun": lambda x: 1.0 - x @ x}
OTHER_LOCAL_MINIMA = {15: 360.379767}


@pytest.mark.parametrize("number", CASES)
def test_reaches_the_published_optimum(number):
    case = CASES[number]
    result = minimize(**case.arguments)
    assert result.success
    assert result.maxcv <= 1e-6
    assert result.fun == pytest.approx(OTHER_LOCAL_MINIMA.get(number, case.optimum), rel=1e-6, abs=1e-6)
    assert result.nfev < 300


@pytest.mark.parametrize("number", [1, 4, 5, 14, 15, 21, 22, 27, 29, 38])
def test_algorithm_1_comes_within_a_percent_of_the_optimum(number):
    """On the problems that it can solve: on many others it stops at a kink, as docs/efopt.md reports."""
    result = minimize(**CASES[number].arguments, method="published")
    assert result.success
    assert result.fun == pytest.approx(CASES[number].optimum, rel=1e-2, abs=1e-2)


@BOTH_METHODS
def test_success_always_means_feasible(method):
    for case in CASES.values():
        result = minimize(**case.arguments, method=method, max_evaluations=200)
        equal, above = (np.ravel(function(*result.x) if function else 0.0) for function in (case.equal, case.above))
        assert result.maxcv == pytest.approx(max(np.abs(equal).max(), -above.min()), abs=1e-12)
        assert result.fun == case.objective(*result.x)
        assert result.maxcv <= 1e-6 or not result.success


@pytest.mark.parametrize(
    "constraints",
    [
        {"type": "ineq", "fun": lambda x, top: top - x.sum(), "jac": lambda x, top: -np.ones(2), "args": (2.0,)},
        [{"type": "eq", "fun": lambda x: x.sum() - 2.0}],
        LinearConstraint([[1, 1]], -5, 2),
        LinearConstraint(csr_matrix([[-1.0, -1.0]]), -2, np.inf),
        NonlinearConstraint(lambda x: [x[0], x.sum(), x[1]], [-np.inf, 2, 0], [np.inf, 2, 9]),
        [NonlinearConstraint(np.sum, -np.inf, 2, jac=np.ones_like), LinearConstraint(np.eye(2), 0, 9)],
    ],
)
def test_takes_constraints_in_each_of_scipys_forms(constraints):
    result = minimize(lambda x, aim: (x - aim) @ (x - aim), [5, -3], (np.array([3.0, 2.0]),), constraints=constraints)
    assert result.x == pytest.approx([1.5, 0.5], abs=1e-5)


@pytest.mark.parametrize(
    "derivative", [{"fun": rosen, "jac": rosen_der}, {"fun": lambda x: (rosen(x), rosen_der(x)), "jac": True}]
)
def test_takes_the_gradient_apart_or_with_the_value(derivative):
    assert minimize(x0=np.zeros(6), **derivative).x == pytest.approx(np.ones(6), abs=1e-4)


@BOTH_METHODS
def test_never_evaluates_outside_the_bounds(method):
    def root(x):
        assert np.all(x >= [0.0, 2.0]) and x[1] <= 2.0
        return (x[0] + 1.0) ** 2 + x[0] ** 1.5 + x[1]

    assert minimize(root, [-4, 7], bounds=Bounds([0, 2], [np.inf, 2]), method=method).x == pytest.approx([0, 2])


def test_steps_back_from_where_the_objective_is_undefined():
    result = minimize(lambda x: 10 * x[0] - np.log(x[0]) if x[0] > 0 else np.nan, [0.9], jac=lambda x: 10 - 1 / x)
    assert result.x == pytest.approx([0.1], abs=1e-5)


def test_scales_let_it_solve_variables_of_very_different_size():
    sizes = np.array([1e-6, 1e6])
    assert minimize(lambda x: rosen(x / sizes), [0, 0], x_scale=sizes).x == pytest.approx(sizes, rel=1e-3)


@BOTH_METHODS
def test_contradictory_constraints_are_infeasible(method):
    result = minimize(np.sum, [0, 0], constraints=[IN_THE_DISC, LinearConstraint([[1, 0]], 2, 3)], method=method)
    assert (result.status, result.success) == (Status.INFEASIBLE, False)
    assert result.maxcv > 0.5


@BOTH_METHODS
def test_a_spent_budget_returns_the_best_feasible_point(method):
    result = minimize(rosen, [-0.5, 0.5], constraints=IN_THE_DISC, max_evaluations=8, method=method)
    assert (result.status, result.nfev, result.maxcv) == (Status.BUDGET_SPENT, 8, 0.0)
    assert result.fun < rosen([-0.5, 0.5])


@BOTH_METHODS
def test_nan_in_a_value_or_a_derivative_is_reported(method):
    assert minimize(lambda x: np.nan, [1.0], method=method).status == Status.NOT_FINITE
    assert minimize(np.sum, [1.0], jac=lambda x: [np.nan], method=method).status == Status.NOT_FINITE


def test_a_wrong_gradient_stalls():
    assert minimize(rosen, [0.0, 0.0], jac=lambda x: -rosen_der(x)).status == Status.STALLED


def test_an_unbounded_problem_is_no_success():
    assert not minimize(np.sum, [0.0, 0.0], jac=np.ones_like, max_evaluations=500).success


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"x0": [np.nan, 0]}, "x0"),
        ({"x0": np.eye(2)}, "x0"),
        ({"fun": lambda x: x}, "one number"),
        ({"jac": lambda x: np.ones(3)}, "shape"),
        ({"bounds": [(0, 1)] * 3}, "3 entries for 2"),
        ({"bounds": [(1, 0)] * 2}, "no finite value"),
        ({"constraints": {"type": "less", "fun": np.sum}}, "'eq' or 'ineq'"),
        ({"constraints": NonlinearConstraint(np.sum, 1, 0)}, "lb is above"),
        ({"method": "SLSQP"}, "rows, published"),
        ({"x_scale": 0}, "x_scale"),
        ({"max_evaluations": 0}, "positive"),
    ],
)
def test_mistakes_in_the_call_are_named(change, message):
    with pytest.raises(ValueError, match=message):
        minimize(**{"fun": rosen, "x0": [0, 0], **change})


class Disc(NamedTuple):
    radius: float


@numba.njit
def evaluate(x, data):
    if data[0] < 0.0:
        raise ArithmeticError("negative radius")
    g = np.empty(2)
    g[0], g[1] = x[0] - 2.0 * x[1], x[0] ** 2 + x[1] ** 2 - data[0] ** 2
    return x[0] + x[1], g


@numba.njit
def differentiate(x, data, rows):
    jacobian = np.empty((len(rows), 2))
    for k, row in enumerate(rows):
        jacobian[k, 0], jacobian[k, 1] = (2.0 * x[0], 2.0 * x[1]) if row else (1.0, -2.0)
    return np.ones(2), jacobian


@pytest.mark.parametrize("data", [(5**0.5,), pytest.param(Disc(5**0.5), marks=pytest.mark.slow)])
def test_compiled_callbacks_take_the_same_steps_as_python_ones(data):
    compiled = minimize_compiled(evaluate, differentiate, [1.0, 3.0], data, equalities=1)
    constraints = NonlinearConstraint(
        lambda x: evaluate(x, data)[1], [0, -np.inf], 0, lambda x: differentiate(x, data, np.arange(2))[1]
    )
    plain = minimize(np.sum, [1.0, 3.0], jac=np.ones_like, constraints=constraints)
    assert compiled.success
    assert compiled.x == pytest.approx([-2.0, -1.0], abs=1e-6)
    assert (compiled.nfev, compiled.njev) == (plain.nfev, plain.njev)


def test_compiled_callbacks_are_checked_before_the_solve():
    with pytest.raises(TypeError, match="njit"):
        minimize_compiled(evaluate.py_func, differentiate, [1.0, 3.0], (1.0,))
    with pytest.raises(ValueError, match="shapes"):
        minimize_compiled(evaluate, differentiate, [1.0, 3.0, 0.0], (1.0,))
    with pytest.raises(ValueError, match="equalities"):
        minimize_compiled(evaluate, differentiate, [1.0, 3.0], (1.0,), equalities=3)
    with pytest.raises(ArithmeticError):
        minimize_compiled(evaluate, differentiate, [1.0, 3.0], (-1.0,))
