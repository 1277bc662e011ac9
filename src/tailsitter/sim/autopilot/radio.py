"""The pilot's radio, as the embedded autopilot receives it."""

import math

from tailsitter.px4.protocol import Message
from tailsitter.sim.autopilot.board import RADIO_CHANNELS

TIMEOUT = 0.5  # s
_OVERRIDE = 0.3  # of full deflection, from one frame to the next
_CENTRE_US, _TRAVEL_US = 1500, 500


class Radio:
    def __init__(self) -> None:
        self.channels = dict.fromkeys(RADIO_CHANNELS, 0.0)  # from -1 to 1
        self._heard_at = -math.inf

    @property
    def was_ever_heard(self) -> bool:
        return self._heard_at > -math.inf

    @property
    def kills(self) -> bool:
        return self.channels["KILL_SW"] > 0.5

    @property
    def throttle(self) -> float:
        """From 0 to 1."""
        return 0.5 * (self.channels["THROTTLE"] + 1.0)

    def is_heard(self, now: float) -> bool:
        return now - self._heard_at < TIMEOUT

    def receive(self, now: float, message: Message) -> bool:
        """Returns whether a stick has moved enough to take over."""
        before, was_heard, self._heard_at = self.channels, self.is_heard(now), now
        self.channels = {
            name: (getattr(message, f"chan{number}_raw") - _CENTRE_US) / _TRAVEL_US
            for number, name in enumerate(RADIO_CHANNELS, start=1)
        }
        return was_heard and any(abs(self.channels[name] - before[name]) > _OVERRIDE for name in RADIO_CHANNELS[:4])
