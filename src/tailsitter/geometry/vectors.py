"""Three-vectors as tuples, which compiled code keeps in registers and never allocates."""

import math
from typing import TypeAlias

from tailsitter.arrays import Floats
from tailsitter.compiled import borrowing_kernel, kernel

Vec: TypeAlias = tuple[float, float, float]

ZERO: Vec = (0.0, 0.0, 0.0)


@borrowing_kernel
def vec(values: Floats) -> Vec:
    return values[0], values[1], values[2]


@borrowing_kernel
def store(out: Floats, v: Vec) -> None:
    out[0], out[1], out[2] = v


@kernel
def add(a: Vec, b: Vec) -> Vec:
    return a[0] + b[0], a[1] + b[1], a[2] + b[2]


@kernel
def sub(a: Vec, b: Vec) -> Vec:
    return a[0] - b[0], a[1] - b[1], a[2] - b[2]


@kernel
def scale(s: float, v: Vec) -> Vec:
    return s * v[0], s * v[1], s * v[2]


@kernel
def combine(s: float, a: Vec, t: float, b: Vec) -> Vec:
    """s·a + t·b"""
    return s * a[0] + t * b[0], s * a[1] + t * b[1], s * a[2] + t * b[2]


@kernel
def dot(a: Vec, b: Vec) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@kernel
def cross(a: Vec, b: Vec) -> Vec:
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


@kernel
def norm(v: Vec) -> float:
    return math.sqrt(dot(v, v))


@kernel
def unit(v: Vec) -> Vec:
    """The direction of `v`; zero for a zero vector."""
    return scale(1.0 / max(norm(v), 1e-300), v)


@kernel
def towards(value: float, wanted: float, most: float) -> float:
    """`value`, moved by no more than `most`."""
    return value + min(max(wanted - value, -most), most)
