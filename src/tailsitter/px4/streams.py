"""Asking PX4 for the telemetry that the bridge uses, and for no other."""

import math
from collections import Counter

from tailsitter.px4 import arming_checks, estimate, imu, sticks
from tailsitter.px4.protocol import Message, mavlink
from tailsitter.px4.requests import Requests

OFF = -1
_SET_INTERVAL, _TIMESYNC = mavlink.MAV_CMD_SET_MESSAGE_INTERVAL, mavlink.MAVLINK_MSG_ID_TIMESYNC
# PX4 uses our stamps only after 500 prompt answers, which would take a minute at the usual rate.
# An interval that divides the bridge's cycle could make every answer wait too long.
_SYNCS_NEEDED, _SYNCING_INTERVAL_US, _SYNCED_INTERVAL_US = 1200, 7_000, 100_000
WANTED_INTERVALS_US = {
    estimate.MESSAGE_ID: estimate.INTERVAL_US,
    _TIMESYNC: _SYNCING_INTERVAL_US,
    mavlink.MAVLINK_MSG_ID_GLOBAL_POSITION_INT: 200_000,
    mavlink.MAVLINK_MSG_ID_ESTIMATOR_STATUS: 200_000,
    arming_checks.MESSAGE_ID: 100_000,
    sticks.MESSAGE_ID: 200_000,
    mavlink.MAVLINK_MSG_ID_EXTENDED_SYS_STATE: 200_000,
    mavlink.MAVLINK_MSG_ID_STATUSTEXT: 20_000,  # PX4 keeps only a few texts waiting
}
_IRREGULAR = (sticks.MESSAGE_ID, mavlink.MAVLINK_MSG_ID_STATUSTEXT)
_SILENCE = 2.0  # s after which a stream is asked for again
# An unknown message has no checksum to test, so its id may be a damaged one. PX4 reads only 16 bits of an id.
_SIGHTINGS, _ID_LIMIT = 3, 2**16
_LEFT_ALONE = {
    mavlink.MAVLINK_MSG_ID_HEARTBEAT,
    mavlink.MAVLINK_MSG_ID_AUTOPILOT_VERSION,
    mavlink.MAVLINK_MSG_ID_COMMAND_ACK,
    mavlink.MAVLINK_MSG_ID_COMMAND_LONG,
    mavlink.MAVLINK_MSG_ID_GPS_GLOBAL_ORIGIN,
    mavlink.MAVLINK_MSG_ID_PARAM_VALUE,
}


class Streams:
    """Turns off whatever else arrives, so it needs no list of what each PX4 version sends."""

    def __init__(self, requests: Requests, quiet: bool, with_imu: bool = False) -> None:
        self._requests, self._quiet = requests, quiet
        self._wanted = wanted = ({imu.MESSAGE_ID: imu.INTERVAL_US} if with_imu else {}) | WANTED_INTERVALS_US
        self._to_set = list(wanted.items())
        self._counts: Counter[int] = Counter()
        self._heard_at = {kind: -math.inf for kind in wanted if kind not in _IRREGULAR}

    def want(self, intervals_us: dict[int, int]) -> None:
        for kind in intervals_us.keys() - self._wanted.keys():
            self._wanted[kind], self._heard_at[kind] = intervals_us[kind], -math.inf
            self._to_set.append((kind, intervals_us[kind]))

    def ask_again(self, message_id: int) -> None:
        """An acknowledgement does not say which stream it is for, so a lost request can pass for a granted one."""
        if not self._to_set:
            self._requests.forget(_SET_INTERVAL)
            self._to_set.append((message_id, self._wanted[message_id]))

    def notice(self, now: float, message_id: int) -> None:
        if message_id >= _ID_LIMIT or message_id in _LEFT_ALONE:
            return
        self._counts[message_id] += 1
        if message_id in self._heard_at:
            self._heard_at[message_id] = now
        if message_id == _TIMESYNC and self._counts[message_id] == _SYNCS_NEEDED:
            self._wanted[_TIMESYNC] = _SYNCED_INTERVAL_US
            self._to_set.append((_TIMESYNC, _SYNCED_INTERVAL_US))
        elif self._quiet and message_id not in self._wanted and self._counts[message_id] == _SIGHTINGS:
            self._to_set.append((message_id, OFF))

    def messages(self, now: float) -> list[Message]:
        """One change at a time, as each holds PX4's receiver up for about 5 ms."""
        if self._to_set and self._requests.accepted(_SET_INTERVAL, *self._to_set[0]) is not None:
            del self._to_set[0]
        quietest = min(self._heard_at, key=self._heard_at.__getitem__)
        if not self._to_set and abs(now - self._heard_at[quietest]) > _SILENCE:
            self._heard_at[quietest] = now
            self.ask_again(quietest)
        return self._requests.ask(now, _SET_INTERVAL, *self._to_set[0]) if self._to_set else []
