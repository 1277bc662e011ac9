"""Algorithm 1 of the EFOPT paper: all violations summed into one merit function, BFGS and Steihaug-CG.

It works on the variables divided by their scale. The paper has no bounds; here steps are clipped to them.
"""

import math
from typing import Any

import numpy as np

from tailsitter.arrays import Floats, Ints
from tailsitter.compiled import kernel
from tailsitter.efopt.model import (
    CurvatureAt,
    Differentiate,
    Domain,
    Evaluate,
    Progress,
    Result,
    Status,
    Tolerances,
    excess,
    merit,
    moved,
    total_violation,
    worst_violation,
)
from tailsitter.efopt.qp import add_scaled

_COARSE, _COARSE_RATIO = 1e-3, 1e3  # the paper's coarse thresholds, and how far they lie above its fine ones
_INNER_ITERATIONS = 400  # n
_POOR, _GOOD = 0.25, 0.75  # λ₁, λ₂
_SHRINK, _EXPAND = 0.75, 2.0  # τ⁻, τ⁺
_PENALTY_GROWTH = 10.0  # k
_MAX_RADIUS = 1e12
_CG_TOLERANCE = 1e-6  # of the residual, relative to the gradient


@kernel
def steihaug_step(gradient: Floats, hessian: Floats, radius: float) -> Floats:
    """Conjugate gradients on g·d + ½ dᵀHd, cut short at |d| = radius."""
    step, residual, direction = np.zeros(len(gradient)), gradient.copy(), np.zeros(len(gradient))
    add_scaled(direction, -1.0, gradient)
    first = size = np.dot(residual, residual)
    for _ in range(2 * len(gradient) if first > 0.0 else 0):
        bent = np.dot(hessian, direction)
        curvature = np.dot(direction, bent)
        a, b, c = np.dot(direction, direction), np.dot(step, direction), np.dot(step, step) - radius * radius
        to_boundary = (math.sqrt(max(b * b - a * c, 0.0)) - b) / a
        if size >= to_boundary * curvature:
            add_scaled(step, to_boundary, direction)
            break
        add_scaled(step, size / curvature, direction)
        add_scaled(residual, size / curvature, bent)
        previous, size = size, np.dot(residual, residual)
        if size <= _CG_TOLERANCE**2 * first:
            break
        for i in range(len(direction)):
            direction[i] = size / previous * direction[i] - residual[i]
    return step


@kernel
def update_hessian(hessian: Floats, step: Floats, gradient_change: Floats) -> None:
    """BFGS, skipped where the step found no positive curvature."""
    bent = np.dot(hessian, step)
    expected, found = np.dot(step, bent), np.dot(step, gradient_change)
    if expected > 0.0 and found > 1e-10 * np.dot(step, step):
        for i in range(len(step)):
            add_scaled(hessian[i], gradient_change[i] / found, gradient_change)
            add_scaled(hessian[i], -bent[i] / expected, bent)


@kernel
def violated_rows(g: Floats, equalities: int) -> Ints:
    rows = np.empty(len(g), np.int64)
    count = 0
    for i in range(len(g)):
        if excess(g[i], i < equalities) > 0.0:
            rows[count] = i
            count += 1
    return rows[:count]


@kernel
def _coarse(fine: float) -> float:
    return max(min(_COARSE_RATIO * fine, _COARSE), fine)


@kernel
def _identity(size: int) -> Floats:
    matrix = np.zeros((size, size))
    for i in range(size):
        matrix[i, i] = 1.0
    return matrix


@kernel
def _merit_gradient(x: Floats, g: Floats, derivatives: tuple[Floats, Floats], domain: Domain, penalty: float) -> Floats:
    """By the scaled variables, without what pushes against a bound. The Jacobian is that of the violated rows."""
    gradient, jacobian = derivatives
    total = gradient.copy()
    for k, row in enumerate(violated_rows(g, domain.equalities)):
        add_scaled(total, math.copysign(penalty, g[row]), jacobian[k])
    for i in range(len(x)):
        is_blocked = x[i] <= domain.lower[i] if total[i] > 0.0 else x[i] >= domain.upper[i]
        total[i] = 0.0 if is_blocked else total[i] * domain.scale[i]
    return total


