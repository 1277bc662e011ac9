"""Where the pilot's throttle stick is. PX4 obeys it from the moment that the pilot takes over."""

import math

from tailsitter.px4.protocol import Message, mavlink
from tailsitter.px4.versions import Version

MESSAGE_ID = mavlink.MAVLINK_MSG_ID_MANUAL_CONTROL
SAFE_RANGE = (0.4, 0.6)  # of its travel; the middle is a hover in each of PX4's stabilised modes
_MAX_AGE = 1.0  # s


class ThrottleStick:
    def __init__(self) -> None:
        self._share, self._heard_at = 0.5, -math.inf

    def receive(self, now: float, message: Message, version: Version) -> None:
        bottom = version.bottom_throttle
        self._share, self._heard_at = (message.z - bottom) / (1000 - bottom), now

    def is_heard(self, now: float) -> bool:
        return abs(now - self._heard_at) <= _MAX_AGE

    def problem(self, now: float) -> str:
        if not self.is_heard(now) or SAFE_RANGE[0] <= self._share <= SAFE_RANGE[1]:
            return ""
        side, result = ("low", "drop") if self._share < SAFE_RANGE[0] else ("high", "shoot up")
        return f"the throttle stick is {side}, so the aircraft would {result} if the pilot took over; centre it"
