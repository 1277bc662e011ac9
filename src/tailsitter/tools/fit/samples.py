"""From recorded signals to short averages over which only the motors and the air acted on the aircraft."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.ndimage import gaussian_filter1d
from scipy.spatial.transform import Rotation

from tailsitter.arrays import Flags, Floats, Ints
from tailsitter.config import Config
from tailsitter.tools.fit.rates import RateFit
from tailsitter.tools.fit.signals import Signals

SAMPLE_PERIOD = 0.05  # s; short against a transition
_MAX_GAP = 0.05  # s between two messages that are interpolated
_LEAST_READINGS = 4
_SMOOTHING = 2.0  # readings
_COMMAND_PAUSE = 1.0  # s without a command that ends a flight
_CLEAR_OF_THE_GROUND = 0.5  # m from where a flight began or ended
_NEARLY_CLIPPED = 0.98


@dataclass(frozen=True)
class FlightSamples:
    time: Floats  # (n,) s from the first IMU reading
    attitude: Floats  # (n, 3, 3) body to world
    velocity: Floats  # (n, 3) m/s over the ground, body
    force: Floats  # (n, 3) m/s², specific force at the centre of mass, body
    thrust: Floats  # (n,) m/s², as commanded and delayed by the motors
    is_strained: Flags  # (n,) whether the motors were near a limit
    rates: Floats  # (n, 3) rad/s, body
    swing: Floats  # (n, 3, 3) 1/s²; times a place on the body, the acceleration that turning adds there

    @property
    def duration(self) -> float:
        return SAMPLE_PERIOD * len(self.time)

    def remounted(self, turn: Floats, shift: Floats) -> "FlightSamples":
        """As if the sensors had been known to be turned by this rotation vector and shifted by this, m."""
        matrix = Rotation.from_rotvec(turn).as_matrix()
        return replace(
            self,
            attitude=self.attitude @ matrix.T,
            velocity=self.velocity @ matrix.T - np.cross(self.rates, shift),
            force=self.force @ matrix.T - self.swing @ shift,
        )


def in_free_flight(signals: Signals, config: Config) -> Flags:
    """For each IMU reading, whether it is sound and the stack was flying the aircraft clear of the ground."""
    time = signals.imu[:, 0]
    if min(len(time), len(signals.estimates), len(signals.commands)) < 2:
        return np.zeros(len(time), bool)
    position, has_state = _at(signals.estimates[:, :4], time)
    is_driven = has_state & _at(signals.commands[:, :2], time - _thrust_lag(config))[1] & _is_obeyed(signals, time)
    is_clipped = np.abs(signals.imu[:, 1:4]).max(axis=1) > _NEARLY_CLIPPED * config.odometry.accel_range
    is_usable = _is_airborne(time, position, is_driven) & ~is_clipped
    if not is_usable.any():
        return is_usable
    starts, counts = _periods(time)
    return np.repeat(np.logical_and.reduceat(is_usable, starts) & (counts >= _LEAST_READINGS), counts)


def flight_duration(signals: Signals, is_usable: Flags) -> float:
    """That of the samples which these readings give, s."""
    return SAMPLE_PERIOD * int(is_usable[_periods(signals.imu[:, 0])[0]].sum()) if is_usable.any() else 0.0


def flight_samples(
    signals: Signals, is_usable: Flags, response: RateFit, config: Config, flown: Config
) -> FlightSamples:
    """In the mounting of `config`, though the estimates were made with that of `flown`."""
    time = signals.imu[:, 0]
    elapsed, state = time - time[0], _at(signals.estimates, time)[0]
    force, rates = signals.imu[:, 1:4] @ config.imu_attitude.T, signals.imu[:, 4:] @ config.imu_attitude.T
    # A driver that stamps on arrival bunches its stamps, though the sensor samples evenly.
    period = float(np.median(np.diff(time)))
    force -= _swing(rates, period) @ config.imu_position

    # The odometry takes its attitude from the LiDAR, and its position from the IMU.
    to_body, attitude = config.lidar_attitude @ flown.lidar_attitude.T, state[:, 6:].reshape(-1, 3, 3)
    velocity = np.einsum("nij,ni->nj", attitude, state[:, 3:6]) @ to_body.T
    velocity += np.cross(rates, to_body @ flown.imu_position - config.imu_position)

    # The gyro's noise is in the force by now, and so would seem to reveal where the IMU is. The commands have none.
    expected = _at(np.column_stack([response.time, response.expected]), elapsed)[0]

    # The bridge's thrust map adapts in flight, which would hide a part of the loss with airspeed.
    commanded_at = time - _thrust_lag(config)
    full_thrust = signals.full_thrust(commanded_at, flown.max_thrust_accel)
    thrust = _at(signals.commands[:, :2], commanded_at)[0][:, 0] * full_thrust[is_usable].mean() / full_thrust
    starts, counts = _periods(time)

    def means(values: Floats) -> Floats:
        return np.asarray((np.add.reduceat(values, starts).T / counts).T[is_usable[starts]])

    def smoothed(values: Floats) -> Floats:
        """A plain mean would let a tenth of the rotors' vibration through."""
        return means(gaussian_filter1d(values, _SMOOTHING, axis=0, mode="nearest"))

    return FlightSamples(
        time=means(elapsed),
        attitude=means(attitude @ to_body.T),
        velocity=means(velocity),
        force=smoothed(force),
        thrust=means(thrust),
        is_strained=means(signals.is_strained(commanded_at, flown.max_thrust_accel).astype(float)) > 0.0,
        rates=means(rates),
        swing=smoothed(_swing(expected, period)),
    )


