"""What PX4 has said about itself."""

import math

from tailsitter.arrays import Floats
from tailsitter.px4.frames import quaternion_wxyz, swap_attitude
from tailsitter.px4.protocol import Message, Mode, mavlink

_FAILSAFE_STATES = (mavlink.MAV_STATE_CRITICAL, mavlink.MAV_STATE_EMERGENCY, mavlink.MAV_STATE_FLIGHT_TERMINATION)


class Vehicle:
    def __init__(self) -> None:
        self.mode = Mode.UNKNOWN
        self.armed = False
        self.failsafe = False
        self.on_ground = False
        self.has_position = False
        self.has_origin = False
        self.ground_speed = 0.0  # m/s, horizontal
        self._attitude_wxyz: tuple[float, ...] | None = None

    def receive(self, message: Message) -> None:
        match message.get_msgId():
            case mavlink.MAVLINK_MSG_ID_HEARTBEAT:
                self.mode = Mode.from_heartbeat(message.custom_mode)
                self.armed = bool(message.base_mode & mavlink.MAV_MODE_FLAG_SAFETY_ARMED)
                self.failsafe = message.system_status in _FAILSAFE_STATES
            case mavlink.MAVLINK_MSG_ID_EXTENDED_SYS_STATE:
                self.on_ground = message.landed_state == mavlink.MAV_LANDED_STATE_ON_GROUND
            case mavlink.MAVLINK_MSG_ID_ESTIMATOR_STATUS:
                self.has_position = bool(message.flags & mavlink.ESTIMATOR_POS_HORIZ_REL)
            case mavlink.MAVLINK_MSG_ID_GLOBAL_POSITION_INT:
                self.has_origin, self.ground_speed = True, 0.01 * math.hypot(message.vx, message.vy)
            case mavlink.MAVLINK_MSG_ID_ATTITUDE_QUATERNION:
                self._attitude_wxyz = (message.q1, message.q2, message.q3, message.q4)

    def attitude_error(self, attitude: Floats) -> float | None:
        """The angle between PX4's attitude and ours, rad, once PX4 has sent one."""
        if self._attitude_wxyz is None:
            return None
        cosine = sum(a * b for a, b in zip(self._attitude_wxyz, quaternion_wxyz(swap_attitude(attitude)), strict=True))
        return 2.0 * math.acos(min(abs(cosine), 1.0)) if math.isfinite(cosine) else None
