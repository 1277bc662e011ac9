"""From recorded signals to short averages over which only the motors and the air acted on the aircraft."""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import gaussian_filter1d

from tailsitter.arrays import Flags, Floats
from tailsitter.config import Config
from tailsitter.tools.fit.signals import Signals

SAMPLE_PERIOD = 0.05  # s; short against a transition
_MAX_GAP = 0.05  # s between two messages that are interpolated
_LEAST_READINGS = 4
_SMOOTHING = 2.0  # readings
_COMMAND_PAUSE = 1.0  # s without a command that ends a flight
_CLEAR_OF_THE_GROUND = 0.5  # m from where a flight began or ended
_NEARLY_CLIPPED = 0.98


@dataclass(frozen=True)
class Samples:
    time: Floats  # (n,) s from the first IMU reading
    attitude: Floats  # (n, 3, 3) body to world
    velocity: Floats  # (n, 3) m/s over the ground, body
    force: Floats  # (n, 3) m/s², specific force at the centre of mass, body
    thrust: Floats  # (n,) m/s², as commanded and delayed by the motors

    @property
    def duration(self) -> float:
        return SAMPLE_PERIOD * len(self.time)


def flight_samples(signals: Signals, config: Config) -> Samples:
    if min(len(signals.imu), len(signals.estimates), len(signals.commands)) < 2:
        return _samples(np.empty((0, 17)))
    time = signals.imu[:, 0]
    state, has_state = _at(signals.estimates, time)
    thrust, has_thrust = _at(signals.commands, time - config.motor_time_constant - config.mpc.command_delay)
    is_clipped = np.abs(signals.imu[:, 1:4]).max(axis=1) > _NEARLY_CLIPPED * config.odometry.accel_range
    is_driven = has_state & has_thrust & _is_obeyed(signals.obeyed, time)
    is_usable = _is_airborne(time, state[:, :3], is_driven) & ~is_clipped

    velocity = np.einsum("nij,ni->nj", state[:, 6:].reshape(-1, 3, 3), state[:, 3:6])
    readings = np.column_stack([time - time[0], state[:, 6:], velocity, _force_at_centre(signals.imu, config), thrust])
    _, starts, counts = np.unique((time - time[0]) // SAMPLE_PERIOD, return_index=True, return_counts=True)
    is_whole = np.logical_and.reduceat(is_usable, starts) & (counts >= _LEAST_READINGS)
    return _samples((np.add.reduceat(readings, starts) / counts[:, None])[is_whole])


def _samples(rows: Floats) -> Samples:
    return Samples(rows[:, 0], rows[:, 1:10].reshape(-1, 3, 3), rows[:, 10:13], rows[:, 13:16], rows[:, 16])


def _at(signal: Floats, times: Floats) -> tuple[Floats, Flags]:
    """The signal interpolated, and whether there were messages close on both sides."""
    gaps = np.diff(signal[:, 0], prepend=-np.inf, append=np.inf)
    values = np.column_stack([np.interp(times, signal[:, 0], column) for column in signal.T[1:]])
    return values, gaps[np.searchsorted(signal[:, 0], times)] <= _MAX_GAP


def _is_obeyed(obeyed: Floats, times: Floats) -> Flags:
    """The controller may go on commanding after PX4 or the pilot has taken over."""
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


def _force_at_centre(imu: Floats, config: Config) -> Floats:
    force, rates = imu[:, 1:4] @ config.imu_attitude.T, imu[:, 4:] @ config.imu_attitude.T
    # A driver that stamps on arrival bunches its stamps, though the sensor samples evenly.
    angular_accel = np.gradient(rates, np.median(np.diff(imu[:, 0])), axis=0)
    arm = config.imu_position
    force -= np.cross(angular_accel, arm) + np.cross(rates, np.cross(rates, arm))
    # A plain mean would let a tenth of the rotors' vibration through.
    return np.asarray(gaussian_filter1d(force, _SMOOTHING, axis=0, mode="nearest"))
