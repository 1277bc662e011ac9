"""The embedded autopilot's own sensors, and its estimate of the aircraft.

Like PX4's EKF2, it integrates its IMU and takes position, velocity and heading from the odometry that it is sent.
Without that, only a barometer holds it, and it drifts.
"""

import math

import numpy as np
from scipy.spatial.transform import Rotation

from tailsitter.airframe.aerodynamics import GRAVITY
from tailsitter.arrays import Floats, Ints
from tailsitter.compiled import kernel
from tailsitter.geometry.rotations import axes_of, between, compose, exp, log, rotate, store_axes, unrotate
from tailsitter.geometry.vectors import add, combine, scale, store, sub, vec
from tailsitter.messages import StateEstimate
from tailsitter.sim.imu import IMU_PERIOD
from tailsitter.sim.noise import normal_rows
from tailsitter.sim.plant import Plant
from tailsitter.sim.quaternions import quaternion_axes

# Standard deviations of its sensors' errors. Each pair is for the accelerometer (m/s²) and the gyroscope (rad/s).
# The biases are what is left of them: PX4 learns them while it stands, and keeps them from flight to flight.
_BIAS, _SAMPLE_NOISE = (0.02, 3e-4), (0.2, 0.01)
_HEIGHT_NOISE, _HEIGHT_WALK = 0.1, 0.03  # m, and m after one second

# What its filter assumes. The error state is the tilt and heading, position, velocity, and the two biases.
_TURN, _POSITION, _VELOCITY, _ACCEL_BIAS, _GYRO_BIAS = (slice(first, first + 3) for first in range(0, 15, 3))
_FIRST_SIGMAS = np.repeat([0.05, 0.1, 0.1, 0.02, 3e-4], 3)
_NOISE_DENSITIES = np.repeat([1.5e-3, 0.0, 0.035, 3e-4, 1e-5], 3)
_ODOMETRY_ROWS = np.arange(2, 9)
_LEAST_ODOMETRY_SIGMAS = np.array([math.sqrt(0.1), *[0.1] * 6])  # PX4 takes EKF2_EVA_NOISE for a variance
_BAROMETER_SIGMA, _BAROMETER_MEMORY = 2.0, 5.0  # m; s over which its offset from the odometry is learnt
_STANDING_SIGMA, _ADRIFT_SIGMA = 0.5, 20.0  # m/s about zero, which keeps it level once it has no position
_HEADING_GATE, _HEADING_SLEW = 0.3, 1e-3  # rad, beyond which it only turns by this much for each message
_STEPS_PER_UPDATE = 4
_UP = (0.0, 0.0, 1.0)

_P, _V, _BA, _BG, _FORCE, _RATES = range(3, 9)  # the state's rows, after the attitude matrix


