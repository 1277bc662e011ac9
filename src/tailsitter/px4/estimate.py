"""PX4's own estimate, in `odom` and on the computer's clock. It outlasts ours by some seconds."""

import math
from dataclasses import replace

import numpy as np

from tailsitter.airframe.aerodynamics import GRAVITY
from tailsitter.arrays import Floats
from tailsitter.geometry.frames import Frame
from tailsitter.geometry.quaternions import rotation_of
from tailsitter.geometry.rotations import exp
from tailsitter.geometry.voxels import as_vec
from tailsitter.messages import ImuSample, StateEstimate
from tailsitter.px4.clock import BootClock
from tailsitter.px4.frames import in_frame, swap_attitude, swap_body, swap_world
from tailsitter.px4.odometry import ORIGIN_GRID
from tailsitter.px4.protocol import Message, mavlink

MESSAGE_ID = mavlink.MAVLINK_MSG_ID_ODOMETRY
INTERVAL_US = 20_000
MAX_AGE = 0.15  # s
_MAX_STEP = 0.05  # s between two messages that still gives an acceleration
_MAX_PERIOD, _PERIOD_SHARE = 0.04, 0.1  # s on average; of each message in that
_OFFSET_TIME, _LAG_TIME = 0.3, 3.0  # s
_MAX_LAG = 0.03  # s
_TELLING_SPEED = 5.0  # m/s from which a lag shows well
_ORIGIN_ERROR = 10.0  # m; more is another origin, and is taken over at once
_TELLING_ARM = 20.0  # m
_UP = np.array([0.0, 0.0, GRAVITY])


class Px4Estimate:
    def __init__(self) -> None:
        self.shift = np.zeros(3)  # m from the estimate that PX4 is fed to the one that plans are made on
        self.to_odom: Frame | None = None  # from PX4's frame on Earth
        self.next_to_odom: Frame | None = None  # from the one that it is fed in, until it has jumped to that
        self._clock, self._heard_at, self._period = BootClock(), -math.inf, 1e-6 * INTERVAL_US
        self._state: StateEstimate | None = None  # as PX4 sent it, in our axes
        self._accel, self._resets = np.zeros(3), 0
        self._offset = np.zeros(3)  # m from its position to ours
        self._lag, self._aligned_at = 0.0, -math.inf  # s by which it is older than its arrival shows
        self._sample: ImuSample | None = None

    def receive(self, now: float, message: Message) -> None:
        self._period += _PERIOD_SHARE * (min(abs(now - self._heard_at), 2.0 * _MAX_PERIOD) - self._period)
        self._heard_at = now
        time, last = self._clock.to_computer(now, 1e-6 * message.time_usec), self._state
        if time is None or (state := _state_in(message, time)) is None:
            return
        state = self._in_odom(state, was_reset=message.reset_counter != self._resets)
        step, was_reset = time - last.time if last else math.inf, message.reset_counter != self._resets
        self._state, self._resets = state, message.reset_counter
        if last is None or step > _MAX_STEP:
            self._accel = np.zeros(3)
        elif was_reset:  # the aircraft has not jumped
            self._offset += last.position + step * last.velocity - state.position
        else:
            self._accel = (state.velocity - last.velocity) / step
            force = 0.5 * (self._accel + _UP) @ (state.attitude + last.attitude)
            self._sample = ImuSample(time - self._lag - 0.5 * step, force, state.body_rates)

    def is_streamed(self, now: float) -> bool:
        """Often enough to fly on."""
        return abs(now - self._heard_at) <= MAX_AGE and self._period < _MAX_PERIOD

    def is_fresh(self, now: float) -> bool:
        return self._state is not None and abs(now - self._state.time) <= MAX_AGE

    def take_sample(self) -> ImuSample | None:
        """What an IMU at the centre of mass, in the body's axes, felt between the last two messages."""
        sample, self._sample = self._sample, None
        return sample

    def at(self, time: float) -> StateEstimate | None:
        if self._state is None or not self.is_fresh(time):
            return None
        state, ahead = self._state, time - self._state.time + self._lag
        attitude = state.attitude @ np.array(exp(as_vec(ahead * state.body_rates))).T
        position, velocity = self._position_after(state, ahead) + self.shift, state.velocity + ahead * self._accel
        return replace(state, time=time, position=position, velocity=velocity, attitude=attitude)

    def align(self, ours: StateEstimate) -> None:
        """With what it is fed, so that the path does not jump when PX4's takes its place."""
        if self._state is None or not self.is_fresh(ours.time):
            return
        elapsed, self._aligned_at = min(abs(ours.time - self._aligned_at), _MAX_STEP), ours.time
        error = ours.position - self._position_after(self._state, ours.time - self._state.time + self._lag)
        if math.hypot(*error) > _ORIGIN_ERROR:
            self._offset += error
            return
        self._offset += elapsed / _OFFSET_TIME * error
        # An offset that grows with the velocity is a lag, and would be left over after the stop.
        velocity, apart = ours.velocity, self._offset - ORIGIN_GRID * np.round(self._offset / ORIGIN_GRID)
        lag = self._lag + elapsed / _LAG_TIME * float(apart @ velocity / (velocity @ velocity + _TELLING_SPEED**2))
        self._lag = min(max(lag, -_MAX_LAG), _MAX_LAG)

    def _in_odom(self, state: StateEstimate, was_reset: bool) -> StateEstimate:
        """PX4 may reset for reasons of its own, so the frame is the one in which the aircraft has not jumped."""
        old, new, last = self.to_odom, self.next_to_odom, self._state
        if old and new and last and was_reset and _jump(last, in_frame(state, new)) < _jump(last, in_frame(state, old)):
            self.to_odom, self.next_to_odom = new, None
        return in_frame(state, self.to_odom) if self.to_odom else state

    def _position_after(self, state: StateEstimate, ahead: float) -> Floats:
        return state.position + self._offset + ahead * (state.velocity + 0.5 * ahead * self._accel)


def _jump(last: StateEstimate, state: StateEstimate) -> float:
    """In metres, of the position and of a point on each axis."""
    step = state.time - last.time
    attitude = last.attitude @ np.array(exp(as_vec(step * last.body_rates))).T
    moved = state.position - last.position - step * last.velocity
    return float(np.linalg.norm(moved) + _TELLING_ARM * np.linalg.norm(state.attitude - attitude))


def _state_in(message: Message, time: float) -> StateEstimate | None:
    (w, x, y, z), m = message.q, message
    values = np.array([[m.x, m.y, m.z], [m.vx, m.vy, m.vz], [m.rollspeed, m.pitchspeed, m.yawspeed]])
    if not (np.isfinite(values).all() and 0.5 < w * w + x * x + y * y + z * z < 2.0):
        return None
    attitude, (position, velocity, rates) = swap_attitude(rotation_of(x, y, z, w)), values
    is_in_body = message.child_frame_id == mavlink.MAV_FRAME_BODY_FRD
    velocity = attitude @ swap_body(velocity) if is_in_body else swap_world(velocity)
    return StateEstimate(time, swap_world(position), velocity, attitude, swap_body(rates))
