"""Whether the ground bears the aircraft so surely that the motors may stop."""

import math

from tailsitter.airframe.aerodynamics import GRAVITY
from tailsitter.control.model import ModelState

UNLOADING_THRUST = 0.4 * GRAVITY
UNLOADED, _BORNE = 0.45 * GRAVITY, 0.75 * GRAVITY  # m/s² of thrust commanded, and of force felt along the nose
_UPRIGHT, _SLOW = math.cos(math.radians(25)), 2.5  # m/s; so the wing bears nothing. A blind estimate never rests.
_FALL = 0.5  # m/s of sink gained; in the air, the missing thrust gives that within a tenth of a second
_RESTING_TIME, _LANDED_TIME = 0.25, 0.6  # s
_MAX_GAP = 0.06  # s in which nothing was looked at
_FORCE_SMOOTHING = 0.08  # s, against vibration


class Touchdown:
    """Three sources must agree, without a break. The motors are told to bear less than half the weight, yet the
    estimate does not fall, and the accelerometer feels all of that weight."""

    def __init__(self) -> None:
        self._resting = self._borne = 0.0  # s for which the first two have agreed, and all three
        self._highest_climb = -math.inf  # m/s, in that time
        self._force, self._unfelt = 0.0, math.inf  # m/s², and the time since the last reading

    @property
    def is_resting(self) -> bool:
        """Enough to idle on, which can be undone."""
        return self._resting >= _RESTING_TIME

    @property
    def has_landed(self) -> bool:
        return self._borne >= _LANDED_TIME

    def update(self, state: ModelState, elapsed: float, is_led_down: bool, force: float | None) -> None:
        """`force` is the accelerometer's reading along the nose, if there is a new one."""
        self._unfelt += elapsed
        if force is not None:
            self._force += -math.expm1(-self._unfelt / _FORCE_SMOOTHING) * (force - self._force)
            self._unfelt = 0.0
        self._highest_climb = max(self._highest_climb, min(state.velocity[2], 0.0))
        is_still = state.velocity[2] > self._highest_climb - _FALL and math.hypot(*state.velocity) < _SLOW
        is_unloaded = is_led_down and state.thrust < UNLOADED and state.attitude[0][2] > _UPRIGHT
        if not (is_still and is_unloaded and elapsed <= _MAX_GAP):
            self._resting, self._borne, self._highest_climb = 0.0, 0.0, -math.inf
            return
        self._resting += elapsed
        self._borne = self._borne + elapsed if self._force > _BORNE and self._unfelt <= _MAX_GAP else 0.0
