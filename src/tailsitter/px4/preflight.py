"""Making a disarmed PX4 ready to fly, and saying why it is not."""

import math

import numpy as np

from tailsitter.messages import StateEstimate
from tailsitter.px4 import estimate, imu, origin, sticks
from tailsitter.px4.connection import Connection
from tailsitter.px4.odometry import OdometryFeed
from tailsitter.px4.placing import Placing
from tailsitter.px4.protocol import Message
from tailsitter.px4.settings import Px4Settings
from tailsitter.px4.timing import Pulse

RECHECK_PERIOD = 1.0  # s, while a parameter or a stream is wrong
RESET_PERIOD, MOVE_PERIOD = 0.5, 0.8  # s
MAX_TILT_ERROR, MAX_HEADING_ERROR = math.radians(10.0), math.radians(5.0)


class Preflight:
    def __init__(self, settings: Px4Settings, connection: Connection, feed: OdometryFeed, placing: Placing) -> None:
        self._settings, self._connection, self._feed, self._placing = settings, connection, feed, placing
        self._moving, self._is_origins_turn = Pulse(MOVE_PERIOD), True
        self._recheck, self._origin, self._reset = Pulse(RECHECK_PERIOD), Pulse(origin.PERIOD), Pulse(RESET_PERIOD)

    def objection(self, now: float, ours: StateEstimate | None) -> str:
        """Why the aircraft must not fly, given our estimate if it is fresh; empty if it may."""
        connection, setup, checks = self._connection, self._connection.setup, self._connection.arming_checks
        if connection.protocol_fault:
            return str(connection.protocol_fault)
        if not connection.linked:
            return f"no answer from PX4 (system {self._settings.system_id}) on {self._settings.url}"
        if not setup.is_sound:
            return str(setup.fault or "reading PX4's parameters")
        if connection.imu and (problem := connection.imu.problem(now)):
            return problem
        if ours is None:
            return "no odometry"
        if problem := self._estimator_problem(now, ours):
            return f"{problem}. PX4 says: {complaints}" if (complaints := checks.complaints(now)) else problem
        if self._lacks_stick(now):
            return "PX4 has a radio, but does not send its sticks (MANUAL_CONTROL)"
        return checks.objection(now, connection.vehicle.mode) or connection.stick.problem(now)

    def prepare(self, now: float, ours: StateEstimate | None) -> list[Message]:
        """For the ground only: a new origin or a reset moves PX4's estimate."""
        connection, setup, px4 = self._connection, self._connection.setup, self._connection.vehicle
        if self._recheck.due(now):
            if (stream := self._missing_stream(now)) is not None:
                connection.streams.ask_again(stream)
            if setup.fault and not setup.is_reading:
                setup.read_again()
        if not setup.is_sound or setup.version is None:
            return []
        messages, needs_origin = [], not px4.has_global_position(now) and self._origin.due(now)
        # A new origin keeps PX4's place on Earth, and a reset then takes it to our position from there.
        if ours and px4.fuses_odometry and self._is_misplaced(now, ours) and self._moving.due(now):
            needs_origin, self._is_origins_turn = self._is_origins_turn, not self._is_origins_turn
            if not needs_origin:
                self._feed.announce_reset()
            connection.arming_checks.disturb(now)
        if needs_origin and setup.value("EKF2_GPS_CTRL") == 0:
            messages += origin.origin_messages(now, self._settings.system_id, setup.version, self._placing.origin)
        # PX4 only slews to the heading of a new launch. It jumps when told of a reset, but not while fusion restarts.
        if ours and px4.fuses_odometry and self._errors(ours)[1] > MAX_HEADING_ERROR and self._reset.due(now):
            self._feed.announce_reset()
            connection.arming_checks.disturb(now)
        return messages + connection.arming_checks.messages(now)

    def _estimator_problem(self, now: float, ours: StateEstimate) -> str:
        px4, px4s = self._connection.vehicle, self._connection.estimate
        if not px4s.is_streamed(now):
            return (
                "PX4 does not send its estimate (ODOMETRY) at 50 Hz; set the port's MAV_n_RATE to 0. "
                "The firmware of a board with 1 MB of flash may lack it"
            )
        if not (px4.fuses_odometry and px4s.is_fresh(ours.time)):
            return "PX4's estimator has not accepted the odometry yet"
        if not px4.has_global_position(now):
            return "PX4 has no global position yet, which Hold needs; reboot it if you have just loaded parameters"
        if self._is_misplaced(now, ours):
            return "PX4 is taking up the mission's place on Earth"
        tilt, heading = self._errors(ours)
        if tilt > MAX_TILT_ERROR:
            return (
                f"PX4's attitude is {math.degrees(tilt):.0f}° off the odometry's; "
                "set SENS_BOARD_ROT so that PX4 is level with the nose up and the belly forward"
            )
        return "PX4 is taking up the odometry's heading" if heading > MAX_HEADING_ERROR else ""

    def _is_misplaced(self, now: float, ours: StateEstimate) -> bool:
        px4 = self._connection.vehicle
        return px4.has_global_position(now) and self._placing.is_far_from(px4.place, ours.position)

    def _errors(self, ours: StateEstimate) -> tuple[float, float]:
        """Of PX4's tilt and heading against ours, rad. A heading means nothing while the tilt is wrong."""
        if (px4s := self._connection.estimate.at(ours.time)) is None:
            return 0.0, 0.0
        turn = px4s.attitude @ ours.attitude.T
        tilt = math.acos(np.clip(turn[2, 2], -1.0, 1.0))
        heading = abs(math.atan2(turn[1, 0] - turn[0, 1], turn[0, 0] + turn[1, 1]))
        return tilt, 0.0 if tilt > MAX_TILT_ERROR else heading

    def _lacks_stick(self, now: float) -> bool:
        return self._connection.arming_checks.has_radio and not self._connection.stick.is_heard(now)

    def _missing_stream(self, now: float) -> int | None:
        connection = self._connection
        if connection.imu and connection.imu.problem(now):
            return imu.MESSAGE_ID
        if not connection.estimate.is_streamed(now):
            return estimate.MESSAGE_ID
        return sticks.MESSAGE_ID if self._lacks_stick(now) else None
