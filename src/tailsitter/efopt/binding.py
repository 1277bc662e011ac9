"""Running a method on compiled callbacks without leaving compiled code."""

import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import numba
from numba import types

from tailsitter.efopt.model import Domain, Progress, Result, Tolerances

Solver = Callable[[Any, Progress, Domain, Tolerances], Result]

_VECTOR, _MATRIX, _INDICES = types.float64[::1], types.float64[:, ::1], types.int64[::1]


def bind(
    method: Any, evaluate: Any, differentiate: Any, *example: Any, curvature_at: Any = None, may_raise: bool = True
) -> Solver:
    """`method` compiled for Numba callbacks and for arguments of the types of `example`.

    The callbacks go in as function pointers. Passed as themselves, they would defeat Numba's disk cache.
    Unless they may raise, their addresses are looked up once, which saves most of a millisecond on every call.
    """
    data, *others = map(numba.typeof, example)
    callbacks = [
        (curvature_at, _MATRIX(_VECTOR, data, _VECTOR)),
        (evaluate, types.Tuple((types.float64, _VECTOR))(_VECTOR, data)),
        (differentiate, types.Tuple((_VECTOR, _MATRIX))(_VECTOR, data, _INDICES)),
    ]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", numba.NumbaExperimentalFeatureWarning)
        pointers = [types.FunctionType(signature) if callback else types.none for callback, signature in callbacks]
        entry_point = method.compile((*pointers, data, *others))
    passed = [
        types.CompileResultWAP(callback.get_compile_result(signature)) if callback and not may_raise else callback
        for callback, signature in callbacks
    ]
    return partial(entry_point, *passed)
