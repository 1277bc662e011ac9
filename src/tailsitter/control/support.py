"""Whether a stand or the ground carries the aircraft. In doubt it is airborne: on the ground it is not steered."""

import math

from tailsitter.arrays import Floats
from tailsitter.control.model import ModelState
from tailsitter.geometry.vectors import ZERO, Vec, combine, sub

# Where there are two, the second is added under vibration.
_STILL_SPEED = 0.1  # m/s
_LANDED_SPEED = (_STILL_SPEED, 0.2)  # m/s
_GROUND_FORCE = (1.0, 1.5)  # m/s² along the nose that the model does not explain
_FIRM_FORCE, _FIRM_SPEED = 2.5, 2.0  # m/s², m/s; without scans the estimate never rests, but no slow air pushes so hard
_SINKING_SPEED, _STEADY = 0.2, 1e-3  # m/s; m/s and m/s²
_SUNK_DISTANCE = (0.1, 0.3)  # m
_SHAKEN_DISTANCE = 0.06  # m
_UPRIGHT = math.cos(math.radians(30))
# With vibration, rest and the ground's push show only in means.
_CREEP_TIME, _PUSH_KEPT = 0.15, 0.95  # s; from one reading to the next


class Support:
    def __init__(self) -> None:
        self.is_lifting_off = True
        self.lacks_thrust = True  # to lift off
        self.is_led_down = False  # whether the reference sinks, or has sunk below the aircraft
        self.has_touched_down = False  # and is led further down
        self._creep, self._push = ZERO, 0.0
        self._stood_at: Vec | None = None

    @property
    def is_airborne(self) -> bool:
        return not (self.is_lifting_off or self.has_touched_down)

    def update(self, state: ModelState, wanted: Floats, elapsed: float, noisiness: float, push: float | None) -> None:
        """`wanted` is the reference's position and its derivatives; `push` is the unexplained force along the nose."""

        def limit(sizes: tuple[float, float]) -> float:
            return sizes[0] + noisiness * sizes[1]

        self._creep = combine(1.0, self._creep, -math.expm1(-elapsed / _CREEP_TIME), sub(state.velocity, self._creep))
        if push is not None:
            self._push += (1.0 - _PUSH_KEPT * noisiness) * (push - self._push)
        is_at_rest = math.hypot(*combine(1.0 - noisiness, state.velocity, noisiness, self._creep)) < limit(
            _LANDED_SPEED
        )
        is_below = wanted[0, 2] < state.position[2] - limit(_SUNK_DISTANCE)
        self.is_led_down = is_led_down = bool(wanted[1, 2] < -_SINKING_SPEED or is_below)
        is_pushed = self._push > (0.0 if self.has_touched_down else limit(_GROUND_FORCE))
        was_carried = not self.is_airborne
        is_borne = self._push > (_GROUND_FORCE[0] if self.has_touched_down else _FIRM_FORCE)
        # Only while it feels for the ground. Elsewhere such a push is strong motors, and must be learnt.
        is_sinking_steadily = wanted[1, 2] < -_SINKING_SPEED and math.hypot(*wanted[1, :2], *wanted[2]) < _STEADY
        is_borne &= bool(is_sinking_steadily) and math.hypot(*state.velocity) < _FIRM_SPEED
        self.has_touched_down = (
            is_led_down and state.attitude[0][2] > _UPRIGHT and ((is_at_rest and is_pushed) or is_borne)
        )
        if self._stood_at is None or self.has_touched_down:
            self._stood_at = state.position
        # Under vibration the estimate seems to move even on the stand, but it gets nowhere.
        is_still = math.hypot(*state.velocity) < _STILL_SPEED
        has_left = not is_still and math.dist(state.position, self._stood_at) >= noisiness * _SHAKEN_DISTANCE
        self.is_lifting_off = was_carried and not is_led_down and not has_left
        self.lacks_thrust = self.is_lifting_off and is_still
