"""Keeping in touch with PX4: liveness, time sync and telemetry."""

import math
from collections.abc import Sequence

from tailsitter.px4 import arming_checks, estimate, gnss, imu, sticks
from tailsitter.px4.parameters import Parameter
from tailsitter.px4.protocol import Message, command_long, mavlink
from tailsitter.px4.remarks import Remarks
from tailsitter.px4.requests import Requests
from tailsitter.px4.settings import Px4Settings
from tailsitter.px4.setup import Fault, SetupCheck, old_protocol
from tailsitter.px4.streams import Streams
from tailsitter.px4.timing import Pulse, answer_timesync
from tailsitter.px4.vehicle import Vehicle

# PX4's own heartbeat comes once a second and cannot be sped up, so the bridge asks for one this often.
# That shows a takeover promptly, and the acknowledgement proves the link in both directions.
POLL_PERIOD = 0.05  # s
HEARTBEAT_PERIOD = 1.0  # s


class Connection:
    def __init__(self, settings: Px4Settings, required: Sequence[Parameter], with_imu: bool = False) -> None:
        self._settings, self._required = settings, required
        self._poll, self._heartbeat = Pulse(POLL_PERIOD), Pulse(HEARTBEAT_PERIOD)
        self._answered_at = -math.inf
        self.linked = False
        self.protocol_fault: Fault | None = None
        self.vehicle, self.estimate, self.remarks = Vehicle(), estimate.Px4Estimate(), Remarks()
        self.stick = sticks.ThrottleStick()
        self.imu = imu.ImuStream() if with_imu else None
        self.gnss: gnss.GnssStream | None = None  # set it to have fixes streamed
        self.requests = Requests(settings.system_id)
        self._forget()

    def is_from_px4(self, message: Message) -> bool:
        source = (message.get_srcSystem(), message.get_srcComponent())
        return source == (self._settings.system_id, mavlink.MAV_COMP_ID_AUTOPILOT1)

    def receive(self, now: float, message: Message) -> list[Message]:
        kind = message.get_header().msgId
        self.vehicle.receive(now, message)
        self.setup.receive(message)
        self.streams.notice(now, kind)
        if kind == mavlink.MAVLINK_MSG_ID_TIMESYNC:
            return answer_timesync(now, message)
        if kind == imu.MESSAGE_ID and self.imu:
            self.imu.receive(now, message)
        elif kind in gnss.INTERVALS_US and self.gnss:
            self.gnss.receive(now, message)
        elif kind == estimate.MESSAGE_ID:
            self.estimate.receive(now, message)
        elif kind == arming_checks.MESSAGE_ID:
            self.arming_checks.receive(message)
        elif kind == sticks.MESSAGE_ID and self.setup.version:
            self.stick.receive(now, message, self.setup.version)
        elif kind == mavlink.MAVLINK_MSG_ID_STATUSTEXT:
            self.remarks.receive(now, message)
        elif kind == mavlink.MAVLINK_MSG_ID_COMMAND_ACK:
            self.protocol_fault = old_protocol(message)
            if message.target_component == self._settings.component_id:
                self._answered_at, self.linked = now, True
                self.requests.acknowledge(message)
        return []

    def check_link(self, now: float) -> None:
        if self.linked and abs(now - self._answered_at) > self._settings.link_timeout:
            self.linked = False
            self._forget()

    def tick(self, now: float) -> list[Message]:
        messages = []
        self.remarks.tick(now)
        if self._heartbeat.due(now):
            messages.append(_heartbeat(mavlink.MAV_TYPE_ONBOARD_CONTROLLER))
        # PX4 gives its reasons only to a ground station. Posing as one must not satisfy, or set off, a failsafe.
        if self.setup.value("NAV_DLL_ACT") == 0 and self._station_heartbeat.due(now):
            messages.append(_heartbeat(mavlink.MAV_TYPE_GCS))
        if self._poll.due(now):
            messages.append(self.poll())
            if self.gnss:
                self.streams.want(gnss.INTERVALS_US)
            if self.linked:
                messages += self.streams.messages(now) + self.setup.messages(now)
        return messages

    def poll(self) -> Message:
        return command_long(self._settings.system_id, mavlink.MAV_CMD_REQUEST_MESSAGE, mavlink.MAVLINK_MSG_ID_HEARTBEAT)

    def _forget(self) -> None:
        """PX4 may have been restarted, with other firmware or parameters."""
        self.requests.clear()
        self.vehicle.fuses_odometry = False
        self.setup = SetupCheck(self._required, self._settings)
        self.streams = Streams(self.requests, self._settings.quiet_streams, self.imu is not None)
        self.arming_checks = arming_checks.ArmingChecks(self._settings.system_id, self.remarks)
        self._station_heartbeat = Pulse(HEARTBEAT_PERIOD)


def _heartbeat(kind: int) -> Message:
    return mavlink.MAVLink_heartbeat_message(kind, mavlink.MAV_AUTOPILOT_INVALID, 0, 0, mavlink.MAV_STATE_ACTIVE, 3)
