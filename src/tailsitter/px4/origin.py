"""PX4's place on Earth. It fuses no GNSS here, and is told an origin and then our position from there.

Hold needs a global position, and without one PX4 v1.14's Land flies back to the local origin.
"""

import math

import numpy as np
import pymap3d

from tailsitter.arrays import Floats
from tailsitter.geometry.earth import Place, to_local, to_places
from tailsitter.geometry.frames import Frame, Georeference
from tailsitter.geometry.voxels import as_vec
from tailsitter.px4.protocol import Message, mavlink
from tailsitter.px4.versions import Version

PERIOD = 0.2  # s
# From v1.16 PX4 takes itself to be here until it is told otherwise, and any other place makes its estimate jump.
NOWHERE = (0.0, 0.0, 0.0)
_PX4S_EARTH = pymap3d.Ellipsoid(6_371_000.0, 6_371_000.0)
_NOMINAL_SIGMA_CM, _NOMINAL_SATELLITES = 30, 213  # more than any real receiver has, which marks it


def origin_messages(now: float, system_id: int, version: Version, origin: Place = NOWHERE) -> list[Message]:
    """To send on the ground until PX4 has the right global position, and only if it does not fuse GNSS."""
    place = round(1e7 * origin[0]), round(1e7 * origin[1]), round(1e3 * origin[2])
    message = mavlink.MAVLink_set_gps_global_origin_message(system_id, *place)
    if not version.needs_nominal_fix:
        return [message]
    fix = mavlink.MAVLink_hil_gps_message(
        max(round(now * 1e6), 0),
        mavlink.GPS_FIX_TYPE_RTK_FIXED,  # PX4 listens to the better receiver, and a real one may be poor
        *place,
        eph=_NOMINAL_SIGMA_CM,
        epv=_NOMINAL_SIGMA_CM,
        vel=0,
        vn=0,
        ve=0,
        vd=0,
        cog=0,
        satellites_visible=_NOMINAL_SATELLITES,
    )
    return [message, fix]


def is_nominal(raw_fix: Message) -> bool:
    """PX4 passes the bridge's own fix back if it has no receiver."""
    return bool(raw_fix.satellites_visible == _NOMINAL_SATELLITES)


def place_of(earth: Georeference, position: Floats) -> Place:
    """Of a position in `odom`."""
    return as_vec(to_places(earth.place, earth.frame.apply(position)[None])[0])


def px4s_origin(earth: Georeference) -> Place:
    """At sea level: PX4 v1.17 takes the height that it is fed for an altitude, whatever its origin's is."""
    return *earth.place[:2], 0.0


def px4s_frame(earth: Georeference, position: Floats) -> Frame:
    """From `odom` to north, west and up, such that PX4's spherical Earth puts `position` in its true place."""
    east, north, up = to_local(px4s_origin(earth), place_of(earth, position), _PX4S_EARTH)
    return Frame.taking(position, np.array([north, -east, up]), earth.frame.turn - 0.5 * math.pi)
