"""Places on Earth, and the mission's frame about one of them.

A place is latitude and longitude in degrees on WGS 84, and altitude in metres. In the frame, x is east and y north of
the origin. z is the altitude above the origin's, so a level route stays level however far it leads.
"""

import numpy as np
import pymap3d

from tailsitter.arrays import Floats
from tailsitter.geometry.vectors import Vec

Place = Vec
WGS_84 = pymap3d.Ellipsoid.from_name("wgs84")


def to_local(origin: Place, place: Place, earth: pymap3d.Ellipsoid = WGS_84) -> Vec:
    east, north, _ = pymap3d.geodetic2enu(place[0], place[1], origin[2], *origin, ell=earth)
    return float(east), float(north), place[2] - origin[2]


def to_places(origin: Place, points: Floats) -> Floats:
    """(n, 3) from (n, 3)."""
    east, north, up = points.T
    drop = (east**2 + north**2) / (2.0 * WGS_84.semimajor_axis)  # of the Earth below its tangent plane
    latitude, longitude, _ = pymap3d.enu2geodetic(east, north, -drop, *origin)
    return np.column_stack([latitude, longitude, origin[2] + up])


def distance_between(first: Place, second: Place) -> float:
    """In a straight line, m. Unlike `to_local`, it holds for the far side of the Earth."""
    return float(np.linalg.norm(np.subtract(pymap3d.geodetic2ecef(*first), pymap3d.geodetic2ecef(*second))))
