"""A small Kalman filter of where the aircraft is in the mission's frame. The odometry moves it, and fixes correct it.

A receiver's error wanders, and is a state. Heights count from the start's, so the receiver's datum is one too.
"""

import math

import numpy as np

from tailsitter.airframe.aerodynamics import GRAVITY
from tailsitter.arrays import Floats
from tailsitter.geometry.frames import Frame

_PLACE, _WANDER, _LEVEL = slice(0, 3), slice(3, 6), [0, 1]
# A barometer is off by an offset, by a share of the height with the air's temperature, and by one of V²/2g.
_DATUM, _OFFSET, _SCALE, _SUCTION = range(6, 10)
_FIRST_SIGMAS = np.array([1.0, 1.0, 0.05, 0.0, 0.0, 0.0, 1e4, 1e4, 0.05, 0.15])

_WANDER_TIME = 45.0  # s
_DRIFT = np.array([0.02, 0.02, 0.03]) ** 2  # m² for each metre of travel
_LEAST_DRIFT = 0.01**2  # m²/s
_TURN_DOUBT = 3.0  # times a step's own, as the next steps are turned alike
_FIX_NOISE, _TIMING_NOISE = 0.3, 0.03  # m, s
_PRESSURE_NOISE, _PRESSURE_WALK = 0.5, 0.04  # m, m/√s
_GATE = 4.0  # standard deviations
_STAND_RADIUS, _STAND_PATIENCE = 0.5, 3.0  # m, s


class Anchor:
    def __init__(self, start: Floats) -> None:
        """`start` is the same in `odom` and in the mission's frame, until a fix says otherwise."""
        self._start, self._in_odom, self._time = start, start, -math.inf
        self._state, self._covariance = np.append(start, np.zeros(7)), np.diag(_FIRST_SIGMAS**2)
        self._agreed_at, self._has_left = -math.inf, False

    @property
    def sigma(self) -> float:
        """Of the place, m. It is infinite until a fix has been taken."""
        return math.sqrt(self._covariance[_PLACE, _PLACE].trace()) if self._agreed_at > -math.inf else math.inf

    def frame(self, turn: float) -> Frame:
        return Frame.taking(self._in_odom, self._state[_PLACE], turn)

    def move(self, time: float, in_odom: Floats, turn: float, turn_sigma: float, drift: Floats) -> None:
        """`drift` (3,) is the variance that the odometry has taken on since the last move, beyond the usual, m²."""
        step, elapsed = in_odom - self._in_odom, max(time - self._time, 0.0) if self._time > -math.inf else 0.0
        self._state[_PLACE] += Frame(turn).rotation @ step
        self._in_odom, self._time = in_odom, time
        self._has_left |= math.dist(in_odom, self._start) > _STAND_RADIUS
        grown = np.zeros(len(self._state))
        grown[_PLACE] = drift + _DRIFT * np.linalg.norm(step) + _LEAST_DRIFT * elapsed
        grown[_LEVEL] += (_TURN_DOUBT * turn_sigma * math.hypot(*step[:2])) ** 2
        grown[_OFFSET] = _PRESSURE_WALK**2 * elapsed
        self._covariance += np.diag(grown)

    def take_fix(self, measured: Floats, sigmas: Floats, speed: float, since_last: float) -> bool:
        """False for a jump. Only the first fix, or one that lasts on the stand, may overrule what was believed."""
        self._let_wander(sigmas, since_last)
        seen = np.zeros((3, len(self._state)))
        seen[:, _PLACE] = seen[:, _WANDER] = np.eye(3)
        seen[2, _DATUM] = 1.0
        noise = _FIX_NOISE**2 + (_TIMING_NOISE * speed) ** 2
        if not self._update(seen, measured, noise):
            is_lasting = not self._has_left and self._time - self._agreed_at > _STAND_PATIENCE
            if not (is_lasting or self._agreed_at == -math.inf):
                return False
            misses = measured - seen @ self._state
            self._state[[*_LEVEL, _DATUM]] += misses
            self._covariance[_LEVEL, _LEVEL] += misses[:2] ** 2
            self._update(seen, measured, noise)
        self._agreed_at = self._time
        return True

    def take_pressure_height(self, height: float, climbed: float, speed: float) -> None:
        """The aircraft had `climbed` since the last move, by the odometry, when the barometer showed `height`."""
        seen = np.zeros((1, len(self._state)))
        seen[0, [2, _OFFSET]] = 1.0
        seen[0, [_SCALE, _SUCTION]] = self._in_odom[2] - self._start[2], speed**2 / (2.0 * GRAVITY)
        self._update(seen, np.array([height - climbed]), _PRESSURE_NOISE**2)

    def _let_wander(self, sigmas: Floats, elapsed: float) -> None:
        kept = math.exp(-elapsed / _WANDER_TIME)
        self._state[_WANDER] *= kept
        self._covariance[_WANDER] *= kept
        self._covariance[:, _WANDER] *= kept
        self._covariance[_WANDER, _WANDER] += np.diag((1.0 - kept**2) * sigmas**2)

    def _update(self, seen: Floats, measured: Floats, noise: float) -> bool:
        innovation, cross = measured - seen @ self._state, seen @ self._covariance
        precision = np.linalg.inv(cross @ seen.T + noise * np.eye(len(seen)))
        if not innovation @ precision @ innovation < _GATE**2:
            return False
        gain = cross.T @ precision
        kept = np.eye(len(self._state)) - gain @ seen
        self._state += gain @ innovation
        self._covariance = kept @ self._covariance @ kept.T + noise * gain @ gain.T
        return True
