"""Other solvers behind the interface of EFOPT's methods, so that they get the same kernels and starting points."""

import math
import time
from collections.abc import Callable
from importlib.util import find_spec
from typing import Any

import numpy as np
from scipy.optimize import Bounds, minimize

from tailsitter.arrays import Floats, Ints
from tailsitter.efopt.model import Differentiate, Domain, Evaluate, Progress, Result, Status, Tolerances

TIME_LIMIT = 5.0  # s of processor time for one run of a solver, as in the paper
HAS_IPOPT = find_spec("ipyopt") is not None
_ROUNDING = 2e-3  # the width over which L-BFGS's ℓ1 penalty is rounded off, without which its line search fails


class _Scaled:
    """A problem of inequalities in the variables z = x / scale, which remembers its last values."""

    def __init__(
        self, evaluate: Evaluate, differentiate: Differentiate, data: Any, start: Floats, domain: Domain
    ) -> None:
        self._evaluate, self._differentiate, self._data, self._scale = evaluate, differentiate, data, domain.scale
        self.start, self.lower, self.upper = (values / domain.scale for values in (start, domain.lower, domain.upper))
        self.evaluations = self.differentiations = 0
        self._deadline = time.thread_time() + TIME_LIMIT
        self._evaluated_at = self._differentiated_at = b""
        self.rows = np.arange(len(self.values(self.start)[1]))

    @property
    def is_late(self) -> bool:
        return time.thread_time() > self._deadline

    def stop_if_late(self, *_: object) -> None:
        if self.is_late:
            raise StopIteration

    def values(self, z: Floats) -> tuple[float, Floats]:
        if z.tobytes() != self._evaluated_at:
            self._evaluated_at, self._values = z.tobytes(), self._evaluate(z * self._scale, self._data)
            self.evaluations += 1
        return self._values

    def derivatives(self, z: Floats, rows: Ints | None = None) -> tuple[Floats, Floats]:
        if z.tobytes() != self._differentiated_at:
            gradient, jacobian = self._differentiate(z * self._scale, self._data, self.rows if rows is None else rows)
            self._differentiated_at, self._derivatives = z.tobytes(), (gradient * self._scale, jacobian * self._scale)
            self.differentiations += 1
        return self._derivatives


Search = Callable[[_Scaled, Tolerances], tuple[Floats, bool]]


def _as_method(search: Search) -> Callable[..., Result]:
    def method(
        evaluate: Evaluate, differentiate: Differentiate, data: Any, start: Progress, domain: Domain, limits: Tolerances
    ) -> Result:
        problem = _Scaled(evaluate, differentiate, data, start.x, domain)
        z, has_converged = search(problem, limits)
        z = np.clip(z, problem.lower, problem.upper) if np.isfinite(z).all() else problem.start
        f, g = problem.values(z)
        violation = max(g.max(), 0.0) if np.isfinite(g).all() else math.inf
        status = Status.CONVERGED if has_converged and violation <= limits.constraint else Status.STALLED
        spent = limits.max_evaluations if problem.is_late else problem.evaluations
        return Result(status, start._replace(x=z * domain.scale), f, violation, spent, problem.differentiations)

    return method


@_as_method
def slsqp(problem: _Scaled, limits: Tolerances) -> tuple[Floats, bool]:
    result = minimize(
        lambda z: problem.values(z)[0],
        problem.start,
        jac=lambda z: problem.derivatives(z)[0],
        method="SLSQP",
        bounds=Bounds(problem.lower, problem.upper),
        constraints={
            "type": "ineq",
            "fun": lambda z: -problem.values(z)[1],
            "jac": lambda z: -problem.derivatives(z)[1],
        },
        callback=problem.stop_if_late,
        options={"ftol": min(limits.objective * problem.values(problem.start)[0], limits.constraint), "maxiter": 500},
    )
    return result.x, result.success


@_as_method
def ipopt(problem: _Scaled, limits: Tolerances) -> tuple[Floats, bool]:
    import ipyopt

    count, size = len(problem.rows), len(problem.start)
    options: dict[str, int | float | str] = {
        "print_level": 0,
        "sb": "yes",
        "hessian_approximation": "limited-memory",
        # The start is good and the problem well scaled. IPOPT's defaults for these take several times as long.
        "mu_strategy": "monotone",
        "mu_init": 1e-4,
        "slack_bound_push": 1e-3,
        "fast_step_computation": "yes",
        "min_refinement_steps": 0,
        "mumps_pivot_order": 6,
        "mumps_scaling": 0,
        "mumps_permuting_scaling": 0,
        "tol": 10.0 * limits.objective,
        "constr_viol_tol": limits.constraint,
        "acceptable_iter": 5,
        "acceptable_tol": 1.0,
        "acceptable_obj_change_tol": limits.objective,
        "acceptable_constr_viol_tol": limits.constraint,
        "acceptable_compl_inf_tol": limits.objective,
    }
    solver = ipyopt.Problem(
        size,
        problem.lower,
        problem.upper,
        count,
        np.full(count, -np.inf),
        np.zeros(count),
        np.divmod(np.arange(count * size), size),  # MINCO ties every sample to every variable
        (np.zeros(0, int), np.zeros(0, int)),
        lambda z: problem.values(z)[0],
        lambda z, out: np.copyto(out, problem.derivatives(z)[0]),
        lambda z, out: np.copyto(out, problem.values(z)[1]),
        lambda z, out: np.copyto(out, problem.derivatives(z)[1].ravel()),
        intermediate_callback=lambda *_: not problem.is_late,
        ipopt_options=options,
    )
    z, _, status = solver.solve(problem.start.copy())
    return z, status in (0, 1)


def lbfgs(penalty: float) -> Callable[..., Result]:
    """L-BFGS-B on the objective plus `penalty` times the summed violations."""

    def search(problem: _Scaled, limits: Tolerances) -> tuple[Floats, bool]:
        def merit(z: Floats) -> tuple[float, Floats]:
            f, g = problem.values(z)
            rows = np.flatnonzero(g > 0.0)
            gradient, jacobian = problem.derivatives(z, rows)
            slopes = np.minimum(g[rows] / _ROUNDING, 1.0)
            violation = float(slopes @ (g[rows] - 0.5 * _ROUNDING * slopes))
            return f + penalty * violation, gradient + penalty * slopes @ jacobian

        result = minimize(
            merit,
            problem.start,
            jac=True,
            method="L-BFGS-B",
            bounds=Bounds(problem.lower, problem.upper),
            callback=problem.stop_if_late,
            options={"maxcor": 32, "maxls": 60, "ftol": 1e-4 * limits.objective},
        )
        return result.x, result.success

    return _as_method(search)
