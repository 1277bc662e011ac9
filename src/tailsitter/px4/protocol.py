"""MAVLink 2 as PX4 speaks it."""

import struct
from typing import Any, TypeAlias

from pymavlink.dialects.v20 import common as mavlink

from tailsitter.px4.modes import Mode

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
