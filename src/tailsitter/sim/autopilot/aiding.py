"""What the embedded autopilot's estimator makes of the bridge's odometry, clock and place on Earth, by PX4's rules."""

import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from tailsitter.messages import StateEstimate
from tailsitter.px4.frames import swap_attitude, swap_body, swap_world
from tailsitter.px4.protocol import Message, mavlink
from tailsitter.sim.autopilot.board import Board
from tailsitter.sim.autopilot.estimator import Estimator
from tailsitter.sim.quaternions import quaternion_axes

FUSION_TIMEOUT = 0.4  # s without odometry
_HEADING_RESTART = 1.0  # s after the last odometry
_MAX_ODOMETRY_AGE = 0.2  # s
_SYNCS_NEEDED, _MAX_ROUND_TRIP_NS = 500, 10_000_000
_RESET_BAN = 2.6  # s for which a jump of the position forbids arming
_ODOMETRY_FRAMES = (mavlink.MAV_FRAME_LOCAL_NED, mavlink.MAV_FRAME_LOCAL_FRD)
_ODOMETRY_TYPES = (mavlink.MAV_ESTIMATOR_TYPE_VISION, mavlink.MAV_ESTIMATOR_TYPE_VIO)


class Aiding:
    def __init__(self, estimator: Estimator, board: Board, parameters: Mapping[str, float]) -> None:
        self.has_origin = False
        self.origin = (0.0, 0.0, 0.0)  # degrees and m
        self._estimator, self._board, self._parameters = estimator, board, parameters
        self._odometry_at = self._heading_at = self._moved_at = -math.inf
        self._resets: int | None = None  # the odometry's count of them
        self._fuses_position = False
        self._syncs, self._clock_offset = 0, 0.0  # s from its own clock to the bridge's
        quaternion_axes((0.0, 0.0, 0.0, 1.0))  # compiles before the flight

    def is_aided(self, now: float) -> bool:
        return now - self._odometry_at < FUSION_TIMEOUT

    def has_position(self, now: float) -> bool:
        return now - self._odometry_at < 1e-6 * self._parameters["EKF2_NOAID_TOUT"]

    def is_settled(self, now: float) -> bool:
        return now - self._moved_at > _RESET_BAN

    def receive(self, now: float, message: Message) -> None:
        match message.get_type():
            case "ODOMETRY" if int(self._parameters["EKF2_EV_CTRL"]) & 1:
                if message.frame_id in _ODOMETRY_FRAMES and message.estimator_type in _ODOMETRY_TYPES:
                    self._take_odometry(now, message)
            case "TIMESYNC" if message.tc1 and round(1e9 * now) - message.ts1 < _MAX_ROUND_TRIP_NS:
                self._syncs += 1
                self._clock_offset = 1e-9 * message.tc1 - 0.5 * (1e-9 * message.ts1 + now)
            case "HIL_GPS" if self._parameters["MAV_USEHILGPS"] and self._parameters["SYS_HAS_GPS"]:
                is_hidden = self._board.has_receiver and self._parameters["SENS_GPS_PRIME"] == 0
                self.has_origin |= not is_hidden
            case "SET_GPS_GLOBAL_ORIGIN":
                origin = 1e-7 * message.latitude, 1e-7 * message.longitude, 1e-3 * message.altitude
                if origin != self.origin and (self.has_origin or self._board.version >= (1, 16)):
                    self._moved_at = now
                self.origin, self.has_origin = origin, self.has_origin or self._board.version >= (1, 15)

    def _take_odometry(self, now: float, message: Message) -> None:
        odometry, estimator = _odometry_in(message), self._estimator
        age = now + self._clock_offset - odometry.time if self._syncs >= _SYNCS_NEEDED else 0.0
        pose, twist = message.pose_covariance, message.velocity_covariance  # upper triangles of 6 × 6
        variances = np.array([pose[20], pose[0], pose[6], pose[11], twist[0], twist[6], twist[11]])
        restarts = not self.is_aided(now)
        has_heading = now - self._heading_at > _HEADING_RESTART or (
            not restarts and self._heading_at == self._odometry_at
        )
        if not has_heading:  # it then takes the frames to differ by the attitudes' difference, about the origin
            height = (estimator.attitude @ odometry.attitude.T @ odometry.position)[2]
            odometry = replace(odometry, position=np.array([*odometry.position[:2], height]))
        is_reset = self._resets is None or (message.reset_counter != self._resets and not restarts)
        self._resets, self._odometry_at = message.reset_counter, now
        self._heading_at = now if has_heading else self._heading_at
        age = min(max(age, 0.0), _MAX_ODOMETRY_AGE)
        fused_position, self._fuses_position = self._fuses_position, bool(np.isfinite(odometry.position).all())
        if not self._fuses_position:
            estimator.fuse_motion(odometry, variances, age)
        elif is_reset or restarts or not fused_position:
            with_velocity = restarts or (is_reset and not fused_position)  # only if nothing else holds it
            estimator.jump_to(odometry, variances, age, is_reset, with_velocity)
        else:
            estimator.fuse_odometry(odometry, variances, age)


def _odometry_in(message: Message) -> StateEstimate:
    w, x, y, z = message.q
    attitude = swap_attitude(np.array(quaternion_axes((x, y, z, w))).T)
    position, velocity = np.array([message.x, message.y, message.z]), np.array([message.vx, message.vy, message.vz])
    rates = swap_body(np.array([message.rollspeed, message.pitchspeed, message.yawspeed]))
    return StateEstimate(1e-6 * message.time_usec, swap_world(position), swap_world(velocity), attitude, rates)
