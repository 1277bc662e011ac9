"""Wind and model error, learnt from the accelerometer while nothing but the air carries the aircraft."""

import math

import numpy as np

from tailsitter.airframe.parameters import Airframe
from tailsitter.arrays import Floats
from tailsitter.control.accelerometer import Reading
from tailsitter.control.air import AirEstimate
from tailsitter.control.force_filter import (
    AERO_SCALE,
    GUST,
    MEAN_WIND,
    RESIDUAL,
    STATE_SIZE,
    THRUST_GAIN,
    correct,
    expected_force,
    force_slopes,
    predict,
)
from tailsitter.control.model import Model, State
from tailsitter.control.settings import MpcSettings
from tailsitter.geometry.rotations import compose, exp
from tailsitter.geometry.vectors import ZERO, Vec, add, scale, sub

# For each state: its standard deviation, the seconds over which it changes, and its largest size.
_SPREADS, _MEMORIES, _BOUNDS = np.array(
    [
        *[(3.0, 200.0, 20.0)] * 2,  # mean wind, level, m/s
        (0.2, 200.0, 3.0),  # mean wind, vertical
        *[(1.2, 3.0, 10.0)] * 3,  # gust, m/s
        *[(0.3, 1.0, 4.0)] * 3,  # residual, m/s²
        (0.15, 500.0, 0.5),  # aerodynamic scale
        (0.12, 100.0, 0.35),  # thrust gain
    ]
).T.copy()
_FORCE_NOISE = 0.15  # m/s², besides the measured vibration
_VIBRATION_DISTRUST = 2.0  # sampling can fold vibration down to where it does not average out
_VIBRATION_SHARE = 0.05  # of each reading in the running measure of vibration
_MAX_JITTER = 10.0  # m/s² from one reading to the next
_TRIM_SPREAD = 0.08  # of full thrust, between the motors, that the air's torques may take
_SHIFT_DISTRUST = 10.0  # a shift lasts for many readings, so its error does not average out
_SHIFT_KEPT = 0.8  # from one reading to the next

_SETTLING = 1.0  # s
_AIR_SMOOTHING = 2.0  # s
_CALM = 1.0  # m/s; this much wind cannot be told from an error in the table

_STILL_SPEED = 0.1  # m/s
_GROUND_FORCE = 1.0  # m/s² along the nose that the model does not explain
_SINKING_SPEED = 0.2  # m/s
_SUNK_DISTANCE = 0.1  # m
_LIFT_OFF_RAMP = 0.4  # 1/s by which the thrust gain is marked down until the aircraft moves


class Observer:
    def __init__(self, airframe: Airframe, settings: MpcSettings) -> None:
        self._wing, self._side_force_scale = airframe.wing, airframe.side_force_scale
        self._scaled_wing = self._wing.copy()
        self._lags = airframe.motor_time_constant + settings.command_delay, settings.rate_lag + settings.command_delay
        self._state, self._covariance = np.zeros(STATE_SIZE), np.diag(_SPREADS**2)
        self._slopes, self._work = np.empty((3, STATE_SIZE)), np.empty(STATE_SIZE)
        self._settled, self._smoothed = np.zeros(STATE_SIZE), np.zeros(STATE_SIZE)
        self._full_thrust = airframe.max_thrust_accel
        self._spread_per_accel = (np.array(airframe.inertia) / airframe.motor_arms / airframe.mass).tolist()
        self._last_surprise, self._vibration, self._shift = ZERO, 0.1, 0.0
        self.model = self._current_model()  # the best for the next second, valid until the next update
        self.supported = True  # by a stand or the ground
        self.touched_down = False  # supported, while the reference leads further down

    @property
    def air(self) -> AirEstimate:
        x, y, z = self._smoothed[MEAN_WIND:GUST].tolist()
        share = min(max(math.hypot(x, y, z) / _CALM - 1.0, 0.0), 1.0)
        return AirEstimate((share * x, share * y, share * z), 1.0 + float(self._smoothed[AERO_SCALE]))

    def _current_model(self) -> Model:
        x = self._state.tolist()
        aero_scale = 1.0 + x[AERO_SCALE]
        np.multiply(self._wing, aero_scale, out=self._scaled_wing)
        mean, gust, residual = ((x[i], x[i + 1], x[i + 2]) for i in (MEAN_WIND, GUST, RESIDUAL))
        side_force_scale, gain = aero_scale * self._side_force_scale, 1.0 + x[THRUST_GAIN]
        return Model(self._scaled_wing, side_force_scale, add(mean, gust), residual, gain, *self._lags)

    def update(self, state: State, elapsed: float, reading: Reading | None, age: float, wanted: Floats) -> None:
        """`reading` is `age` seconds older than `state`. `wanted` is the reference's position and velocity."""
        predict(self._state, self._covariance, _SPREADS, _MEMORIES, elapsed)
        still = math.hypot(*state.velocity) < _STILL_SPEED
        led_down = wanted[1, 2] < -_SINKING_SPEED or wanted[0, 2] < state.position[2] - _SUNK_DISTANCE
        self.supported = self.supported and still
        if reading is not None:
            attitude = compose(state.attitude, exp(scale(-age, state.rates)))
            flight = attitude, state.velocity, state.thrust
            expected = expected_force(self._wing, self._side_force_scale, self._state, *flight)
            surprise = sub(reading.force, expected)
            if still and led_down and surprise[0] + self._state[RESIDUAL] > _GROUND_FORCE:
                self.supported = True
            if not self.supported:
                # Slopes at the newest state would move with the noise that they weigh, and so bias the scale.
                force_slopes(self._wing, self._side_force_scale, self._settled, *flight, self._slopes)
                variances = self._variances(surprise, reading, state.thrust)
                correct(self._state, self._covariance, self._slopes, np.array(surprise), variances, self._work)
        if not math.isfinite(self._state.sum() + self._covariance.trace()):
            self._state, self._covariance = self._smoothed.copy(), np.diag(_SPREADS**2)
        self.touched_down = self.supported and bool(led_down)
        if self.supported and not led_down:
            self._state[THRUST_GAIN] -= _LIFT_OFF_RAMP * elapsed
        np.minimum(np.maximum(self._state, -_BOUNDS), _BOUNDS, out=self._state)
        if not self.supported:
            self._settled += elapsed / _SETTLING * (self._state - self._settled)
            self._smoothed += elapsed / _AIR_SMOOTHING * (self._state - self._smoothed)
        self.model = self._current_model()

    def _variances(self, surprise: Vec, reading: Reading, thrust: float) -> Vec:
        """How little to trust the reading on each axis."""
        jitter = min(_MAX_JITTER, math.dist(surprise, self._last_surprise))
        self._last_surprise = surprise
        self._vibration += _VIBRATION_SHARE * (jitter**2 - self._vibration)
        variance = _FORCE_NOISE**2 + _VIBRATION_DISTRUST * self._vibration
        # When the torques need more spread between the motors than the thrust leaves, the autopilot shifts the thrust.
        spread = sum(
            abs(accel) * cost for accel, cost in zip(reading.angular_accel, self._spread_per_accel, strict=True)
        )
        shift = max(spread + _TRIM_SPREAD * self._full_thrust - min(thrust, self._full_thrust - thrust), 0.0)
        self._shift = max(min(self._full_thrust, shift), _SHIFT_KEPT * self._shift)
        return variance + (_SHIFT_DISTRUST * self._shift) ** 2, variance, variance
