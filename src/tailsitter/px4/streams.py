"""Asking PX4 for the telemetry that the bridge uses, and for no other."""

from tailsitter.px4 import estimate, imu
from tailsitter.px4.protocol import Message, mavlink
from tailsitter.px4.requests import Requests

OFF = -1
_SET_INTERVAL = mavlink.MAV_CMD_SET_MESSAGE_INTERVAL
WANTED_INTERVALS_US = {
    estimate.MESSAGE_ID: estimate.INTERVAL_US,
    mavlink.MAVLINK_MSG_ID_EXTENDED_SYS_STATE: 200_000,
    mavlink.MAVLINK_MSG_ID_GLOBAL_POSITION_INT: 200_000,
    mavlink.MAVLINK_MSG_ID_ESTIMATOR_STATUS: 500_000,
    mavlink.MAVLINK_MSG_ID_ATTITUDE_QUATERNION: 500_000,
    mavlink.MAVLINK_MSG_ID_TIMESYNC: 100_000,
}
_LEFT_ALONE = {
    mavlink.MAVLINK_MSG_ID_HEARTBEAT,
    mavlink.MAVLINK_MSG_ID_COMMAND_ACK,
    mavlink.MAVLINK_MSG_ID_COMMAND_LONG,
    mavlink.MAVLINK_MSG_ID_GPS_GLOBAL_ORIGIN,
    mavlink.MAVLINK_MSG_ID_PARAM_VALUE,
    mavlink.MAVLINK_MSG_ID_STATUSTEXT,
}


class Streams:
    """Turns off whatever else arrives, so it needs no list of what each PX4 version sends."""

    def __init__(self, requests: Requests, quiet: bool, with_imu: bool = False) -> None:
        self._requests, self._quiet = requests, quiet
        self._wanted = wanted = ({imu.MESSAGE_ID: imu.INTERVAL_US} if with_imu else {}) | WANTED_INTERVALS_US
        self._known = _LEFT_ALONE | set(wanted)
        self._to_set = list(wanted.items())

    def ask_again(self, message_id: int) -> None:
        """An acknowledgement does not say which stream it is for, so a lost request can pass for a granted one."""
        if not self._to_set:
            self._requests.forget(_SET_INTERVAL)
            self._to_set.append((message_id, self._wanted[message_id]))

    def notice(self, message_id: int) -> None:
        if self._quiet and message_id not in self._known:
            self._known.add(message_id)
            self._to_set.append((message_id, OFF))

    def messages(self, now: float) -> list[Message]:
        if self._to_set and self._requests.accepted(_SET_INTERVAL, *self._to_set[0]) is not None:
            del self._to_set[0]
        return self._requests.ask(now, _SET_INTERVAL, *self._to_set[0]) if self._to_set else []
