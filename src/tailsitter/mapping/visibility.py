"""How far the LiDAR really sees.

Open sky, fog and a dark surface all give no return. So the air counts as open only as far as the scan shows that it
would have seen something: no further than its furthest surface, nor than surfaces still answer half its rays.
Under open sky nothing shows that, and it is taken to see as far as it did below.
"""

import math
from collections import deque

import numpy as np

from tailsitter.arrays import Floats
from tailsitter.compiled import borrowing_kernel, kernel
from tailsitter.geometry.vectors import sub
from tailsitter.geometry.voxels import Voxels, centre_of, lowest_layer
from tailsitter.mapping.view import COLUMNS, View, pixel_of

_BIN, _BINS = 0.5, 400  # m of range, and how many
_SAME_SURFACE = 0.1  # share of the range by which two returns side by side may differ
_PAIRS, _ENCLOSED, _ANSWERED = range(3)
_LEAST_PAIRS = 8  # that prove a range; dust gives a few
_LEAST_ENCLOSED = 80  # that measure a share of answers
_MEMORY = 0.85  # of the counts, from scan to scan
_HALF_LOST = 0.6  # of the share at shorter ranges; two rays in one pixel hide a little of the loss
_MOSTLY_LOST = 0.35  # the same for one scan, whose pattern a quick turn stretches
_IN_FULL = 0.8
_SCANS_BELOW = 50
_SECTORS = 24
_LEAST_SILENT = 25  # known voxels, of one column in four, that must have stopped answering in a sector


class Visibility:
    """A loss of range counts at once. A slight one needs the counts of several scans to show."""

    def __init__(self) -> None:
        self._recent = np.zeros((3, _BINS))
        self._below: deque[float] = deque([0.0], maxlen=_SCANS_BELOW)

    def measure(self, depth: Floats, is_under_open_sky: bool = False) -> float:
        """From the next depth image, m."""
        if is_under_open_sky:
            return float(np.median(self._below))
        counts = _count_by_range(depth)
        self._recent = _MEMORY * self._recent + counts
        proven = np.flatnonzero(np.cumsum(counts[_PAIRS, ::-1])[::-1] >= _LEAST_PAIRS)
        faint = _first_faint_bin(counts, _MOSTLY_LOST), _first_faint_bin(self._recent, _HALF_LOST)
        self._below.append(_BIN * min(int(proven.max(initial=0)), *faint))
        return self._below[-1]


def obscured_ranges(occupied: Voxels, view: View, solid_depth: Floats, depth: Floats) -> Floats:
    """For each column of the image, the range beyond which known surfaces have stopped answering; mostly infinite.

    That is fog to one side, or dirt on the window. The other directions would hide it.
    """
    furthest = _furthest_by_sector(solid_depth)
    ranges = np.full(_SECTORS, math.inf)
    if furthest.min() < view.reach:
        ranges = np.where(_count_silent(occupied, view, depth, furthest) >= _LEAST_SILENT, furthest, ranges)
    # The edge of what is obscured lies somewhere in the next sector.
    return np.repeat(np.minimum(ranges, np.minimum(np.roll(ranges, 1), np.roll(ranges, -1))), COLUMNS // _SECTORS)


@kernel
def _furthest_by_sector(depth: Floats) -> Floats:
    furthest = np.zeros(_SECTORS)
    for row in range(depth.shape[0]):
        for column in range(depth.shape[1]):
            sector, distance = column * _SECTORS // COLUMNS, depth[row, column]
            if distance > furthest[sector] and _is_one_surface(depth[row, column - 1], distance):
                furthest[sector] = distance
    return furthest


@kernel
def _count_silent(occupied: Voxels, view: View, depth: Floats, furthest: Floats) -> Floats:
    """In each sector, the occupied voxels beyond its furthest surface in whose direction nothing returned."""
    columns, corner, size = occupied
    silent = np.zeros(_SECTORS)
    for i in range(0, columns.shape[0], 2):
        for j in range(i // 2 % 2, columns.shape[1], 2):
            bits = columns[i, j]
            x, y, _ = sub(centre_of(corner, size, (i, j, 0)), view.origin)
            while bits and x * x + y * y < view.reach**2:
                row, column, distance = pixel_of(view, centre_of(corner, size, (i, j, lowest_layer(bits))))
                bits &= bits - 1
                sector = column * _SECTORS // COLUMNS
                if row >= 0 and 1.2 * furthest[sector] + 1.0 < distance < view.reach and depth[row, column] == math.inf:
                    silent[sector] += 1.0
    return silent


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


@borrowing_kernel
def _first_faint_bin(counts: Floats, share: float) -> int:
    """From where on the answers stay below `share` of those at shorter ranges. No pattern fills every pixel.

    Foliage lets rays through as well, but a surface behind it that answers in full shows that the air is clear.
    """
    clear_enclosed = clear_answered = enclosed = answered = 0.0
    first, faint = 0, _BINS
    for place in range(_BINS):
        enclosed, answered = enclosed + counts[_ENCLOSED, place], answered + counts[_ANSWERED, place]
        if enclosed < _LEAST_ENCLOSED:
            continue
        measure = clear_answered / clear_enclosed if clear_enclosed else 0.0
        if answered < share * measure * enclosed:
            faint = min(faint, first)
        elif faint == _BINS or answered > _IN_FULL * measure * enclosed:
            clear_enclosed, clear_answered, faint = clear_enclosed + enclosed, clear_answered + answered, _BINS
        enclosed, answered, first = 0.0, 0.0, place + 1
    return faint
