"""PX4's own checks before arming, so that the bridge is not `ready` while PX4 would refuse."""

import math

from tailsitter.px4.protocol import Message, Mode, command_long, mavlink
from tailsitter.px4.remarks import Remarks

MESSAGE_ID = mavlink.MAVLINK_MSG_ID_SYS_STATUS
_PERIOD = 1.0  # s. Unasked, PX4 tells of a failure only once, and up to 2 s late
_EFFECT_TIME = 0.3  # s until a change to its estimator shows in the checks
_REPORT_TIME = 0.2  # s from a run until its result has come


class ArmingChecks:
    def __init__(self, system_id: int, remarks: Remarks) -> None:
        self.has_radio = False  # or a joystick
        self._system_id, self._remarks = system_id, remarks
        self._pass = False
        self._due_at, self._current_from = -math.inf, math.inf

    def disturb(self, now: float) -> None:
        """The estimator was just changed, so the last result no longer holds."""
        self._due_at, self._current_from = now + _EFFECT_TIME, math.inf

    def messages(self, now: float) -> list[Message]:
        if (self._pass and self._current_from < math.inf) or 0.0 < self._due_at - now <= _PERIOD:
            return []
        self._due_at, self._current_from = now + _PERIOD, min(self._current_from, now + _REPORT_TIME)
        return [command_long(self._system_id, mavlink.MAV_CMD_RUN_PREARM_CHECKS)]

    def receive(self, status: Message) -> None:
        self._pass = bool(status.onboard_control_sensors_health & mavlink.MAV_SYS_STATUS_PREARM_CHECK)
        self.has_radio = bool(status.onboard_control_sensors_present & mavlink.MAV_SYS_STATUS_SENSOR_RC_RECEIVER)

    def complaints(self, now: float) -> str:
        return "" if self._pass else self._remarks.complaints(since=now - 2.0 * _PERIOD - _REPORT_TIME)

    def objection(self, now: float, mode: Mode) -> str:
        """The result is for the mode that PX4 is in, which may need more than Offboard does. Hold does not."""
        if complaints := self.complaints(now):
            return f"PX4 says: {complaints}"
        if now < self._current_from:
            return "waiting for PX4's own checks"
        if not self._pass and mode is Mode.HOLD:
            return "PX4's own checks fail, and only a ground station can show why"
        return ""