class Estimator:
    """Call `propagate` after every step of the simulator."""

    def __init__(self, plant: Plant, scale_error: float, rng: np.random.Generator) -> None:
        self._plant, self._noise, self._steps = plant, normal_rows(rng, 8), 0
        biases, scale_errors = rng.normal(0.0, _BIAS, (3, 2)).T, rng.uniform(-scale_error, scale_error, (2, 3))
        self._imu_errors = np.array([*biases, *scale_errors, *np.outer(_SAMPLE_NOISE, np.ones(3))])
        self._sensed_pose = np.concatenate([plant.quaternion, plant.velocity])  # at the last sample
        self._state, self._covariance = np.zeros((9, 3)), np.diag(_FIRST_SIGMAS**2)
        self._barometer_error, self._barometer_offset = 0.0, -float(plant.position[2])
        self.pressure_height = float(plant.position[2])  # m, its barometer's last reading
        self.jumps = 0  # of its own estimate
        self._sense(next(self._noise))
        self._state[:3] = Rotation.align_vectors([_UP], [self._state[_FORCE]])[0].as_matrix()
        _integrate(self._state.copy())  # compiles before the flight

    @property
    def velocity(self) -> Floats:
        return self._state[_V]

    @property
    def attitude(self) -> Floats:
        return self._state[:3]

    def estimate(self, now: float) -> StateEstimate:
        state = self._state.copy()
        return StateEstimate(now, state[_P], state[_V], state[:3], state[_RATES] - state[_BG])

    def propagate(self, is_aided: bool, has_position: bool, is_landed: bool) -> None:
        """`is_aided` while odometry comes, and `has_position` until it gives up dead reckoning."""
        self._sense(noise := next(self._noise))
        _integrate(self._state)
        self._steps += 1
        if self._steps % _STEPS_PER_UPDATE:
            return
        period = _STEPS_PER_UPDATE * IMU_PERIOD
        self._grow_covariance(period)
        self._barometer_error += _HEIGHT_WALK * math.sqrt(period) * noise[6]
        self.pressure_height = self._plant.position[2] + self._barometer_error + _HEIGHT_NOISE * noise[7]
        excess = self.pressure_height + self._barometer_offset - self._state[_P, 2]
        if is_aided:
            self._barometer_offset -= excess * period / _BAROMETER_MEMORY
        elif has_position:
            self._fuse(np.array([5]), np.array([excess]), np.array([_BAROMETER_SIGMA]))
        else:
            sigmas = np.array([_BAROMETER_SIGMA, *[_STANDING_SIGMA if is_landed else _ADRIFT_SIGMA] * 2])
            self._fuse(np.array([5, 6, 7]), np.array([excess, *-self._state[_V, :2]]), sigmas)

    def fuse_odometry(self, odometry: StateEstimate, variances: Floats, age: float) -> None:
        """`variances` are of its heading, position and velocity, and `age` (s) is how long ago it held."""
        innovation, sigmas = self._innovation(odometry, age), _odometry_sigmas(variances)
        if abs(innovation[0]) > _HEADING_GATE:
            self._correct(np.eye(15)[2] * math.copysign(_HEADING_SLEW, innovation[0]))
            innovation[0] = 0.0
        self._fuse(_ODOMETRY_ROWS, innovation, sigmas)

    def fuse_motion(self, odometry: StateEstimate, variances: Floats, age: float) -> None:
        """Of a message without a position."""
        self._fuse(_ODOMETRY_ROWS[4:], self._innovation(odometry, age)[4:], _odometry_sigmas(variances)[4:])

    def jump_to(
        self, odometry: StateEstimate, variances: Floats, age: float, with_heading: bool, with_velocity: bool = True
    ) -> None:
        innovation, taken = self._innovation(odometry, age), slice(int(not with_heading), 7 if with_velocity else 4)
        rows, error = _ODOMETRY_ROWS[taken], np.zeros(15)
        error[rows] = innovation[taken]
        self.jumps += 1
        self._barometer_offset += innovation[3]
        self._correct(error)
        self._covariance[rows] = self._covariance[:, rows] = 0.0
        self._covariance[rows, rows] = _odometry_sigmas(variances)[taken] ** 2

    def _innovation(self, odometry: StateEstimate, age: float) -> Floats:
        state = self._state
        accel = state[:3] @ (state[_FORCE] - state[_BA]) - (0.0, 0.0, GRAVITY)
        attitude = odometry.attitude @ np.array(exp(vec(age * odometry.body_rates))).T
        turn = attitude @ state[:3].T
        innovation = np.empty(7)
        innovation[0] = math.atan2(turn[1, 0] - turn[0, 1], turn[0, 0] + turn[1, 1])
        innovation[1:4] = odometry.position + age * odometry.velocity - state[_P]
        innovation[4:] = odometry.velocity + age * accel - state[_V]
        return innovation

    def _sense(self, noise: Floats) -> None:
        plant = self._plant
        _read_imu(self._sensed_pose, plant.quaternion, plant.velocity, self._imu_errors, noise, self._state[_FORCE:])

    def _grow_covariance(self, period: float) -> None:
        attitude, transition = self._state[:3], np.eye(15)
        x, y, z = (period * attitude @ (self._state[_FORCE] - self._state[_BA])).tolist()
        transition[_VELOCITY, _TURN] = ((0.0, z, -y), (-z, 0.0, x), (y, -x, 0.0))
        transition[_VELOCITY, _ACCEL_BIAS] = transition[_TURN, _GYRO_BIAS] = -period * attitude
        transition[(3, 4, 5), (6, 7, 8)] = period
        self._covariance = transition @ self._covariance @ transition.T + np.diag(period * _NOISE_DENSITIES**2)

    def _fuse(self, rows: Ints, innovation: Floats, sigmas: Floats) -> None:
        """Of direct measurements of these rows of the error state."""
        cross = self._covariance[rows]
        gain = np.linalg.solve(cross[:, rows] + np.diag(sigmas**2), cross).T
        covariance = self._covariance - gain @ cross
        self._covariance = 0.5 * (covariance + covariance.T)
        self._correct(gain @ innovation)

    def _correct(self, error: Floats) -> None:
        self._state[:3] = np.array(exp(vec(error[_TURN]))).T @ self._state[:3]
        self._state[_P:_FORCE] += error[3:].reshape(4, 3)


def _odometry_sigmas(variances: Floats) -> Floats:
    return np.fmax(np.sqrt(np.abs(variances)), _LEAST_ODOMETRY_SIGMAS)


@kernel
def _read_imu(last: Floats, quaternion: Floats, velocity: Floats, errors: Floats, noise: Floats, out: Floats) -> None:
    """The mean specific force and rates since the `last` quaternion and velocity, which it then replaces."""
    before = quaternion_axes((last[0], last[1], last[2], last[3]))
    after = quaternion_axes((quaternion[0], quaternion[1], quaternion[2], quaternion[3]))
    accel = combine(1.0 / IMU_PERIOD, sub(vec(velocity), vec(last[4:])), GRAVITY, _UP)
    store(out[0], unrotate(after, accel))
    store(out[1], scale(1.0 / IMU_PERIOD, log(between(before, after))))
    for sensor in range(2):
        for axis in range(3):
            bias, scale_error, sigma = errors[sensor, axis], errors[2 + sensor, axis], errors[4 + sensor, axis]
            out[sensor, axis] += bias + scale_error * out[sensor, axis] + sigma * noise[3 * sensor + axis]
    last[:4], last[4:] = quaternion, velocity


@kernel
def _integrate(state: Floats) -> None:
    """R ← R exp(ω Δt),  v ← v + (R f − g) Δt,  p ← p + v̄ Δt"""
    rates, force = sub(vec(state[_RATES]), vec(state[_BG])), sub(vec(state[_FORCE]), vec(state[_BA]))
    attitude = compose(axes_of(state[:3]), exp(scale(IMU_PERIOD, rates)))
    change = combine(IMU_PERIOD, rotate(attitude, force), -IMU_PERIOD * GRAVITY, _UP)
    store(state[_P], add(vec(state[_P]), combine(IMU_PERIOD, vec(state[_V]), 0.5 * IMU_PERIOD, change)))
    store(state[_V], add(vec(state[_V]), change))
    store_axes(state[:3], attitude)
