"""One step of the row method: the local model, its trust-region solution and the curvature update."""

import math
from typing import NamedTuple

import numpy as np

from tailsitter.arrays import Floats, Ints
from tailsitter.compiled import kernel
from tailsitter.efopt.model import Domain, excess
from tailsitter.efopt.qp import ElasticQp, add_scaled, solve_elastic_qp

_NEAR = 0.02  # a row this close to its bound is always in the model


class LocalModel(NamedTuple):
    """The problem to first order, in coordinates u that make the Hessian estimate the identity: step = J u."""

    rows: Ints
    gradient: Floats  # by x
    jacobian: Floats  # by x
    linear: Floats  # by u
    normals: Floats  # by u: the Jacobian's rows, then one row for each variable's box


class Step(NamedTuple):
    u: Floats
    dx: Floats
    multipliers: Floats  # for every constraint
    violation: float  # that the model expects after the step
    objective_change: float  # that the model expects
    length: float  # in the trust region's norm


@kernel
def select_rows(g: Floats, previous_g: Floats, multipliers: Floats, equalities: int, reach: float) -> Ints:
    """The constraints that the next step may meet, judged by how far the last one moved them."""
    rows = np.empty(len(g), np.int64)
    count = 0
    for i in range(len(g)):
        if i < equalities or multipliers[i] != 0.0 or g[i] + abs(g[i] - previous_g[i]) + reach + _NEAR > 0.0:
            rows[count] = i
            count += 1
    return rows[:count]


@kernel
def with_violated_rows(rows: Ints, g: Floats) -> Ints:
    """`rows` and every other constraint that `g` violates."""
    merged = np.empty(len(g), np.int64)
    count = taken = 0
    for i in range(len(g)):
        listed = taken < len(rows) and rows[taken] == i
        taken += listed
        if listed or g[i] > 0.0:
            merged[count] = i
            count += 1
    return merged[:count]


@kernel
def local_model(rows: Ints, gradient: Floats, jacobian: Floats, curvature: Floats) -> LocalModel:
    count, n = len(rows), len(gradient)
    normals = np.empty((count + n, n))
    if count:
        np.dot(jacobian, curvature, normals[:count])
    for i in range(n):
        for k in range(n):
            normals[count + i, k] = curvature[i, k]
    return LocalModel(rows, gradient, jacobian, np.dot(gradient, curvature), normals)


@kernel
def trust_region_step(
    model: LocalModel, x: Floats, g: Floats, domain: Domain, penalty: float, radius: float, hint: Floats
) -> Step:
    """Minimise the model of the merit function within the bounds and a box of `radius` scales."""
    count, n = len(model.rows), len(x)
    low, high, weights, row_hint = np.empty(count + n), np.empty(count + n), np.empty(count + n), np.zeros(count + n)
    for k in range(count):
        row = model.rows[k]
        high[k] = -g[row]
        low[k] = -g[row] if row < domain.equalities else -math.inf
        weights[k], row_hint[k] = penalty, hint[row]
    for i in range(n):
        low[count + i] = max(domain.lower[i] - x[i], -radius * domain.scale[i])
        high[count + i] = min(domain.upper[i] - x[i], radius * domain.scale[i])
        weights[count + i] = math.inf
    u, row_multipliers = solve_elastic_qp(ElasticQp(model.linear, model.normals, low, high, weights), row_hint)

    change = np.dot(model.normals, u)
    multipliers = np.zeros(len(g))
    violation = length = 0.0
    for k in range(count):
        row = model.rows[k]
        multipliers[row] = row_multipliers[k]
        violation += excess(g[row] + change[k], row < domain.equalities)
    for i in range(n):
        length = max(length, abs(change[count + i]) / domain.scale[i])
    return Step(u, change[count:], multipliers, violation, np.dot(model.linear, u) + 0.5 * np.dot(u, u), length)


@kernel
def corrected_constraints(model: LocalModel, step: Step, trial_g: Floats) -> Floats:
    """Constraint values that make the model exact at the end of `step`: the second-order correction."""
    g = trial_g.copy()
    change = np.dot(model.normals, step.u)
    for k in range(len(model.rows)):
        g[model.rows[k]] -= change[k]
    return g


@kernel
def lagrangian_gradient(rows: Ints, gradient: Floats, jacobian: Floats, multipliers: Floats) -> Floats:
    total = gradient.copy()
    for k in range(len(rows)):
        if multipliers[rows[k]] != 0.0:
            add_scaled(total, multipliers[rows[k]], jacobian[k])
    return total


@kernel
def update_curvature(curvature: Floats, u: Floats, gradient_change: Floats) -> None:
    """Powell-damped BFGS after the step J u, as a rank-one change of J, so that J Jᵀ stays positive definite."""
    y = np.dot(gradient_change, curvature)
    expected, found = np.dot(u, u), np.dot(u, y)
    if not (expected > 0.0 and math.isfinite(found)):
        return
    share = 1.0 if found >= 0.2 * expected else 0.8 * expected / (expected - found)
    found = share * found + (1.0 - share) * expected
    change = np.zeros(len(u))
    add_scaled(change, 1.0 / math.sqrt(expected * found) - (1.0 - share) / found, u)
    add_scaled(change, -share / found, y)
    dx = np.dot(curvature, u)
    for i in range(len(u)):
        add_scaled(curvature[i], dx[i], change)
