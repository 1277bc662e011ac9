"""Whether the rate commands ring, as they do with more delay or a livelier rate loop than the MPC's model has.

Ringing drives the motors into their limits, where the autopilot gives up thrust.
"""

from tailsitter.arrays import Floats

_STEERING_SHARE = 0.2  # of each cycle's correction in its running mean; what that leaves is above about 4 Hz
_RISING_SHARE, _FALLING_SHARE = 0.03, 0.002  # the slow fall keeps it from coming back at once
_HARMLESS, _DOUBLING = 0.15**2, 0.2**2  # rad²/s²
_MOST_CAUTION = 3.0


class Ringing:
    def __init__(self) -> None:
        self._steering, self._recent, self._power = 0j, 0.0, 0.0

    @property
    def caution(self) -> float:
        """How much dearer than usual corrections of the rates should be: 0 for no more, 1 for twice."""
        return min(max(self._power - _HARMLESS, 0.0) / _DOUBLING, _MOST_CAUTION)

    def add(self, correction: Floats) -> None:
        """Call it every cycle with the correction of the thrust and the rates. The two that point the thrust count."""
        swing = complex(correction[2], correction[3]) - self._steering
        self._steering += _STEERING_SHARE * swing
        self._recent += _RISING_SHARE * (min(abs(swing), 1.0) ** 2 - self._recent)
        self._power = max(self._recent, (1.0 - _FALLING_SHARE) * self._power)
