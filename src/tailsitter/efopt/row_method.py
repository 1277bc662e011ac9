"""EFOPT's frame (ℓ1 merit, rising penalty, trust region) with one row per constraint in the sub-problem."""

import math
from typing import Any

import numpy as np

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
    merit,
    moved,
    total_violation,
    worst_violation,
)
from tailsitter.efopt.qp import add_scaled
from tailsitter.efopt.subproblem import (
    corrected_constraints,
    lagrangian_gradient,
    local_model,
    select_rows,
    trust_region_step,
    update_curvature,
    with_violated_rows,
)

_PENALTY_GROWTH = 4.0
_EXCESSIVE = 30.0  # times the largest multiplier
_RUNAWAY = 10.0  # times the first violation, or 1: beyond it, the merit function is taken to have no floor
_ACCEPTABLE, _GOOD = 0.05, 0.6  # actual over predicted gain
_FAR = 0.15  # scales; after a longer step a fresh estimate of the curvature is worth more than what BFGS has learnt


@kernel
def solve_by_rows(
    curvature_at: CurvatureAt | None,
    evaluate: Evaluate,
    differentiate: Differentiate,
    data: Any,
    start: Progress,
    domain: Domain,
    limits: Tolerances,
) -> Result:
    x, curvature, penalty, radius = start.x, start.curvature.copy(), start.penalty, start.radius
    equalities = domain.equalities
    f, g = evaluate(x, data)
    if merit(f, g, equalities, penalty) == math.inf:
        return Result(Status.NOT_FINITE.value, start, f, math.inf, 1, 0)
    multipliers = np.zeros(len(g))
    rows = select_rows(g, g, multipliers, equalities, 0.3 * radius)
    gradient, jacobian = differentiate(x, data, rows)
    model = local_model(rows, gradient, jacobian, curvature)
    evaluations = differentiations = 1
    best_x, best_f, best_violation = x, math.inf, 0.0
    ceiling = _RUNAWAY * max(worst_violation(g, equalities), 1.0)
    status = Status.BUDGET_SPENT

    while True:
        violation = worst_violation(g, equalities)
        feasible = violation <= limits.constraint
        if feasible and f < best_f:
            best_x, best_f, best_violation = x, f, violation
        step = trust_region_step(model, x, g, domain, penalty, radius, multipliers)
        predicted = penalty * (total_violation(g, equalities) - step.violation) - step.objective_change
        if not math.isfinite(predicted):
            status = Status.NOT_FINITE
            break
        if step.violation > 0.1 * limits.constraint and predicted < 0.2 * penalty * step.violation:
            # Little is left to gain at this penalty, compared with the violation that it tolerates.
            if penalty < limits.max_penalty:
                penalty *= _PENALTY_GROWTH
                continue
            if not feasible and predicted < 1e-3 * penalty * step.violation:
                status = Status.INFEASIBLE
                break
        if feasible and predicted <= limits.objective * max(1.0, abs(f)) and step.length < 0.9 * radius:
            status = Status.CONVERGED
            break
        if step.length < limits.step or not predicted > 0.0:
            status = Status.STALLED if not feasible or radius < 10.0 * limits.step else Status.CONVERGED
            break
        if evaluations >= limits.max_evaluations:
            break

        current = merit(f, g, equalities, penalty)
        trial = moved(x, step.dx, domain)
        trial_f, trial_g = evaluate(trial, data)
        evaluations += 1
        quality = (current - merit(trial_f, trial_g, equalities, penalty)) / predicted
        multipliers = step.multipliers
        if -math.inf < quality < _GOOD and evaluations < limits.max_evaluations:
            rows = with_violated_rows(model.rows, trial_g)
            if len(rows) > len(model.rows):
                gradient, jacobian = differentiate(x, data, rows)
                differentiations += 1
                model = local_model(rows, gradient, jacobian, curvature)
            corrected_g = corrected_constraints(model, step, trial_g)
            second = trust_region_step(model, x, corrected_g, domain, penalty, radius, multipliers)
            second_x = moved(x, second.dx, domain)
            second_f, second_g = evaluate(second_x, data)
            evaluations += 1
            second_quality = (current - merit(second_f, second_g, equalities, penalty)) / predicted
            if second_quality > quality:
                step, trial, trial_f, trial_g, quality = second, second_x, second_f, second_g, second_quality
                multipliers = step.multipliers
        if quality >= _ACCEPTABLE and penalty < limits.max_penalty and worst_violation(trial_g, equalities) > ceiling:
            penalty, quality = _PENALTY_GROWTH * penalty, 0.0
        if quality < _ACCEPTABLE:
            radius = 0.35 * min(step.length, radius)
            continue
        if quality > _GOOD:
            radius = max(radius, 2.0 * step.length)
        largest_multiplier = worst_violation(multipliers, len(multipliers))
        if penalty > _EXCESSIVE * max(largest_multiplier, 1.0):  # it would only shorten the steps from here on
            penalty /= _PENALTY_GROWTH

        rows = select_rows(trial_g, g, multipliers, equalities, 0.0)
        gradient, jacobian = differentiate(trial, data, rows)
        differentiations += 1
        if curvature_at is not None and step.length > _FAR:
            curvature = curvature_at(trial, data, domain.scale)
        else:
            change = lagrangian_gradient(rows, gradient, jacobian, multipliers)
            add_scaled(change, -1.0, lagrangian_gradient(model.rows, model.gradient, model.jacobian, multipliers))
            update_curvature(curvature, step.u, change)
        x, f, g = trial, trial_f, trial_g
        model = local_model(rows, gradient, jacobian, curvature)

    if status != Status.CONVERGED and best_f < math.inf:
        x, f, violation = best_x, best_f, best_violation
        status = Status.STALLED if status == Status.INFEASIBLE else status
    return Result(status.value, Progress(x, curvature, penalty, radius), f, violation, evaluations, differentiations)
