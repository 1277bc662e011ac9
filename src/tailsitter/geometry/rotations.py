"""Rotations for compiled code. Python code uses SciPy's `Rotation`."""

import math
from typing import TypeAlias

import numpy as np

from tailsitter.arrays import Floats
from tailsitter.compiled import borrowing_kernel, kernel
from tailsitter.geometry.vectors import Vec, add, combine, cross, dot, norm, scale, store, unit, vec

Axes: TypeAlias = tuple[Vec, Vec, Vec]
"""A rotation matrix as its three columns: the body's axes in the world."""


@borrowing_kernel
def axes_of(matrix: Floats) -> Axes:
    return vec(matrix[:, 0]), vec(matrix[:, 1]), vec(matrix[:, 2])


@borrowing_kernel
def store_axes(matrix: Floats, axes: Axes) -> None:
    for column in range(3):
        store(matrix[:, column], axes[column])


@kernel
def rotate(axes: Axes, v: Vec) -> Vec:
    """R v: body to world."""
    return add(combine(v[0], axes[0], v[1], axes[1]), scale(v[2], axes[2]))


@kernel
def unrotate(axes: Axes, v: Vec) -> Vec:
    """Rᵀ v: world to body."""
    return dot(axes[0], v), dot(axes[1], v), dot(axes[2], v)


@kernel
def compose(a: Axes, b: Axes) -> Axes:
    """A B"""
    return rotate(a, b[0]), rotate(a, b[1]), rotate(a, b[2])


@kernel
def between(a: Axes, b: Axes) -> Axes:
    """Aᵀ B"""
    return unrotate(a, b[0]), unrotate(a, b[1]), unrotate(a, b[2])


@kernel
def exp(rotation_vector: Vec) -> Axes:
    """Rodrigues' formula."""
    angle = norm(rotation_vector)
    x, y, z = unit(rotation_vector)
    s, c = math.sin(angle), math.cos(angle)
    k = 1.0 - c
    return (
        (c + k * x * x, k * x * y + s * z, k * x * z - s * y),
        (k * x * y - s * z, c + k * y * y, k * y * z + s * x),
        (k * x * z + s * y, k * y * z - s * x, c + k * z * z),
    )


@kernel
def log(axes: Axes) -> Vec:
    """The rotation vector, of length at most π."""
    x, y, z = axes
    sine_axis = (0.5 * (y[2] - z[1]), 0.5 * (z[0] - x[2]), 0.5 * (x[1] - y[0]))
    cosine = 0.5 * (x[0] + y[1] + z[2] - 1.0)
    angle = math.atan2(norm(sine_axis), cosine)
    if cosine > -0.99:
        return scale(angle, unit(sine_axis))
    # Near a half turn the sine vanishes, but the axis is still normal to every column of R − I.
    dx, dy, dz = (x[0] - 1.0, x[1], x[2]), (y[0], y[1] - 1.0, y[2]), (z[0], z[1], z[2] - 1.0)
    axis = cross(dx, dy)
    for candidate in (cross(dy, dz), cross(dz, dx)):
        if norm(candidate) > norm(axis):
            axis = candidate
    return scale(math.copysign(angle, dot(axis, sine_axis)), unit(axis))


@kernel
def wrap_angle(angle: float) -> float:
    """The same angle within [−π, π)."""
    return angle - 2.0 * math.pi * math.floor((angle + math.pi) / (2.0 * math.pi))


def crossing(vector: Floats) -> Floats:
    """[v]×"""
    x, y, z = vector.tolist()
    return np.array([[0.0, -z, y], [z, 0.0, -x], [-y, x, 0.0]])


def hover_attitude(heading: float) -> Floats:
    """Body-to-world matrix with the nose up and the belly facing `heading` (rad, anticlockwise from +x)."""
    s, c = math.sin(heading), math.cos(heading)
    return np.array([[0.0, -s, -c], [0.0, c, -s], [1.0, 0.0, 0.0]])
