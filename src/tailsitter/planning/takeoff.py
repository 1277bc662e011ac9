"""A take-off, one step at a time."""

import math

import numpy as np

from tailsitter.arrays import Floats
from tailsitter.mapping.local_map import LocalMap
from tailsitter.planning.straight import clear_distance

# The LiDAR is blind within 13° of straight up. A ceiling this near shows all the same, at the rim of that cone.
_STEP = 2.0  # m


def headroom(hover: Floats, height: float, radius: float, local_map: LocalMap) -> float:
    """How much of `height` can be climbed; infinite if all of it."""
    return clear_distance(hover, np.add(hover, (0.0, 0.0, height)), local_map.least_clearance(radius), local_map)


def next_step(height: float) -> float:
    return height / math.ceil(height / _STEP)
