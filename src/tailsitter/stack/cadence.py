"""The pace of the control cycle."""

import math


class Cadence:
    """Picks one stamp in each period. It follows the stamps' own rhythm, so their jitter never skips a beat."""

    def __init__(self, period: float) -> None:
        self._period, self._next = period, -math.inf

    def is_due(self, time: float) -> bool:
        lateness = (time - self._next) / self._period
        if -2.0 < lateness < -0.2:
            return False
        is_off_beat = 0.2 < lateness < 10.0  # a missed beat, or a sensor with another rhythm
        self._next = self._next + math.floor(lateness + 1.2) * self._period if is_off_beat else time + self._period
        return True
