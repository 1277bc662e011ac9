"""A place on Earth for PX4, which has no GNSS here.

Hold needs a global position, and without one PX4 v1.14's Land flies back to the local origin. Any place will do.
"""

from tailsitter.px4.protocol import Message, mavlink

PERIOD = 0.2  # s
_PLACE = (450_000_000, 0, 0)  # latitude and longitude in 1e-7 degrees, height in mm


def origin_messages(now: float, system_id: int) -> list[Message]:
    """To send on the ground until PX4 has a global position, and only if it does not fuse GNSS.

    v1.14 accepts the origin but does not use it until it has also seen a good fix.
    """
    fix = mavlink.MAVLink_hil_gps_message(
        max(round(now * 1e6), 0),
        mavlink.GPS_FIX_TYPE_3D_FIX,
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
    return [mavlink.MAVLink_set_gps_global_origin_message(system_id, *_PLACE), fix]
