"""The public calls, modelled on `scipy.optimize.minimize`."""

from collections.abc import Callable
from functools import cache
from typing import Any, Literal, TypeAlias

import numba
import numpy as np
import scipy
from numpy.typing import ArrayLike

from tailsitter.arrays import Floats
from tailsitter.efopt.binding import bind
from tailsitter.efopt.callbacks import Callbacks
from tailsitter.efopt.model import Domain, Progress, Result, Status, Tolerances
from tailsitter.efopt.published_method import solve_as_published
from tailsitter.efopt.row_method import solve_by_rows

Method: TypeAlias = Literal["rows", "published"]
METHODS: dict[str, Any] = {"rows": solve_by_rows, "published": solve_as_published}

_TOL, _CONSTRAINT_TOL, _MAX_EVALUATIONS = 1e-10, 1e-6, 5000
_SMALLEST_STEP = 1e-10
_UNBOUNDED = -1e15
_FIRST_PENALTY, _MAX_PENALTY = 1.0, 1e10
_MESSAGES = {
    Status.CONVERGED: "Converged",
    Status.BUDGET_SPENT: "max_evaluations was reached",
    Status.INFEASIBLE: "The violation cannot be lowered from here; the problem may be infeasible",
    Status.STALLED: "Steps stopped helping; the derivatives may be wrong or the problem not smooth",
    Status.NOT_FINITE: "A value at the starting point, or a derivative, is NaN or infinite",
}


def minimize(
    fun: Callable[..., Any],
    x0: ArrayLike,
    args: tuple[Any, ...] = (),
    *,
    jac: Callable[..., Any] | bool | None = None,
    bounds: Any = None,
    constraints: Any = (),
    method: Method = "rows",
    tol: float = _TOL,
    constraint_tol: float = _CONSTRAINT_TOL,
    max_evaluations: int = _MAX_EVALUATIONS,
    x_scale: ArrayLike = 1.0,
) -> "scipy.optimize.OptimizeResult":
    """Minimise `fun(x, *args)`, with `jac`, `bounds` and `constraints` as SciPy takes them.

    Missing derivatives are taken by differences. `x_scale` is each variable's typical change.
    """
    loop = _method(method)
    start, domain = _start(x0, bounds, x_scale)
    tolerances = _tolerances(tol, constraint_tol, max_evaluations)
    if jac is True:
        callbacks = Callbacks(lambda x: fun(x, *args)[0], lambda x: fun(x, *args)[1], constraints, start.x, domain)
    else:
        gradient = (lambda x: jac(x, *args)) if callable(jac) else None
        callbacks = Callbacks(lambda x: fun(x, *args), gradient, constraints, start.x, domain)
    domain = domain._replace(equalities=callbacks.equalities)
    return _report(loop.py_func(None, callbacks.evaluate, callbacks.differentiate, None, start, domain, tolerances))


def minimize_compiled(
    evaluate: Any,
    differentiate: Any,
    x0: ArrayLike,
    data: Any = None,
    *,
    equalities: int = 0,
    bounds: Any = None,
    method: Method = "rows",
    tol: float = _TOL,
    constraint_tol: float = _CONSTRAINT_TOL,
    max_evaluations: int = _MAX_EVALUATIONS,
    x_scale: ArrayLike = 1.0,
) -> "scipy.optimize.OptimizeResult":
    """Like `minimize`, wholly in compiled code, for two `numba.njit` functions:

        evaluate(x, data) -> (objective, g), where the first `equalities` of g must be 0 and the rest ≤ 0
        differentiate(x, data, rows) -> (gradient, Jacobian of g[rows])

    Their arrays must be C-contiguous float64.
    """
    loop = _method(method)
    if not all(map(numba.extending.is_jitted, (evaluate, differentiate))):
        raise TypeError("evaluate and differentiate must be numba.njit functions; `minimize` takes plain ones")
    start, domain = _start(x0, bounds, x_scale)
    arguments = (
        data,
        start,
        domain._replace(equalities=int(equalities)),
        _tolerances(tol, constraint_tol, max_evaluations),
    )
    # Compiled code checks no index, so wrong shapes must be caught here.
    rows = np.arange(len(evaluate(start.x, data)[1]))
    if not 0 <= equalities <= len(rows):
        raise ValueError(f"equalities is {equalities}, but evaluate returns {len(rows)} constraints")
    for some in (rows, rows[1:].copy()):
        shapes = tuple(part.shape for part in differentiate(start.x, data, some))
        if shapes != (start.x.shape, (len(some), len(start.x))):
            raise ValueError(f"differentiate returned the shapes {shapes} for {len(some)} rows of {len(start.x)}")
    return _report(bind(loop if _is_plain(data) else _uncached(loop), evaluate, differentiate, *arguments)(*arguments))


