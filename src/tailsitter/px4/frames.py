"""Our frames and PX4's.

PX4's body is the hover frame: forward is our belly (−z), right our right wing (−y), down our tail (−x).
Its world is ours turned about x, so its "north" is the mission's +x. Each conversion is its own inverse.
"""

import math

import numpy as np

from tailsitter.arrays import Floats

_BODY = np.array([[0.0, 0.0, -1.0], [0.0, -1.0, 0.0], [-1.0, 0.0, 0.0]])
_WORLD = np.diag([1.0, -1.0, -1.0])


def swap_body(vector: Floats) -> Floats:
    return -vector[::-1]


def swap_world(vector: Floats) -> Floats:
    return _WORLD @ vector


def swap_attitude(body_to_world: Floats) -> Floats:
    return _WORLD @ body_to_world @ _BODY


def quaternion_wxyz(rotation: Floats) -> list[float]:
    """In MAVLink's order. SciPy's conversion would cost more than the rest of an odometry message."""
    (xx, xy, xz), (yx, yy, yz), (zx, zy, zz) = rotation.tolist()
    # Row i is the quaternion times four times its own component i; the largest of these is the best conditioned.
    rows = (
        (1.0 + xx + yy + zz, zy - yz, xz - zx, yx - xy),
        (zy - yz, 1.0 + xx - yy - zz, xy + yx, xz + zx),
        (xz - zx, xy + yx, 1.0 - xx + yy - zz, yz + zy),
        (yx - xy, xz + zx, yz + zy, 1.0 - xx - yy + zz),
    )
    row = rows[max(range(4), key=lambda i: rows[i][i])]
    length = math.hypot(*row)
    return [component / length for component in row]
