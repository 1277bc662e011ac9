"""Message factories, frames and stamps."""

from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np

from tailsitter.stack.topics import WORLD_FRAME

Message: TypeAlias = Any
Make: TypeAlias = Callable[..., Message]
"""Builds a message from its type's name and some of its fields. Numeric sequences are typed NumPy arrays."""

PX4_IMU_FRAME = "px4_imu"

_BASE, _NESTED, _FIXED_ARRAY = 1, 2, 3  # rosbags' kinds of field


class WireError(ValueError):
    """A message that does not hold the value that its topic is for."""


def bag_factory(typestore: Any) -> Make:
    """The factory for a `rosbags` type store, whose classes have no defaults."""

    def default(kind: int, detail: Any) -> Any:
        if kind == _BASE:
            return "" if detail[0] == "string" else 0
        if kind == _NESTED:
            return make(detail)
        item, length = detail[0], detail[1] if kind == _FIXED_ARRAY else 0
        if item[0] == _BASE and item[1][0] != "string":
            return np.zeros(length, {"byte": "uint8", "char": "uint8"}.get(item[1][0], item[1][0]))
        return [default(*item) for _ in range(length)]

    def make(type_name: str, /, **fields: Any) -> Message:
        described = typestore.fielddefs[type_name][1]
        if len(fields) < len(described):
            fields |= {name: default(*kind) for name, kind in described if name not in fields}
        return typestore.types[type_name](**fields)

    return make


def stamp_parts(time: float) -> tuple[int, int]:
    """Seconds and nanoseconds."""
    whole = int(time // 1)
    carry, nanoseconds = divmod(round((time - whole) * 1e9), 10**9)
    return whole + carry, nanoseconds


def time_message(make: Make, time: float, type_name: str = "builtin_interfaces/msg/Time") -> Message:
    seconds, nanoseconds = stamp_parts(time)
    return make(type_name, sec=seconds, nanosec=nanoseconds)


def stampable(time: float) -> float:
    """A time that no stamp can hold, such as that of an event before the first estimate, becomes zero."""
    return time if abs(time) < 2**31 - 1 else 0.0


def header(make: Make, time: float, frame: str = WORLD_FRAME) -> Message:
    return make("std_msgs/msg/Header", stamp=time_message(make, stampable(time)), frame_id=frame)


def time_of(message: Message) -> float:
    stamp = message.header.stamp
    return stamp.sec + stamp.nanosec / 1e9
