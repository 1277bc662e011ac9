"""Periodic work and time sync, on a clock that is passed in."""

import math

from tailsitter.px4.protocol import Message, mavlink


class Pulse:
    """Due once per period on average, without a burst after a gap or a silence after the clock is set back."""

    def __init__(self, period: float) -> None:
        self._period = period
        self._next = -math.inf

    def due(self, now: float) -> bool:
        lateness = now - self._next + 1e-9
        if -2.0 * self._period < lateness < 0.0:
            return False
        self._next = (self._next if 0.0 <= lateness < self._period else now) + self._period
        return True


def answer_timesync(now: float, message: Message) -> list[Message]:
    """Lets PX4 learn our clock, so that it fuses odometry at the time it was measured and not when it arrived."""
    return [mavlink.MAVLink_timesync_message(max(round(now * 1e9), 1), message.ts1)] if message.tc1 == 0 else []
