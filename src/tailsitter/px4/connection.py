"""Keeping in touch with PX4: liveness, time sync, telemetry and the preflight check."""

import math
from collections.abc import Sequence

from tailsitter.arrays import Floats
from tailsitter.px4 import estimate, imu, origin
from tailsitter.px4.parameters import Parameter, ParameterCheck
from tailsitter.px4.protocol import Message, command_long, mavlink
from tailsitter.px4.requests import Requests
from tailsitter.px4.settings import Px4Settings
from tailsitter.px4.streams import Streams
from tailsitter.px4.timing import Pulse, answer_timesync
from tailsitter.px4.vehicle import Vehicle

# PX4's own heartbeat comes once a second and cannot be sped up, so the bridge asks for one this often.
# That shows a takeover promptly, and the acknowledgement proves the link in both directions.
POLL_PERIOD = 0.05  # s
HEARTBEAT_PERIOD = 1.0  # s
RECHECK_PERIOD = 1.0  # s, while a parameter or the IMU's stream is wrong
MAX_ATTITUDE_ERROR = math.radians(10.0)


class Connection:
    def __init__(self, settings: Px4Settings, required: Sequence[Parameter], with_imu: bool = False) -> None:
        self._settings, self._required = settings, required
        self._poll, self._heartbeat, self._recheck = Pulse(POLL_PERIOD), Pulse(HEARTBEAT_PERIOD), Pulse(RECHECK_PERIOD)
        self._origin, self._recheck_streams = Pulse(origin.PERIOD), Pulse(RECHECK_PERIOD)
        self._without_gnss = any((each.name, each.value) == ("EKF2_GPS_CTRL", 0) for each in required)
        self._answered_at = -math.inf
        self.linked = False
        self.vehicle, self.estimate = Vehicle(), estimate.Px4Estimate()
        self.imu = imu.ImuStream() if with_imu else None
        self.requests = Requests(settings.system_id)
        self._forget()

    def is_from_px4(self, message: Message) -> bool:
        source = (message.get_srcSystem(), message.get_srcComponent())
        return source == (self._settings.system_id, mavlink.MAV_COMP_ID_AUTOPILOT1)

    def receive(self, now: float, message: Message) -> list[Message]:
        kind = message.get_msgId()
        self.vehicle.receive(message)
        self._streams.notice(kind)
        if kind == mavlink.MAVLINK_MSG_ID_TIMESYNC:
            return answer_timesync(now, message)
        if kind == imu.MESSAGE_ID and self.imu:
            self.imu.receive(now, message)
        elif kind == estimate.MESSAGE_ID:
            self.estimate.receive(now, message)
        elif kind == mavlink.MAVLINK_MSG_ID_PARAM_VALUE:
            self.parameters.receive(message)
        elif kind == mavlink.MAVLINK_MSG_ID_COMMAND_ACK and message.target_component == self._settings.component_id:
            self._answered_at, self.linked = now, True
            self.requests.acknowledge(message)
        return []

    def check_link(self, now: float) -> None:
        if self.linked and abs(now - self._answered_at) > self._settings.link_timeout:
            self.linked = False
            self._forget()

    def tick(self, now: float) -> list[Message]:
        messages = []
        if self._heartbeat.due(now):
            kind, state = mavlink.MAV_TYPE_ONBOARD_CONTROLLER, mavlink.MAV_STATE_ACTIVE
            messages.append(mavlink.MAVLink_heartbeat_message(kind, mavlink.MAV_AUTOPILOT_INVALID, 0, 0, state, 3))
        if self._poll.due(now):
            messages.append(self.poll())
            if self.linked and not self.vehicle.armed:
                messages += self._prepare(now)
        return messages

    def poll(self) -> Message:
        return command_long(self._settings.system_id, mavlink.MAV_CMD_REQUEST_MESSAGE, mavlink.MAVLINK_MSG_ID_HEARTBEAT)

    def objection(self, now: float, attitude: Floats | None) -> str:
        """Why the aircraft must not fly, given our current attitude if there is one; empty if it may."""
        if not self.linked:
            return f"no answer from PX4 (system {self._settings.system_id}) on {self._settings.url}"
        if self.parameters.faults is None:
            return "reading PX4's parameters"
        if self.parameters.faults:
            return f"load {self._settings.parameter_file.name} into PX4: {'; '.join(self.parameters.faults)}"
        if self.imu and (problem := self.imu.problem(now)):
            return problem
        if attitude is None:
            return "no odometry"
        error = self.vehicle.attitude_error(attitude)
        if error is None or not self.vehicle.has_position:
            return "PX4's estimator has not accepted the odometry yet"
        if not self.vehicle.has_origin:
            return "PX4 has no global position yet, which Hold needs; reboot it if you have just loaded parameters"
        if not self.estimate.is_streamed(now):
            return "PX4 does not send its estimate (ODOMETRY) at 50 Hz; set the port's MAV_n_RATE to 0"
        if error > MAX_ATTITUDE_ERROR:
            return (
                f"PX4's attitude is {math.degrees(error):.0f}° off the odometry's; "
                "set SENS_BOARD_ROT so that PX4 is level with the nose up and the belly forward"
            )
        return ""

    def _prepare(self, now: float) -> list[Message]:
        """For the ground only: changing a stream stalls PX4's receiver, and a new origin moves its position."""
        lacks_imu = self.imu is not None and self.imu.problem(now)
        if (lacks_imu or not self.estimate.is_streamed(now)) and self._recheck_streams.due(now):
            self._streams.ask_again(imu.MESSAGE_ID if lacks_imu else estimate.MESSAGE_ID)
        messages = self._streams.messages(now) + self.parameters.messages(now)
        if self.parameters.faults and not self.parameters.reading and self._recheck.due(now):
            self.parameters.read_again()
        needs_origin = self._without_gnss and self.vehicle.has_position and not self.vehicle.has_origin
        if needs_origin and self.parameters.faults == [] and self._origin.due(now):
            messages += origin.origin_messages(now, self._settings.system_id)
        return messages

    def _forget(self) -> None:
        """PX4 may have been restarted, with other parameters."""
        self.requests.clear()
        self.vehicle.has_position = self.vehicle.has_origin = False
        self.parameters = ParameterCheck(self._required, self._settings.system_id)
        self._streams = Streams(self.requests, self._settings.quiet_streams, self.imu is not None)
