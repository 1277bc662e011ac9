"""From thrust per unit mass to PX4's throttle, learnt in flight."""

import math

import numpy as np

from tailsitter.airframe.aerodynamics import aero_accel
from tailsitter.airframe.parameters import Airframe
from tailsitter.arrays import Floats
from tailsitter.messages import StateEstimate

# The controller's disturbance observer takes the fast part of an error; the two must not compete.
TIME_CONSTANT = 5.0  # s
SMOOTHING = 0.2  # s
MAX_RELATIVE_RATE = 0.03  # 1/s
RELATIVE_RANGE = (0.6, 1.4)
MAX_RELATIVE_ERROR = 0.35  # a reading further off than this share is a contact or a gust, not the motors
MIN_THROTTLE = 0.15
LIFT_OFF_DISTANCE = 0.2  # m
HALF_TRUST_WING_ACCEL = 1.5  # m/s²; the table's error grows with the wing's force


class ThrustMap:
    """Thrust is `full_thrust_accel` times the throttle, which PX4's THR_MDL_FAC makes linear."""

    def __init__(self, airframe: Airframe) -> None:
        self._airframe = airframe
        self._wing_accel(np.zeros(3))  # compiles before the flight
        self.stand()

    def stand(self) -> None:
        """A new flight, perhaps with a new battery. Nothing is learnt until the aircraft has left its stand."""
        self.full_thrust_accel: float = self._airframe.max_thrust_accel
        self._throttle = self._lagged_throttle = self._mean_error = 0.0
        self._stand: Floats | None = None
        self._airborne = False
        self._time = math.inf

    def throttle(self, thrust_accel: float) -> float:
        """The throttle, 0 to 1, that is sent for this thrust."""
        self._throttle = min(max(float(thrust_accel) / self.full_thrust_accel, 0.0), 1.0)
        return self._throttle

    def learn(self, estimate: StateEstimate, specific_force_x: float) -> None:
        """Takes the accelerometer's reading along body x at the time of `estimate`, m/s²."""
        step = min(max(estimate.time - self._time, 0.0), 0.05)
        self._time = estimate.time
        lag = 1.0 - math.exp(-step / self._airframe.motor_time_constant)
        self._lagged_throttle += lag * (self._throttle - self._lagged_throttle)
        if not self._has_lifted_off(estimate.position) or self._lagged_throttle < MIN_THROTTLE:
            return
        wing = self._wing_accel(estimate.velocity @ estimate.attitude)
        error = float(specific_force_x - wing[0]) / (self._lagged_throttle * self.full_thrust_accel) - 1.0
        if not math.isfinite(error):
            return
        trust = 1.0 / (1.0 + (math.hypot(*wing) / HALF_TRUST_WING_ACCEL) ** 2)
        # Averaged before it is judged, because single readings are mostly vibration.
        self._mean_error += step / SMOOTHING * (min(max(error, -2.0), 2.0) - self._mean_error)
        if abs(self._mean_error) < MAX_RELATIVE_ERROR:
            rate = min(max(trust * self._mean_error / TIME_CONSTANT, -MAX_RELATIVE_RATE), MAX_RELATIVE_RATE)
            least, most = (share * self._airframe.max_thrust_accel for share in RELATIVE_RANGE)
            self.full_thrust_accel = min(max(self.full_thrust_accel * (1.0 + rate * step), least), most)

    def _has_lifted_off(self, position: Floats) -> bool:
        if self._stand is None:
            self._stand = position.copy()
        self._airborne = self._airborne or math.dist(position, self._stand) > LIFT_OFF_DISTANCE
        return self._airborne

    def _wing_accel(self, air_body: Floats) -> tuple[float, float, float]:
        x, y, z = air_body.tolist()
        return aero_accel(self._airframe.wing, self._airframe.side_force_scale, (x, y, z))