def _periods(time: Floats) -> tuple[Ints, Ints]:
    """The first reading of each sample, and how many it has."""
    _, starts, counts = np.unique((time - time[0]) // SAMPLE_PERIOD, return_index=True, return_counts=True)
    return starts, counts


def _thrust_lag(config: Config) -> float:
    return config.motor_time_constant + config.mpc.command_delay


def _at(signal: Floats, times: Floats) -> tuple[Floats, Flags]:
    """The signal interpolated, and whether there were messages close on both sides."""
    gaps = np.diff(signal[:, 0], prepend=-np.inf, append=np.inf)
    values = np.column_stack([np.interp(times, signal[:, 0], column) for column in signal.T[1:]])
    return values, gaps[np.searchsorted(signal[:, 0], times)] <= _MAX_GAP


def _is_obeyed(signals: Signals, times: Floats) -> Flags:
    """The controller may go on commanding after PX4 or the pilot has taken over."""
    obeyed = signals.bridge[:, :2]
    return np.interp(times, *obeyed.T) == 1.0 if len(obeyed) else np.ones(len(times), bool)


def _is_airborne(times: Floats, positions: Floats, is_driven: Flags) -> Flags:
    """Each stretch of commands, less its two ends, where a stand or the ground may bear weight."""
    is_airborne, driven = np.zeros(len(times), bool), np.flatnonzero(is_driven)
    for flight in np.split(driven, 1 + np.flatnonzero(np.diff(times[driven]) > _COMMAND_PAUSE)):
        path = positions[flight]
        has_left = np.logical_or.accumulate(np.linalg.norm(path - path[:1], axis=1) > _CLEAR_OF_THE_GROUND)
        is_far = np.linalg.norm(path - path[-1:], axis=1) > _CLEAR_OF_THE_GROUND
        is_airborne[flight] = has_left & np.logical_or.accumulate(is_far[::-1])[::-1]
    return is_airborne


def _swing(rates: Floats, period: float) -> Floats:
    turning, speeding = (np.cross(np.eye(3), each[:, None]) for each in (rates, np.gradient(rates, period, axis=0)))
    return np.asarray(speeding + turning @ turning)