@kernel
def _take(x: Floats, step: Floats, domain: Domain) -> Floats:
    """The point after a scaled step. `step` is shortened to what the bounds allow."""
    for i in range(len(x)):
        step[i] *= domain.scale[i]
    trial = moved(x, step, domain)
    for i in range(len(x)):
        step[i] = (trial[i] - x[i]) / domain.scale[i]
    return trial


@kernel
def solve_as_published(
    _curvature_at: CurvatureAt | None,
    evaluate: Evaluate,
    differentiate: Differentiate,
    data: Any,
    start: Progress,
    domain: Domain,
    limits: Tolerances,
) -> Result:
    x, penalty, equalities = start.x, start.penalty, domain.equalities
    f, g = evaluate(x, data)
    if merit(f, g, equalities, penalty) == math.inf:
        return Result(Status.NOT_FINITE.value, start, f, math.inf, 1, 0)
    derivatives = differentiate(x, data, violated_rows(g, equalities))
    evaluations = differentiations = 1
    xtol, ftol, ctol = _coarse(limits.step), _coarse(limits.objective), _coarse(limits.constraint)
    best_x, best_f, best_violation = x, math.inf, 0.0

    while True:
        # The paper resets only the Hessian. Like its authors' code, this resets the collapsed trust region too.
        hessian, radius = _identity(len(x)), start.radius
        gradient = _merit_gradient(x, g, derivatives, domain, penalty)
        has_settled = False
        for _ in range(_INNER_ITERATIONS):
            if f < best_f and total_violation(g, equalities) <= limits.constraint:
                best_x, best_f, best_violation = x, f, worst_violation(g, equalities)
            if has_settled or evaluations >= limits.max_evaluations:
                break
            if not math.isfinite(np.dot(gradient, gradient)):
                progress = Progress(x, start.curvature, penalty, start.radius)
                worst = worst_violation(g, equalities)
                return Result(Status.NOT_FINITE.value, progress, f, worst, evaluations, differentiations)
            step = steihaug_step(gradient, hessian, radius)
            trial = _take(x, step, domain)
            trial_f, trial_g = evaluate(trial, data)
            evaluations += 1
            gain = merit(f, g, equalities, penalty) - merit(trial_f, trial_g, equalities, penalty)
            predicted = -np.dot(gradient, step) - 0.5 * np.dot(step, np.dot(hessian, step))
            if gain > 0.0:
                x, f, g = trial, trial_f, trial_g
                derivatives = differentiate(x, data, violated_rows(g, equalities))
                differentiations += 1
                change, gradient = gradient, _merit_gradient(x, g, derivatives, domain, penalty)
                for i in range(len(x)):
                    change[i] = gradient[i] - change[i]
                update_hessian(hessian, step, change)
            length = math.sqrt(np.dot(step, step))
            if not gain > _POOR * abs(predicted):
                radius *= _SHRINK
                while not gain > 0.0 and radius > length > 0.0:  # or else the same step would be tried again
                    radius *= _SHRINK
            elif gain > _GOOD * predicted:
                radius = min(_EXPAND * radius, _MAX_RADIUS)
            has_settled = length < xtol or abs(gain) < ftol

        violation = total_violation(g, equalities)
        if violation < ctol:
            xtol, ftol, ctol = limits.step, limits.objective, limits.constraint
        if violation <= ctol and has_settled:
            status = Status.CONVERGED
        elif evaluations >= limits.max_evaluations:
            status = Status.BUDGET_SPENT
        elif violation <= ctol:
            status = Status.STALLED
        elif penalty >= limits.max_penalty:
            status = Status.INFEASIBLE if best_f == math.inf else Status.STALLED
        else:
            penalty *= _PENALTY_GROWTH
            continue
        break

    worst = worst_violation(g, equalities)
    if status != Status.CONVERGED and best_f < math.inf:
        x, f, worst = best_x, best_f, best_violation
    progress = Progress(x, start.curvature, penalty, start.radius)
    return Result(status.value, progress, f, worst, evaluations, differentiations)
