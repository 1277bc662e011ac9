"""What PX4 has said about itself."""

import math

from tailsitter.px4.protocol import Message, Mode, mavlink

_FAILSAFE_STATES = (mavlink.MAV_STATE_CRITICAL, mavlink.MAV_STATE_EMERGENCY)
_MAX_POSITION_AGE = 0.7  # s; it comes at 5 Hz


class Vehicle:
    def __init__(self) -> None:
        self.was_heard = False
        self.mode = Mode.UNKNOWN
        self.armed = False
        self.failsafe = False
        self.is_killed = False  # its motors are off, by the kill switch or a termination, whether or not it is armed
        self.on_ground = False
        self.fuses_odometry = self._has_position = False
        self.ground_speed = 0.0  # m/s, horizontal
        self.place = (0.0, 0.0, 0.0)  # as it believes: degrees north and east, and m
        self.battery: float | None = None  # the share that is left, if it knows
        self._located_at = -math.inf

    def has_global_position(self, now: float) -> bool:
        """Later versions go on sending one that is no longer valid."""
        return abs(now - self._located_at) < _MAX_POSITION_AGE

    def receive(self, now: float, message: Message) -> None:
        match message.get_msgId():
            case mavlink.MAVLINK_MSG_ID_HEARTBEAT:
                self._on_heartbeat(message)
            case mavlink.MAVLINK_MSG_ID_EXTENDED_SYS_STATE:
                self.on_ground = message.landed_state == mavlink.MAV_LANDED_STATE_ON_GROUND
            case mavlink.MAVLINK_MSG_ID_ESTIMATOR_STATUS:
                # The flag without PRED stays up through dead reckoning, in later versions.
                self.fuses_odometry = bool(message.flags & mavlink.ESTIMATOR_PRED_POS_HORIZ_REL)
                self._has_position = bool(message.flags & mavlink.ESTIMATOR_POS_HORIZ_REL)
            case mavlink.MAVLINK_MSG_ID_GLOBAL_POSITION_INT:
                self._located_at, self.ground_speed = now, 0.01 * math.hypot(message.vx, message.vy)
                self.place = 1e-7 * message.lat, 1e-7 * message.lon, 1e-3 * message.alt
            case mavlink.MAVLINK_MSG_ID_SYS_STATUS:
                self.battery = 0.01 * message.battery_remaining if message.battery_remaining >= 0 else None

    def _on_heartbeat(self, message: Message) -> None:
        self.was_heard, self.mode = True, Mode.from_heartbeat(message.custom_mode)
        self.armed = bool(message.base_mode & mavlink.MAV_MODE_FLAG_SAFETY_ARMED)
        self.failsafe = message.system_status in _FAILSAFE_STATES
        is_simulated = message.base_mode & mavlink.MAV_MODE_FLAG_HIL_ENABLED  # its real motors are always off then
        self.is_killed = message.system_status == mavlink.MAV_STATE_FLIGHT_TERMINATION and not is_simulated
        if self.mode is Mode.LAND and self.failsafe and not self._has_position:
            self.mode = Mode.DESCEND  # which drifts with the wind
