"""The flight controller's GNSS receiver and barometer, as they measure. PX4's own estimator uses only the latter."""

import math
from collections import deque

from tailsitter.messages import Fix
from tailsitter.px4.origin import is_nominal
from tailsitter.px4.protocol import Message, mavlink

FIX_ID, PRESSURE_ID = mavlink.MAVLINK_MSG_ID_GPS_RAW_INT, mavlink.MAVLINK_MSG_ID_SCALED_PRESSURE
INTERVALS_US = {FIX_ID: 20_000, PRESSURE_ID: 50_000}  # a fix is sent once, at the first such moment
_UNKNOWN = 2**16 - 1
_MAX_DELAY, _MAX_PRESSURE_AGE = 0.3, 0.2  # s
_CLOCK_MEMORY = 25  # fixes
_SEA_LEVEL_PRESSURE, _TROPOSPHERE, _EXPONENT = 1013.25, 44_330.0, 0.190263  # hPa, m; of the standard atmosphere


class GnssStream:
    def __init__(self) -> None:
        self._fixes: list[Fix] = []
        # Arrival less stamp. PX4 stamps with its time since boot, or from v1.18 with UTC.
        self._offsets: deque[float] = deque(maxlen=_CLOCK_MEMORY)
        self._pressure_height, self._pressure_at = 0.0, -math.inf

    def take(self) -> list[Fix]:
        fixes, self._fixes = self._fixes, []
        return fixes

    def receive(self, now: float, message: Message) -> None:
        if message.get_msgId() == PRESSURE_ID:
            if 0.0 < message.press_abs < math.inf:
                self._pressure_height = _TROPOSPHERE * (1.0 - (message.press_abs / _SEA_LEVEL_PRESSURE) ** _EXPONENT)
                self._pressure_at = now
        elif message.fix_type >= mavlink.GPS_FIX_TYPE_3D_FIX and not is_nominal(message):
            self._fixes = [*self._fixes[-_CLOCK_MEMORY:], self._fix_in(now, message)]

    def _fix_in(self, now: float, message: Message) -> Fix:
        stamp = 1e-6 * message.time_usec
        if self._offsets and abs(now - stamp - min(self._offsets)) > _MAX_DELAY:
            self._offsets.clear()
        self._offsets.append(now - stamp)
        speed, course = 0.01 * message.vel, math.radians(0.01 * message.cog)
        has_velocity = _UNKNOWN not in (message.vel, message.cog)
        return Fix(
            stamp + min(self._offsets),
            1e-7 * message.lat,
            1e-7 * message.lon,
            1e-3 * message.alt,
            1e-3 * message.h_acc,
            1e-3 * message.v_acc,
            (speed * math.sin(course), speed * math.cos(course)) if has_velocity else (),
            self._pressure_height if abs(now - self._pressure_at) < _MAX_PRESSURE_AGE else None,
        )
