"""PX4's parameters for the simulated aircraft: geometry, gains and filters."""

import math
from typing import NamedTuple

from tailsitter.airframe.aerodynamics import GRAVITY
from tailsitter.airframe.parameters import Airframe

MAX_DERIVATIVE_GAIN = 2.0  # more than this rings, with a loop at 200 Hz
INTEGRAL_TIME = 0.3  # s

_QUAD_X = ((1, 1, 1), (-1, -1, 1), (1, -1, -1), (-1, 1, -1))  # each motor's forward, right and anticlockwise


class _Tuning(NamedTuple):
    rate_lag: float  # s
    damping_ratio: float
    gyro_cutoff_hz: float
    derivative_cutoff_hz: float


_FOR_CLEAN_GYRO = _Tuning(0.05, 0.9, 60.0, 50.0)
# PX4's gyro vibrates only if it is the stack's too. Wide filters would then shake the motors into their limit, where
# PX4 gives up thrust. Those samples also reach the MPC later, and it rings at 4 Hz unless the loop is well damped.
_FOR_VIBRATING_GYRO = _Tuning(0.06, 1.0, 30.0, 10.0)


def airframe_parameters(airframe: Airframe) -> dict[str, float]:
    tuning = _FOR_VIBRATING_GYRO if airframe.imu.source == "px4" else _FOR_CLEAN_GYRO
    filters = {"IMU_GYRO_CUTOFF": tuning.gyro_cutoff_hz, "IMU_DGYRO_CUTOFF": tuning.derivative_cutoff_hz}
    return _geometry(airframe) | _rate_gains(airframe, tuning) | filters


def _geometry(airframe: Airframe) -> dict[str, float]:
    yaw_arm, pitch_arm, roll_arm = airframe.motor_arms
    parameters = {"CA_ROTOR_COUNT": 4, "MPC_THR_HOVER": GRAVITY / airframe.max_thrust_accel}
    for motor, (forward, right, spin) in enumerate(_QUAD_X):
        parameters |= {
            f"CA_ROTOR{motor}_PX": forward * pitch_arm,
            f"CA_ROTOR{motor}_PY": right * roll_arm,
            f"CA_ROTOR{motor}_KM": spin * yaw_arm,
            f"PWM_MAIN_FUNC{motor + 1}": 101 + motor,
        }
    return parameters


def _rate_gains(airframe: Airframe, tuning: _Tuning) -> dict[str, float]:
    # With motors that lag by T, the closed loop is T s² + (1 + k_d) s + k_p, in units of angular acceleration.
    slowness = 4.0 * tuning.damping_ratio**2 * airframe.motor_time_constant
    derivative = min(max(slowness / tuning.rate_lag - 1.0, 0.0), MAX_DERIVATIVE_GAIN)
    proportional = (1.0 + derivative) / max(tuning.rate_lag, slowness / (1.0 + derivative))
    # PX4's allocator scales roll and pitch alike, by the shorter arm.
    yaw_arm, tilt_arm = airframe.motor_arms[0], min(airframe.motor_arms[1:]) / math.sqrt(2.0)
    parameters: dict[str, float] = {}
    for axis, inertia, arm in zip(
        ("YAW", "PITCH", "ROLL"), airframe.inertia, (yaw_arm, tilt_arm, tilt_arm), strict=True
    ):
        effort_per_accel = inertia / (airframe.mass * airframe.max_thrust_accel * arm)
        parameters |= {
            f"MC_{axis}RATE_P": effort_per_accel * proportional,
            f"MC_{axis}RATE_I": effort_per_accel * proportional / INTEGRAL_TIME,
            f"MC_{axis}RATE_D": effort_per_accel * derivative,
        }
    return parameters
