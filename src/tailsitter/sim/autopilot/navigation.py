"""A receiver's fix and a barometer's height as MAVLink's whole numbers."""

import math

from tailsitter.messages import Fix
from tailsitter.px4.protocol import Message, mavlink

SATELLITES = 14


def pressure_at(altitude: float) -> float:
    """In the standard atmosphere, hPa."""
    return float(1013.25 * (1.0 - 2.25577e-5 * altitude) ** 5.25588)


def raw_fix_message(fix: Fix) -> Message:
    """As PX4 passes it on."""
    place, (speed, course) = _place_of(fix), _motion_of(fix)
    sigmas_mm = round(1e3 * fix.level_sigma), round(1e3 * fix.vertical_sigma)
    quality = SATELLITES, place[2], *sigmas_mm
    return mavlink.MAVLink_gps_raw_int_message(
        round(1e6 * fix.time), mavlink.GPS_FIX_TYPE_3D_FIX, *place, 100, 150, speed, course, *quality
    )


def simulated_fix_message(fix: Fix) -> Message:
    """As PX4 takes it from a simulator."""
    (speed, course), (east, north) = _motion_of(fix), (round(100.0 * each) for each in fix.velocity)
    sigmas_cm = round(100.0 * fix.level_sigma), round(100.0 * fix.vertical_sigma)
    return mavlink.MAVLink_hil_gps_message(
        0, mavlink.GPS_FIX_TYPE_3D_FIX, *_place_of(fix), *sigmas_cm, speed, north, east, 0, course, SATELLITES
    )


def _place_of(fix: Fix) -> tuple[int, int, int]:
    return round(1e7 * fix.latitude), round(1e7 * fix.longitude), round(1e3 * fix.altitude)


def _motion_of(fix: Fix) -> tuple[int, int]:
    """cm/s, and hundredths of a degree clockwise from north."""
    return round(100.0 * math.hypot(*fix.velocity)), round(100.0 * math.degrees(math.atan2(*fix.velocity))) % 36_000