def _is_plain(data: Any) -> bool:
    if type(data) is tuple:
        return all(map(_is_plain, data))
    return data is None or isinstance(data, int | float | np.ndarray)


@cache
def _uncached(loop: Any) -> Any:
    """A caller's own classes must stay out of the disk cache, which no other program could then read."""
    return numba.njit(nogil=True, error_model="numpy")(loop.py_func)


def _method(name: str) -> Any:
    if name not in METHODS:
        raise ValueError(f"method is {name!r}, but must be one of {', '.join(METHODS)}")
    return METHODS[name]


def _start(x0: ArrayLike, bounds: Any, x_scale: ArrayLike) -> tuple[Progress, Domain]:
    x = np.array(x0, float, ndmin=1)
    if x.ndim != 1 or not x.size or not np.isfinite(x).all():
        raise ValueError("x0 must be a vector of finite numbers")
    if bounds is None:
        bounds = scipy.optimize.Bounds()
    elif not isinstance(bounds, scipy.optimize.Bounds):
        bounds = scipy.optimize.Bounds(
            [-np.inf if low is None else low for low, _ in bounds],
            [np.inf if high is None else high for _, high in bounds],
        )
    lower, upper = _each("bounds", bounds.lb, x), _each("bounds", bounds.ub, x)
    scale = _each("x_scale", x_scale, x)
    if not np.all((lower <= upper) & (lower < np.inf) & (upper > -np.inf)):
        raise ValueError("bounds leave a variable no finite value")
    if not np.all((scale > 0.0) & np.isfinite(scale)):
        raise ValueError("x_scale must be positive and finite")
    return Progress(np.clip(x, lower, upper), np.diag(scale), _FIRST_PENALTY, 1.0), Domain(lower, upper, scale, 0)


def _each(name: str, values: ArrayLike, x: Floats) -> Floats:
    if np.size(values) not in (1, len(x)):
        raise ValueError(f"{name} has {np.size(values)} entries for {len(x)} variables")
    return np.full(len(x), np.ravel(values), float)


def _tolerances(tol: float, constraint_tol: float, max_evaluations: int) -> Tolerances:
    if not (tol > 0.0 and constraint_tol > 0.0 and max_evaluations >= 1):
        raise ValueError("tol, constraint_tol and max_evaluations must be positive")
    return Tolerances(float(tol), float(constraint_tol), _SMALLEST_STEP, _MAX_PENALTY, int(max_evaluations))


def _report(result: Result) -> "scipy.optimize.OptimizeResult":
    status = Status(result.status)
    has_run_away = result.objective < _UNBOUNDED and status != Status.NOT_FINITE
    if has_run_away:  # where rounding swallows every step, which can pass for convergence
        status = Status.STALLED
    return scipy.optimize.OptimizeResult(
        x=result.progress.x,
        fun=result.objective,
        maxcv=result.violation,
        success=status == Status.CONVERGED,
        status=status,
        message="The objective seems to have no lower bound" if has_run_away else _MESSAGES[status],
        nfev=result.evaluations,
        njev=result.differentiations,
    )
