"""A place on Earth for PX4, which has no GNSS here.

Hold needs a global position, and without one PX4 v1.14's Land flies back to the local origin.
"""

from tailsitter.px4.protocol import Message, mavlink
from tailsitter.px4.versions import Version

PERIOD = 0.2  # s
# Latitude and longitude in 1e-7 degrees, height in mm. From v1.16 PX4 takes itself to be here until it is told
# otherwise, and any other place makes its estimate jump.
_PLACE = (0, 0, 0)


def origin_messages(now: float, system_id: int, version: Version) -> list[Message]:
    """To send on the ground until PX4 has a global position, and only if it does not fuse GNSS."""
    origin = mavlink.MAVLink_set_gps_global_origin_message(system_id, *_PLACE)
    if not version.needs_nominal_fix:
        return [origin]
    fix = mavlink.MAVLink_hil_gps_message(
        max(round(now * 1e6), 0),
        mavlink.GPS_FIX_TYPE_RTK_FIXED,  # PX4 listens to the better receiver, and a real one may be poor
        *_PLACE,
        eph=30,
        epv=30,
        vel=0,
        vn=0,
        ve=0,
        vd=0,
        cog=0,
        satellites_visible=12,
    )
    return [origin, fix]
