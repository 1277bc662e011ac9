"""MAVLink 2 as PX4 speaks it."""

import struct
from enum import Enum
from typing import Any, TypeAlias

from pymavlink.dialects.v20 import common as mavlink

__all__ = [
    "RATES_AND_THRUST",
    "Message",
    "Mode",
    "command_long",
    "is_mavlink_1",
    "mavlink",
    "pack_parameter",
    "unpack_parameter",
]

Message: TypeAlias = Any
"""One of pymavlink's message objects."""

RATES_AND_THRUST = mavlink.ATTITUDE_TARGET_TYPEMASK_ATTITUDE_IGNORE


class Mode(Enum):
    """PX4's flight modes as (main, sub)."""

    UNKNOWN = (0, 0)
    MANUAL = (1, 0)
    ALTITUDE = (2, 0)
    POSITION = (3, 0)
    TAKEOFF = (4, 2)
    HOLD = (4, 3)
    MISSION = (4, 4)
    RETURN = (4, 5)
    LAND = (4, 6)
    DESCEND = (4, 20)  # PX4 reports it as LAND
    ACRO = (5, 0)
    OFFBOARD = (6, 0)
    STABILIZED = (7, 0)
    TERMINATION = (10, 0)

    @classmethod
    def _missing_(cls, value: object) -> "Mode":
        return cls.UNKNOWN

    @classmethod
    def from_heartbeat(cls, custom_mode: int) -> "Mode":
        return cls((custom_mode >> 16 & 0xFF, custom_mode >> 24))

    @property
    def custom_mode(self) -> int:
        return self.value[0] << 16 | self.value[1] << 24

    @property
    def command_values(self) -> tuple[int, int, int]:
        """The values of the MAV_CMD_DO_SET_MODE that selects this mode."""
        return (mavlink.MAV_MODE_FLAG_CUSTOM_MODE_ENABLED, *self.value)

    def __str__(self) -> str:
        return self.name.capitalize()


def command_long(system_id: int, command: int, *values: float, confirmation: int = 0) -> Message:
    padded = (*values, *[0.0] * (7 - len(values)))
    return mavlink.MAVLink_command_long_message(
        system_id, mavlink.MAV_COMP_ID_AUTOPILOT1, command, confirmation, *padded
    )


def is_mavlink_1(message: Message) -> bool:
    """Of a message that was received."""
    return bytes(message.get_msgbuf()[:1]) == bytes([mavlink.PROTOCOL_MARKER_V1])


def pack_parameter(value: float) -> tuple[float, int]:
    """PARAM_VALUE's value and type. PX4 puts an integer's bytes into the float field."""
    if isinstance(value, int):
        return struct.unpack("<f", struct.pack("<i", value))[0], mavlink.MAV_PARAM_TYPE_INT32
    return value, mavlink.MAV_PARAM_TYPE_REAL32


def unpack_parameter(message: Message) -> float:
    if message.param_type == mavlink.MAV_PARAM_TYPE_INT32:
        return struct.unpack("<i", struct.pack("<f", message.param_value))[0]
    return message.param_value
