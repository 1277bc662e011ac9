"""An objective and constraints in SciPy's forms, as the two callbacks that the methods take."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import scipy
from scipy.sparse import issparse

from tailsitter.arrays import Floats, Ints
from tailsitter.efopt.model import Domain

_DIFFERENCE_STEP = 6e-6  # the cube root of the rounding error, which is best for central differences

Function = Callable[[Floats], Any]


class _Block(NamedTuple):
    """low ≤ function(x) ≤ high"""

    function: Function
    jacobian: Function | None
    low: Any
    high: Any


class Callbacks:
    def __init__(
        self, objective: Function, gradient: Function | None, constraints: Any, x: Floats, domain: Domain
    ) -> None:
        self._domain = domain
        self._objective = _Block(objective, gradient, None, None)
        listed = constraints if isinstance(constraints, Sequence) else [constraints]
        self._blocks = [_block(constraint) for constraint in listed]
        if _values(objective, x).size != 1:
            raise ValueError("fun must return one number")
        self._sizes = [_values(block.function, x).size for block in self._blocks]
        low, high = (
            np.concatenate([[], *map(np.broadcast_to, sides, self._sizes)])
            for sides in ([block.low for block in self._blocks], [block.high for block in self._blocks])
        )
        if not np.all(low <= high):
            raise ValueError("a constraint's lb is above its ub, or NaN")
        equal = np.flatnonzero(low == high)
        above, below = (np.flatnonzero((low < high) & np.isfinite(side)) for side in (high, low))
        self.equalities = len(equal)
        self._source = np.concatenate([equal, above, below])
        self._limit = np.concatenate([high[equal], high[above], low[below]])
        self._sign = np.where(np.arange(len(self._source)) < len(equal) + len(above), 1.0, -1.0)

    def evaluate(self, x: Floats, _: object) -> tuple[float, Floats]:
        values = np.concatenate([[], *(_values(block.function, x) for block in self._blocks)])
        return float(_values(self._objective.function, x)[0]), self._sign * (values[self._source] - self._limit)

    def differentiate(self, x: Floats, _: object, rows: Ints) -> tuple[Floats, Floats]:
        gradient = self._jacobian(self._objective, 1, x)[0]
        if not len(rows):
            return gradient, np.empty((0, len(x)))
        parts = [self._jacobian(block, size, x) for block, size in zip(self._blocks, self._sizes, strict=True)]
        return gradient, np.ascontiguousarray(self._sign[rows, None] * np.vstack(parts)[self._source[rows]])

    def _jacobian(self, block: _Block, size: int, x: Floats) -> Floats:
        if block.jacobian is None:
            return differences(block.function, x, self._domain)
        given = block.jacobian(x.copy())
        jacobian = np.array(given.toarray() if issparse(given) else given, float, order="C")
        if jacobian.shape != (size, len(x)) and (jacobian.size != size * len(x) or min(size, len(x)) > 1):
            raise ValueError(f"a jac returned the shape {jacobian.shape}, where {(size, len(x))} is needed")
        return jacobian.reshape(size, len(x))


def differences(function: Function, x: Floats, domain: Domain) -> Floats:
    """The Jacobian by central differences, which turn one-sided rather than leave the bounds."""
    columns = []
    for i, step in enumerate(_DIFFERENCE_STEP * np.maximum(domain.scale, np.abs(x))):
        ahead, behind = x.copy(), x.copy()
        ahead[i], behind[i] = min(x[i] + step, domain.upper[i]), max(x[i] - step, domain.lower[i])
        columns.append((_values(function, ahead) - _values(function, behind)) / (ahead[i] - behind[i] or 1.0))
    return np.column_stack(columns)


def _values(function: Function, x: Floats) -> Floats:
    return np.array(function(x.copy()), float).ravel()  # copies, since callers may keep or change either array


def _block(constraint: Any) -> _Block:
    if isinstance(constraint, scipy.optimize.LinearConstraint):
        return _Block(lambda x: constraint.A @ x, lambda _: constraint.A, constraint.lb, constraint.ub)
    if isinstance(constraint, scipy.optimize.NonlinearConstraint):
        return _Block(
            constraint.fun, constraint.jac if callable(constraint.jac) else None, constraint.lb, constraint.ub
        )
    if not (isinstance(constraint, Mapping) and constraint.get("type") in ("eq", "ineq") and "fun" in constraint):
        raise ValueError(
            "a constraint is a LinearConstraint, a NonlinearConstraint, or a dict with 'fun' and a 'type' of 'eq' or "
            f"'ineq', not {constraint!r}"
        )
    function, jacobian, args = constraint["fun"], constraint.get("jac"), constraint.get("args", ())
    high = 0.0 if constraint["type"] == "eq" else np.inf
    return _Block(lambda x: function(x, *args), (lambda x: jacobian(x, *args)) if jacobian else None, 0.0, high)
