"""The heading of an attitude."""

import math

from tailsitter.arrays import Floats


def heading_of(attitude: Floats) -> float:
    """Where the belly faces in a hover, or the nose in level flight (rad, anticlockwise from +x)."""
    return math.atan2(-attitude[0, 1], attitude[1, 1])
