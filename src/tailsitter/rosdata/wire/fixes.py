"""sensor_msgs/NavSatFix."""

import math

import numpy as np

from tailsitter.messages import Fix
from tailsitter.rosdata.wire.basics import Make, Message, header, time_of
from tailsitter.stack.topics import BODY_FRAME

NAV_SAT_FIX = "sensor_msgs/msg/NavSatFix"
_GPS, _UNKNOWN_COVARIANCE, _DIAGONAL_COVARIANCE = 1, 0, 2


def encode_fix(make: Make, fix: Fix) -> Message:
    """It has no room for a velocity or a pressure."""
    return make(
        NAV_SAT_FIX,
        header=header(make, fix.time, BODY_FRAME),
        status=make("sensor_msgs/msg/NavSatStatus", status=0, service=_GPS),
        latitude=fix.latitude,
        longitude=fix.longitude,
        altitude=fix.altitude,
        position_covariance=np.diag(np.square([fix.level_sigma, fix.level_sigma, fix.vertical_sigma])).ravel(),
        position_covariance_type=_DIAGONAL_COVARIANCE if fix.level_sigma else _UNKNOWN_COVARIANCE,
    )


def decode_fix(message: Message) -> Fix | None:
    """None while the receiver has no fix. Some drivers then send zeros, with any status."""
    place = float(message.latitude), float(message.longitude), float(message.altitude)
    if message.status.status < 0 or not all(map(math.isfinite, place)) or not any(place[:2]):
        return None
    east, north, up = np.asarray(message.position_covariance)[::4].tolist()
    is_known = message.position_covariance_type != _UNKNOWN_COVARIANCE and all(
        0.0 <= v < math.inf for v in (east, north, up)
    )
    level, vertical = (math.sqrt(max(east, north)), math.sqrt(up)) if is_known else (0.0, 0.0)
    return Fix(time_of(message), *place, level, vertical)
