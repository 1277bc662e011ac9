"""Wind and model error, learnt from the accelerometer while nothing but the air carries the aircraft."""

import math

import numpy as np

from tailsitter.airframe.air import AirEstimate
from tailsitter.airframe.parameters import Airframe
from tailsitter.airframe.stall import expected_wing
from tailsitter.arrays import Floats
from tailsitter.control.accelerometer import Reading
from tailsitter.control.force_filter import (
    AERO_SCALE,
    GUST,
    INFLOW,
    MEAN_WIND,
    RESIDUAL,
    STATE_SIZE,
    THRUST_GAIN,
    THRUST_TILT,
    correct,
    expected_force,
    force_jacobian,
    predict,
    thrust_gain,
)
from tailsitter.control.model import Model, ModelState
from tailsitter.control.settings import MpcSettings
from tailsitter.control.support import Support
from tailsitter.geometry.rotations import compose, exp, rotate
from tailsitter.geometry.vectors import ZERO, Vec, add, combine, scale, sub

# For each state: its standard deviation, the seconds over which it changes, and its largest size.
_SPREADS, _MEMORIES, _BOUNDS = np.array(
    [
        *[(3.0, 200.0, 20.0)] * 2,  # mean wind, level, m/s
        (0.2, 200.0, 3.0),  # mean wind, vertical
        *[(1.2, 3.0, 10.0)] * 3,  # gust, m/s
        *[(0.3, 1.0, 4.0)] * 3,  # residual, m/s²
        (0.15, 500.0, 0.5),  # aerodynamic scale
        (0.15, 60.0, 0.4),  # thrust gain
        (0.025, 2000.0, 0.05),  # thrust lost to inflow, s/m
        *[(0.02, 2000.0, 0.15)] * 2,  # tilt of the thrust, rad
    ]
).T.copy()
_USUAL_INFLOW_LOSS = 0.01  # s/m, where the airframe file gives none
_INFLOW_SIGMAS = 1.5
_FORCE_NOISE = 0.15  # m/s², besides the measured vibration
_VIBRATION_DISTRUST = 0.4  # sampling can fold vibration down to where it does not average out
_VIBRATION_SHARE = 0.05  # of each reading in the running measure of vibration
_MAX_JITTER = 20.0  # m/s² from one reading to the next
_TRIM_SPREAD = 0.08  # of full thrust, between the motors, that the air's torques may take
_SHIFT_DISTRUST = 10.0  # a shift lasts for many readings, so its error does not average out
_TURNING_SHARE = 0.3  # of each reading in the angular acceleration, which is otherwise mostly the gyro's vibration
_SHIFT_KEPT = 0.8  # from one reading to the next

_AIR_SMOOTHING = 1.0  # s
_CALM = 1.0  # m/s; this much wind cannot be told from an error in the table

_SHAKEN_TIME = 0.25  # s in which the scans remove an error of the velocity
_MOST_STEADIED, _HALF_STEADIED = 0.9, 15.0  # the rest of what the model does not explain may be a gust; m²/s⁴
_HALF_NOISY = 3.0  # m²/s⁴ of vibration
_RESTLESS_SHARE, _HALF_RESTLESS = 0.35, 100.0  # of the thrust at most; m²/s⁴ of vibration

_LIFT_OFF_RAMP = 0.4  # 1/s by which the thrust gain is marked down until the aircraft moves


