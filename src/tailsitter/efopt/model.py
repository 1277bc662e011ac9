"""What both methods share: the problem's shape, the budget, the result and the ℓ1 violation.

A problem is two callbacks over constraints g(x), of which the first `equalities` must be 0 and the rest ≤ 0:

    evaluate(x, data) -> (objective, g)
    differentiate(x, data, rows) -> (gradient, Jacobian of g[rows]), with `rows` rising

A problem that knows most of its Hessian may add a third, which gives the factor that `Progress.curvature` holds:

    curvature_at(x, data, scale) -> J
"""

import math
from collections.abc import Callable
from enum import IntEnum
from typing import Any, NamedTuple, TypeAlias

from tailsitter.arrays import Floats, Ints
from tailsitter.compiled import borrowing_kernel, kernel

Evaluate: TypeAlias = Callable[[Floats, Any], tuple[float, Floats]]
Differentiate: TypeAlias = Callable[[Floats, Any, Ints], tuple[Floats, Floats]]
CurvatureAt: TypeAlias = Callable[[Floats, Any, Floats], Floats]


class Status(IntEnum):
    CONVERGED = 0
    """Feasible, and no step promises more than the tolerance."""
    BUDGET_SPENT = 1
    """Out of evaluations. The best feasible point met is returned, or the last point if there was none."""
    INFEASIBLE = 2
    """The violation cannot be lowered from here, even at the largest penalty."""
    STALLED = 3
    """Steps stopped helping before convergence; the derivatives may be wrong or the problem not smooth."""
    NOT_FINITE = 4
    """The objective or a constraint is NaN or infinite at the starting point."""


class Domain(NamedTuple):
    lower: Floats
    upper: Floats
    scale: Floats  # each variable's typical change, which shapes the trust region
    equalities: int


class Tolerances(NamedTuple):
    objective: float  # relative to max(1, |objective|)
    constraint: float
    step: float  # in units of the scale
    max_penalty: float
    max_evaluations: int


class Progress(NamedTuple):
    """Where a solve stands. Handing it back continues the solve, also with other constraints."""

    x: Floats
    curvature: Floats  # J, with J Jᵀ the estimate of the inverse Hessian
    penalty: float
    radius: float


class Result(NamedTuple):
    status: int
    progress: Progress
    objective: float
    violation: float  # of the worst constraint
    evaluations: int
    differentiations: int


@kernel
def excess(value: float, is_equality: bool) -> float:
    """One constraint's violation; infinite for NaN."""
    if math.isnan(value):
        return math.inf
    return abs(value) if is_equality else max(value, 0.0)


@borrowing_kernel
def total_violation(g: Floats, equalities: int) -> float:
    total = 0.0
    for i in range(len(g)):
        total += excess(g[i], i < equalities)
    return total


@borrowing_kernel
def worst_violation(g: Floats, equalities: int) -> float:
    worst = 0.0
    for i in range(len(g)):
        worst = max(worst, excess(g[i], i < equalities))
    return worst


@borrowing_kernel
def merit(objective: float, g: Floats, equalities: int, penalty: float) -> float:
    """f + μ Σ violations; infinite where the problem is not defined."""
    value = objective + penalty * total_violation(g, equalities)
    return value if math.isfinite(value) else math.inf


@kernel
def moved(x: Floats, step: Floats, domain: Domain) -> Floats:
    """x + step, never outside the bounds."""
    result = x.copy()
    for i in range(len(x)):
        result[i] = min(max(x[i] + step[i], domain.lower[i]), domain.upper[i])
    return result
