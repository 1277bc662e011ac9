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


def bind(method: Any, evaluate: Any, differentiate: Any, *example: Any, may_raise: bool = True) -> Solver:
    """`method` compiled for Numba callbacks and for arguments of the types of `example`.

    The callbacks go in as function pointers. Passed as themselves, they would defeat Numba's disk cache.
    Unless they may raise, their addresses are looked up once, which saves most of a millisecond on every call.
    """
    data, *others = map(numba.typeof, example)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", numba.NumbaExperimentalFeatureWarning)
        evaluate_type = types.FunctionType(types.Tuple((types.float64, _VECTOR))(_VECTOR, data))
        differentiate_type = types.FunctionType(types.Tuple((_VECTOR, _MATRIX))(_VECTOR, data, _INDICES))
        entry_point = method.compile((evaluate_type, differentiate_type, data, *others))
    if not may_raise:
        evaluate = types.CompileResultWAP(evaluate.get_compile_result(evaluate_type.signature))
        differentiate = types.CompileResultWAP(differentiate.get_compile_result(differentiate_type.signature))
    return partial(entry_point, evaluate, differentiate)
