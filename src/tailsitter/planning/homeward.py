"""The guide points of a return."""

import math

import numpy as np

from tailsitter.arrays import Floats
from tailsitter.geometry.fence import Fence, depths_of
from tailsitter.geometry.polylines import distances_along, points_at

_SLOPE = math.tan(math.radians(20))  # that is flown at full speed
_WORTH_IT = 5.0  # m of height
_ASIDE, _AROUND = 6.0, np.radians(np.arange(0.0, 360.0, 15.0))  # m


def way_home(direct: Floats, highest_z: float, fence: Fence) -> Floats:
    """`direct` leads there within the fence. The way rises towards the height that the flight out needed."""
    (here, home), level = direct[[0, -1]], direct * (1.0, 1.0, 0.0)
    length = distances_along(level)[-1]
    top = min(max(highest_z, here[2]), 0.5 * (here[2] + home[2] + 0.6 * _SLOPE * length))
    rise, fall = top - here[2], top - home[2]
    if rise < _WORTH_IT:
        top, rise, fall = here[2], 0.0, here[2] - home[2]
    distances = [rise / _SLOPE] * bool(rise) + [length - fall / _SLOPE] * bool(_WORTH_IT < fall < 0.9 * _SLOPE * length)
    points = np.add(points_at(level, np.array(distances)), (0.0, 0.0, top))
    return np.vstack([*(_off_the_fence(point, fence) for point in points), home])


def _off_the_fence(point: Floats, fence: Fence) -> Floats:
    """The shortest way hugs the fence, and the margin would give way to a guide point there."""
    places = point + _ASIDE * np.column_stack([np.cos(_AROUND), np.sin(_AROUND), 0.0 * _AROUND])
    places = np.vstack([point, places])
    return np.asarray(places[np.minimum(depths_of(fence, places), _ASIDE).argmax()])
