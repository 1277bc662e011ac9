"""Where a stop may lie and end in the space seen, whose edge can hide a surface that rays have only skimmed."""

import math
from collections.abc import Callable

import numpy as np

from tailsitter.arrays import Floats
from tailsitter.geometry.polylines import distances_along
from tailsitter.geometry.voxels import Voxels, first_ball_leaving

_SKIMMED_VOXELS, _SKIM_SLOPE = 1.75, 0.12  # kept above the unknown; little is known right below a hover
END_VOXELS, _END_DISTANCES = 2.0, (1.0, 3.0)  # kept beside a stop's end; m of the way over which that grows
_SIDES = np.array([(np.cos(turn), np.sin(turn), 0.0) for turn in np.arange(8) * np.pi / 4])
_VEERING_VOXELS, _WORTH_VEERING = 2.25, 3  # to one side; points of the path that this must gain


def first_unseen(known: Voxels, path: Floats, radius: float) -> int:
    """The first point of the path at which the aircraft would leave known space, or the number of points.

    Below moderate speeds the LiDAR is blind ahead and below. Rays that skim a roof there free the voxels that hold it.
    """
    lowered = path.copy()
    lowered[:, 2] -= np.minimum(_SKIM_SLOPE * distances_along(path), _SKIMMED_VOXELS * known.size)
    return min(first_ball_leaving(known, path, radius), first_ball_leaving(known, lowered, radius))


def last_with_room(known: Voxels, path: Floats, radius: float) -> int:
    """The last point of the path at which a stop may end, or else 0.

    Rays that skim a wall free the voxels that hold it too. A stop that closes on such a wall is nearest at its end.
    More room would refuse stops beside walls that are mapped, since the unknown begins right behind those.
    """
    rooms = np.interp(distances_along(path), _END_DISTANCES, (0.0, END_VOXELS * known.size))
    for last in range(len(path) - 1, 0, -1):
        if first_ball_leaving(known, path[last] + rooms[last] * _SIDES, radius) == len(_SIDES):
            return last
    return 0


def furthest_end(
    known: Voxels, path: Floats, radius: float, is_allowed: Callable[[int, Floats], bool]
) -> tuple[int, Floats]:
    """As `last_with_room`, and an offset to one side of that point, if that gains way and `is_allowed` there.

    A path enters a shadow at a slant, so a little room costs it metres.
    """
    best, (x, y, _) = (last_with_room(known, path, radius), np.zeros(3)), path[-1] - path[max(len(path) - 2, 0)]
    if best[0] + _WORTH_VEERING < len(path) and (x or y):
        for offset in np.outer([1.0, -1.0], [-y, x, 0.0]) * (_VEERING_VOXELS * known.size / math.hypot(x, y)):
            last = last_with_room(known, path + offset, radius)
            if last >= best[0] + _WORTH_VEERING and is_allowed(last, path[last] + offset):
                best = last, offset
    return best
