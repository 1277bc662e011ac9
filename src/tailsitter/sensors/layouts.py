"""Views of the points inside a PointCloud2 or a Livox CustomMsg."""

import struct
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tailsitter.sensors.findings import NANOSECONDS, MalformedError, stamp_of

TIME_FIELDS = ("timestamp", "t", "time", "offset_time", "time_offset", "time_stamp", "timestamps", "stamps")
FIELD_TYPES = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 8: "f8", 9: "i8", 10: "u8"}

CUSTOM_MESSAGE = "livox_ros_driver2/msg/CustomMsg"
CUSTOM_FIELDS = {
    "livox_ros_driver2/msg/CustomPoint": (
        "uint32 offset_time, float32 x, float32 y, float32 z, uint8 reflectivity, uint8 tag, uint8 line"
    ),
    CUSTOM_MESSAGE: (
        "std_msgs/Header header, uint64 timebase, uint32 point_num, uint8 lidar_id, uint8[3] rsvd, CustomPoint[] points"
    ),
}
_CUSTOM_POINT = {"offset_time": "u4", "x": "f4", "y": "f4", "z": "f4", "reflectivity": "u1", "tag": "u1"}
_CUSTOM_POINT_SIZE = 19  # bytes; CDR pads all but the last to 20


@dataclass(frozen=True, slots=True)
class RawCloud:
    stamp: int  # ns
    points: NDArray[np.void]  # with the fields x, y, z, `time_field` and perhaps `tag`, misses included
    time_field: str | None
    is_custom: bool = False  # a CustomMsg, whose times are nanoseconds after the stamp by definition


def view_point_cloud(message: Any, time_field: str) -> RawCloud:
    """`time_field` is a name, `auto` or `none`."""
    height, width, point_step = int(message.height), int(message.width), int(message.point_step)
    if height * width == 0:
        return RawCloud(stamp_of(message), np.empty(0, [(axis, "f4") for axis in "xyz"]), None)
    fields = {field.name: field for field in message.fields}
    if not fields.keys() >= set("xyz"):
        raise MalformedError("the cloud lacks a field x, y or z")
    found = _time_field(list(fields), time_field)
    tag = "tag" if found != "tag" and "tag" in fields and FIELD_TYPES.get(fields["tag"].datatype) == "u1" else None
    layout = _layout([fields[name] for name in ("x", "y", "z", found, tag) if name], point_step, message.is_bigendian)
    data = np.frombuffer(message.data, np.uint8)
    # Drivers often leave row_step wrong, so it is believed only where the data is long enough for it.
    row_size, row_step = width * point_step, int(message.row_step)
    if row_step < row_size or (height - 1) * row_step + row_size > len(data):
        row_step = row_size
    if height * row_size > len(data):
        raise MalformedError("the data is shorter than width × height × point_step")
    points = np.ndarray((height, width), layout, data, 0, (row_step, point_step))
    return RawCloud(stamp_of(message), points.reshape(-1), found)


def view_custom(message: Any) -> RawCloud:
    """From message objects, one a point. `view_serialized_custom` is a hundred times faster."""
    rows = [(point.offset_time, point.x, point.y, point.z, point.reflectivity, point.tag) for point in message.points]
    points = np.array(rows, list(_CUSTOM_POINT.items()))
    return RawCloud(int(message.timebase) or stamp_of(message), points, "offset_time", is_custom=True)


def view_serialized_custom(data: bytes | memoryview, is_ros1: bool = False) -> RawCloud:
    """From a CustomMsg's bytes: CDR with its four-byte preamble, or ROS 1's packing, where `seq` takes those four."""
    try:
        order = "<" if is_ros1 or data[1] & 1 else ">"
        seconds, nanoseconds, name_size = struct.unpack_from(f"{order}iII", data, 4)
        position = 16 + name_size
        if not is_ros1:
            position += (4 - position) % 8  # aligned from the preamble's end
        timebase, _, count = struct.unpack_from(f"{order}QI4xI", data, position)
    except (IndexError, struct.error):
        raise MalformedError("the message ends inside its header") from None
    position, step = position + 20, _CUSTOM_POINT_SIZE + (not is_ros1)
    if count and position + (count - 1) * step + _CUSTOM_POINT_SIZE > len(data):
        raise MalformedError("the message ends before its last point")
    layout = np.dtype([(name, order + kind) for name, kind in _CUSTOM_POINT.items()])
    points = np.ndarray(count, layout, data, position, (step,)) if count else np.empty(0, layout)
    return RawCloud(timebase or seconds * NANOSECONDS + nanoseconds, points, "offset_time", is_custom=True)


def frame_of_serialized(data: bytes | memoryview, is_ros1: bool) -> str:
    """The frame in the header with which a message begins. Empty if it is cut short."""
    if len(data) < 16:
        return ""
    size = int.from_bytes(data[12:16], "little" if is_ros1 or data[1] & 1 else "big")
    return bytes(data[16 : 16 + size]).rstrip(b"\0").decode(errors="replace") if 16 + size <= len(data) else ""


def _time_field(names: list[str], wanted: str) -> str | None:
    if wanted == "none":
        return None
    if wanted == "auto":
        by_lower_case = {name.lower(): name for name in names}
        return next((by_lower_case[name] for name in TIME_FIELDS if name in by_lower_case), None)
    if wanted not in names or wanted in ("x", "y", "z"):
        raise MalformedError(f"sensors.point_time_field is not among the other fields ({', '.join(names)[:200]})")
    return wanted


def _layout(fields: list[Any], point_step: int, is_big_endian: bool) -> np.dtype[np.void]:
    if any(field.datatype not in FIELD_TYPES for field in fields):
        raise MalformedError("a field has an unknown type")
    formats = [np.dtype("<>"[bool(is_big_endian)] + FIELD_TYPES[field.datatype]) for field in fields]
    offsets = [int(field.offset) for field in fields]
    if point_step >= 2**31 or any(at + kind.itemsize > point_step for at, kind in zip(offsets, formats, strict=True)):
        raise MalformedError("the fields do not fit point_step")
    names = [field.name for field in fields]
    return np.dtype({"names": names, "formats": formats, "offsets": offsets, "itemsize": point_step})
