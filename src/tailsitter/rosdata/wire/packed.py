"""The messages of the control loop, straight to and from CDR. Each is a header and then only doubles.

Building their nested objects, a hundred times a second in three nodes, would take a twentieth of a core.
"""

import struct
from collections.abc import Sequence
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from tailsitter.arrays import Floats
from tailsitter.geometry.quaternions import rotation_of, xyzw_of
from tailsitter.messages import Command, ImuSample, StateEstimate
from tailsitter.rosdata.wire.basics import stamp_parts, stampable
from tailsitter.rosdata.wire.clouds import sample_rows, samples_in
from tailsitter.rosdata.wire.motion import flat_covariance, square_covariance
from tailsitter.stack.topics import BODY_FRAME, WORLD_FRAME

LITTLE_ENDIAN = b"\0\1\0\0"  # begins every message that these functions take
_STAMP, _LENGTH, _ARRAY = struct.Struct("<iI"), struct.Struct("<I"), struct.Struct("<III4x")
_POSE, _SIX = struct.Struct("<7d"), struct.Struct("<6d")
_IMU = struct.Struct("<4d72x3d72x3d72x")


class _Vector(NamedTuple):
    x: float
    y: float
    z: float
    w: float = 0.0


class _Stamp(NamedTuple):
    sec: int
    nanosec: int


class _Header(NamedTuple):
    stamp: _Stamp


class _Imu(NamedTuple):
    header: _Header
    orientation: _Vector
    angular_velocity: _Vector
    linear_acceleration: _Vector


def pack_estimate(estimate: StateEstimate) -> bytes:
    pose = _POSE.pack(*estimate.position.tolist(), *xyzw_of(estimate.attitude))
    twist = _SIX.pack(*(estimate.velocity @ estimate.attitude).tolist(), *estimate.body_rates.tolist())
    of_pose, of_twist = flat_covariance(estimate.pose_covariance), flat_covariance(estimate.twist_covariance)
    header = _header(estimate.time, WORLD_FRAME, BODY_FRAME)
    return b"".join((header, pose, of_pose.tobytes(), twist, of_twist.tobytes()))


def unpack_estimate(data: bytes) -> StateEstimate:
    time, values = _doubles(data, strings=2, count=85)
    attitude = rotation_of(*values[3:7].tolist())
    covariances = square_covariance(values[7:43]), square_covariance(values[49:])
    return StateEstimate(time, values[:3], attitude @ values[43:46], attitude, values[46:49], *covariances)


def pack_command(command: Command) -> bytes:
    return _header(command.time, BODY_FRAME) + _SIX.pack(command.thrust_accel, 0.0, 0.0, *command.body_rates.tolist())


def unpack_command(data: bytes) -> Command:
    time, values = _doubles(data, strings=1, count=6)
    return Command(time, float(values[0]), values[3:])


def pack_samples(samples: Sequence[ImuSample]) -> bytes:
    rows = sample_rows(samples)
    return LITTLE_ENDIAN + _ARRAY.pack(0, 0, len(rows))[: None if rows else -4] + struct.pack(f"<{len(rows)}d", *rows)


def unpack_samples(data: bytes) -> list[ImuSample]:
    body, end = memoryview(data)[len(LITTLE_ENDIAN) :], _LENGTH.size
    for _ in range(_LENGTH.unpack_from(body)[0]):  # a layout says nothing here: each has a label, a size and a stride
        end += _LENGTH.size + _LENGTH.unpack_from(body, end)[0]
        end += -end % 4 + 2 * _LENGTH.size
    count, end = _LENGTH.unpack_from(body, end + _LENGTH.size)[0], end + 2 * _LENGTH.size
    return samples_in(np.frombuffer(body, "<f8", count, end + -end % 8).copy()) if count else []


def unpack_imu(data: bytes) -> Any:
    """What `ImuDecoder` reads of a sensor_msgs/Imu."""
    values = _IMU.unpack_from(data, _after_header(data, strings=1))
    header = _Header(_Stamp(*_STAMP.unpack_from(data, len(LITTLE_ENDIAN))))
    return _Imu(header, _Vector(*values[:4]), _Vector(*values[4:7]), _Vector(*values[7:]))


def _header(time: float, *frames: str) -> bytes:
    return LITTLE_ENDIAN + _STAMP.pack(*stamp_parts(stampable(time))) + _strings(frames)


@cache
def _strings(texts: tuple[str, ...]) -> bytes:
    data = b""
    for text in texts:
        data += bytes(-len(data) % 4) + _LENGTH.pack(len(text) + 1) + text.encode() + b"\0"
    return data + bytes(-len(data) % 8)


def _after_header(data: bytes, strings: int) -> int:
    """CDR aligns each number to its own size, counted from after the first four bytes."""
    end = _STAMP.size
    for _ in range(strings):
        end += -end % 4
        end += _LENGTH.size + _LENGTH.unpack_from(data, len(LITTLE_ENDIAN) + end)[0]
    return len(LITTLE_ENDIAN) + end + -end % 8


def _doubles(data: bytes, strings: int, count: int) -> tuple[float, Floats]:
    seconds, nanoseconds = _STAMP.unpack_from(data, len(LITTLE_ENDIAN))
    return seconds + nanoseconds / 1e9, np.frombuffer(data, "<f8", count, _after_header(data, strings)).copy()
