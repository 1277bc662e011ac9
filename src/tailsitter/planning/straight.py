"""Straight moves from a hover, as in a take-off or a landing: whether the map lets them be flown."""

import math
from dataclasses import dataclass

import numpy as np

from tailsitter.arrays import Floats
from tailsitter.geometry.voxels import as_vec, centres_within
from tailsitter.mapping.local_map import LocalMap

_LEVEL_WITH = 0.1  # m along the way within which something is beside the aircraft and not ahead of it


@dataclass(frozen=True)
class Refusal:
    """There is no next move."""

    reason: str


def clear_distance(start: Floats, end: Floats, clearance: float, local_map: LocalMap) -> float:
    """How far from `start` towards `end` the way keeps `clearance`; infinite if all of it does.

    What lies behind only recedes, and so does not count: the ground in a take-off.
    """
    reach, length = clearance + 0.5 * local_map.occupied.size, math.dist(start, end)
    least, most = np.minimum(start, end) - reach, np.maximum(start, end) + reach
    ways = centres_within(local_map.occupied, as_vec(least), as_vec(most)) - start
    along = ways @ (end - start) / max(length, 1e-9)
    gaps = reach**2 - ((ways**2).sum(axis=1) - along**2)
    is_ahead = (along > _LEVEL_WITH) & (gaps > 0.0)
    touched_at = float((along[is_ahead] - np.sqrt(gaps[is_ahead])).min(initial=math.inf))
    return max(touched_at, 0.0) if touched_at < length else math.inf
