"""Attitude quaternions (x y z w, body to world) for the simulator's kernels."""

from typing import TypeAlias

from tailsitter.compiled import kernel
from tailsitter.geometry.rotations import Axes
from tailsitter.geometry.vectors import Vec

Quaternion: TypeAlias = tuple[float, float, float, float]


@kernel
def quaternion_axes(q: Quaternion) -> Axes:
    """The rotation of a quaternion of any length."""
    x, y, z, w = q
    s = 2.0 / (x * x + y * y + z * z + w * w)
    return (
        (1.0 - s * (y * y + z * z), s * (x * y + w * z), s * (x * z - w * y)),
        (s * (x * y - w * z), 1.0 - s * (x * x + z * z), s * (y * z + w * x)),
        (s * (x * z + w * y), s * (y * z - w * x), 1.0 - s * (x * x + y * y)),
    )


@kernel
def quaternion_rate(q: Quaternion, body_rates: Vec) -> Quaternion:
    x, y, z, w = q
    a, b, c = body_rates
    return (
        0.5 * (w * a + y * c - z * b),
        0.5 * (w * b + z * a - x * c),
        0.5 * (w * c + x * b - y * a),
        -0.5 * (x * a + y * b + z * c),
    )
