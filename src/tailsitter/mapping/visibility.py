"""How far the LiDAR really sees.

Open sky, fog and a dark surface all give no return. So the air counts as open only as far as the scan shows that it
would have seen something: no further than its furthest surface, nor than surfaces still answer half its rays.
"""

import math

import numpy as np

from tailsitter.arrays import Floats
from tailsitter.compiled import kernel

_BIN, _BINS = 0.5, 400  # m of range, and how many
_SAME_SURFACE = 0.1  # share of the range by which two returns side by side may differ
_PAIRS, _ENCLOSED, _ANSWERED = range(3)
_LEAST_PAIRS = 8  # that prove a range; dust gives a few
_LEAST_ENCLOSED = 80  # that measure a share of answers
_MEMORY = 0.85  # of the counts, from scan to scan
_HALF_LOST = 0.6  # of the share at shorter ranges; two rays in one pixel hide a little of the loss
_MOSTLY_LOST = 0.35  # the same for one scan, whose pattern a quick turn stretches


class Visibility:
    """A loss of range counts at once. A slight one needs the counts of several scans to show."""

    def __init__(self) -> None:
        self._recent = np.zeros((3, _BINS))

    def measure(self, depth: Floats) -> float:
        """From the next depth image, m."""
        counts = _count_by_range(depth)
        self._recent = _MEMORY * self._recent + counts
        proven = np.flatnonzero(np.cumsum(counts[_PAIRS, ::-1])[::-1] >= _LEAST_PAIRS)
        faint = _first_faint_bin(counts, _MOSTLY_LOST), _first_faint_bin(self._recent, _HALF_LOST)
        return _BIN * min(int(proven.max(initial=0)), *faint)


@kernel
def _is_one_surface(first: float, second: float) -> bool:
    return abs(first - second) < _SAME_SURFACE * min(first, second)


@kernel
def _count_by_range(depth: Floats) -> Floats:
    """Pairs of neighbours on one surface; pixels between two such returns; and those of them that answered too."""
    counts = np.zeros((3, _BINS))
    for row in range(depth.shape[0]):
        for column in range(depth.shape[1]):
            left, middle, right = depth[row, column - 2], depth[row, column - 1], depth[row, column]
            if right == math.inf:
                continue
            place = min(int(right / _BIN), _BINS - 1)
            counts[_PAIRS, place] += _is_one_surface(middle, right) or _is_one_surface(depth[row - 1, column], right)
            if _is_one_surface(left, right):
                counts[_ENCLOSED, place] += 1
                counts[_ANSWERED, place] += middle < math.inf
    return counts


@kernel
def _first_faint_bin(counts: Floats, share: float) -> int:
    """Where the answers fall to `share` of that at shorter ranges. No pattern fills every pixel."""
    nearer_enclosed = nearer_answered = enclosed = answered = 0.0
    first = 0
    for place in range(_BINS):
        enclosed, answered = enclosed + counts[_ENCLOSED, place], answered + counts[_ANSWERED, place]
        if enclosed >= _LEAST_ENCLOSED:
            if answered * nearer_enclosed < share * nearer_answered * enclosed:
                return first
            nearer_enclosed, nearer_answered = nearer_enclosed + enclosed, nearer_answered + answered
            enclosed, answered, first = 0.0, 0.0, place + 1
    return _BINS
