"""Unit quaternions for messages. SciPy's `Rotation` takes longer than all the rest of an odometry message."""

import math

import numpy as np

from tailsitter.arrays import Floats


def xyzw_of(rotation: Floats) -> tuple[float, float, float, float]:
    """Shepperd's method."""
    (xx, xy, xz), (yx, yy, yz), (zx, zy, zz) = rotation.tolist()
    # Row i is the quaternion times four times its own component i; the largest of these is the best conditioned.
    rows = (
        (1.0 + xx - yy - zz, xy + yx, xz + zx, zy - yz),
        (xy + yx, 1.0 - xx + yy - zz, yz + zy, xz - zx),
        (xz + zx, yz + zy, 1.0 - xx - yy + zz, yx - xy),
        (zy - yz, xz - zx, yx - xy, 1.0 + xx + yy + zz),
    )
    x, y, z, w = rows[max(range(4), key=lambda i: rows[i][i])]
    length = math.hypot(x, y, z, w)
    return x / length, y / length, z / length, w / length


def rotation_of(x: float, y: float, z: float, w: float) -> Floats:
    """NaN for a quaternion of zero length."""
    s = 2.0 / (x * x + y * y + z * z + w * w or math.nan)
    return np.array(
        [
            [1 - s * (y * y + z * z), s * (x * y - z * w), s * (x * z + y * w)],
            [s * (x * y + z * w), 1 - s * (x * x + z * z), s * (y * z - x * w)],
            [s * (x * z - y * w), s * (y * z + x * w), 1 - s * (x * x + y * y)],
        ]
    )