class Observer:
    def __init__(self, airframe: Airframe, settings: MpcSettings) -> None:
        self._wing, self._side_force_scale = expected_wing(airframe.wing), airframe.side_force_scale
        self._wings = np.stack([self._wing, airframe.planning_wing])
        self._scaled_wings, self._inflow = self._wings.copy(), airframe.inflow_loss or _USUAL_INFLOW_LOSS
        self._told_inflow = airframe.inflow_loss
        self._figures = self._wing, self._side_force_scale, self._inflow
        self._lags = airframe.motor_time_constant + settings.command_delay, settings.rate_lag + settings.command_delay
        self._state, self._covariance = np.zeros(STATE_SIZE), np.diag(_SPREADS**2)
        self._jacobian, self._work = np.empty((3, STATE_SIZE)), np.empty(STATE_SIZE)
        self._smoothed = np.zeros(STATE_SIZE)
        self._full_thrust = airframe.max_thrust_accel
        self._spread_per_accel = (np.array(airframe.inertia) / airframe.motor_arms / airframe.mass).tolist()
        self._last_innovation, self._vibration, self._shift = ZERO, 0.1, 0.0
        self._angular_accel, self._roughness = ZERO, 0.0
        self._shaken = ZERO  # m/s, world: what vibration has lately added to the estimate's velocity
        self.model = self._current_model(0.0)  # the best for the next second, valid until the next update
        self.support = Support()

    @property
    def air(self) -> AirEstimate:
        x, y, z = (self._smoothed[MEAN_WIND:GUST] + self._smoothed[GUST:RESIDUAL]).tolist()
        share = min(max(math.hypot(x, y, z) / _CALM - 1.0, 0.0), 1.0)
        scale, gain = self._smoothed[[AERO_SCALE, THRUST_GAIN]].tolist()
        # A plan that asks for more thrust than there is cannot be followed, so the loss errs on the high side.
        doubt = _INFLOW_SIGMAS * math.sqrt(self._covariance[INFLOW, INFLOW])
        inflow = self._inflow + float(max(self._smoothed[INFLOW], self._state[INFLOW])) + doubt
        # Vibration makes the commands restless and the model slow to learn, which both take thrust.
        usable_gain = (1.0 + gain) * (1.0 - _RESTLESS_SHARE * self._roughness / (self._roughness + _HALF_RESTLESS))
        return AirEstimate((share * x, share * y, share * z), 1.0 + scale, usable_gain, inflow - self._told_inflow)

    @property
    def noisiness(self) -> float:
        """From 0 for a quiet IMU towards 1 for one that vibrates."""
        return self._vibration / (self._vibration + _HALF_NOISY)

    def steadied(self, velocity: Vec) -> Vec:
        """The odometry integrates vibration until scans undo it. The model tells which part of the force that is."""
        return sub(velocity, self._shaken)

    def _current_model(self, thrust: float) -> Model:
        """`thrust` is that delivered."""
        x = self._state.tolist()
        aero_scale = 1.0 + x[AERO_SCALE]
        wing, smoothed = np.multiply(self._wings, aero_scale, out=self._scaled_wings)
        mean, gust, residual = ((x[i], x[i + 1], x[i + 2]) for i in (MEAN_WIND, GUST, RESIDUAL))
        residual = combine(1.0, residual, thrust, (0.0, x[THRUST_TILT], x[THRUST_TILT + 1]))
        side_force_scale = aero_scale * self._side_force_scale
        gain, inflow_loss = 1.0 + x[THRUST_GAIN], self._inflow + x[INFLOW]
        return Model(wing, smoothed, side_force_scale, add(mean, gust), residual, gain, *self._lags, inflow_loss)

    def update(self, state: ModelState, elapsed: float, reading: Reading | None, age: float, wanted: Floats) -> None:
        """`reading` is `age` seconds older than `state`. `wanted` is the reference's position and velocity."""
        predict(self._state, self._covariance, _SPREADS, _MEMORIES, elapsed)
        self._shaken = scale(math.exp(-elapsed / _SHAKEN_TIME), self._shaken)
        if reading is None:
            self.support.update(state, wanted, elapsed, self.noisiness, None)
        else:
            attitude = compose(state.attitude, exp(scale(-age, state.rates)))
            flight = attitude, state.velocity, state.thrust
            innovation = sub(reading.force, expected_force(*self._figures, self._state, *flight))
            jitter, self._last_innovation = min(_MAX_JITTER, math.dist(innovation, self._last_innovation)), innovation
            self._vibration += _VIBRATION_SHARE * (jitter**2 - self._vibration)
            plausible = scale(_MAX_JITTER / max(math.hypot(*innovation), _MAX_JITTER), innovation)
            self.support.update(state, wanted, elapsed, self.noisiness, plausible[0] + float(self._state[RESIDUAL]))
            if self.support.is_airborne:
                share = _MOST_STEADIED * self._vibration / (self._vibration + _HALF_STEADIED)
                self._shaken = combine(1.0, self._shaken, share * elapsed, rotate(attitude, plausible))
                # A Jacobian at the newest state would move with the noise that it weighs, and so bias the scale.
                force_jacobian(*self._figures, self._smoothed, *flight, self._jacobian)
                variances = self._variances(reading, state.thrust)
                correct(self._state, self._covariance, self._jacobian, np.array(innovation), variances, self._work)
        if not math.isfinite(self._state.sum() + self._covariance.trace()):
            self._state, self._covariance = self._smoothed.copy(), np.diag(_SPREADS**2)
        if self.support.lacks_thrust:
            self._state[THRUST_GAIN] -= _LIFT_OFF_RAMP * elapsed
        np.minimum(np.maximum(self._state, -_BOUNDS), _BOUNDS, out=self._state)
        if self.support.is_airborne:
            self._roughness += elapsed / _AIR_SMOOTHING * (self._vibration - self._roughness)
            self._smoothed += elapsed / _AIR_SMOOTHING * (self._state - self._smoothed)
        gain = thrust_gain(self._inflow, self._state, state.attitude, state.velocity)
        self.model = self._current_model(gain * state.thrust)

    def _variances(self, reading: Reading, thrust: float) -> Vec:
        """How little to trust the reading on each axis."""
        variance = _FORCE_NOISE**2 + _VIBRATION_DISTRUST * self._vibration * (1.0 + self._vibration / _HALF_RESTLESS)
        # When the torques need more spread between the motors than the thrust leaves, the autopilot adds thrust.
        # What it takes away near full power is learnt as lost, since no plan can have it either.
        self._angular_accel = combine(1.0 - _TURNING_SHARE, self._angular_accel, _TURNING_SHARE, reading.angular_accel)
        spread = sum(abs(accel) * cost for accel, cost in zip(self._angular_accel, self._spread_per_accel, strict=True))
        shift = max(spread + _TRIM_SPREAD * self._full_thrust - thrust, 0.0)
        self._shift = max(min(self._full_thrust, shift), _SHIFT_KEPT * self._shift)
        return variance + (_SHIFT_DISTRUST * self._shift) ** 2, variance, variance
