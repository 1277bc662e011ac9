"""Point clouds, and the sensors' readings as a MID-360's driver publishes them. `sensors` decodes those."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from tailsitter.airframe.aerodynamics import GRAVITY
from tailsitter.arrays import Floats
from tailsitter.messages import ImuSample, RegisteredScan, Scan
from tailsitter.rosdata.wire.basics import (
    PX4_IMU_FRAME,
    Make,
    Message,
    WireError,
    header,
    time_of,
)
from tailsitter.rosdata.wire.motion import vector
from tailsitter.sensors.settings import SensorSettings
from tailsitter.stack.topics import LIDAR_FRAME, WORLD_FRAME

SENSOR_SETTINGS = SensorSettings(point_time_unit="ns", point_time_origin="absolute", accel_unit="g")
"""How to read what `encode_imu` and `encode_scan` write."""

_XYZ = [("x", "<f4"), ("y", "<f4"), ("z", "<f4")]
_LIVOX_POINT = np.dtype([*_XYZ, ("intensity", "<f4"), ("tag", "u1"), ("line", "u1"), ("timestamp", "<f8")])
_REGISTERED_FIELDS = ("x", "y", "z", "sensor")
_DATATYPES = {"|u1": 2, "<f4": 7, "<f8": 8}  # PointField's codes
_POSE_ROWS = 6
_FLOAT32_RANGE = 8192.0  # m from the origin within which float32 resolves a millimetre


def encode_imu(make: Make, sample: ImuSample) -> Message:
    """The acceleration is in g."""
    return _imu(make, sample, LIDAR_FRAME, GRAVITY)


def encode_px4_imu(make: Make, sample: ImuSample) -> Message:
    """The acceleration is in m/s²."""
    return _imu(make, sample, PX4_IMU_FRAME, 1.0)


def _imu(make: Make, sample: ImuSample, frame: str, accel_unit: float) -> Message:
    return make(
        "sensor_msgs/msg/Imu",
        header=header(make, sample.time, frame),
        angular_velocity=vector(make, sample.angular_velocity),
        linear_acceleration=vector(make, sample.specific_force / accel_unit),
    )


def encode_samples(make: Make, samples: list[ImuSample]) -> Message:
    return make("std_msgs/msg/Float64MultiArray", data=np.array(sample_rows(samples), float))


def decode_samples(message: Message) -> list[ImuSample]:
    return samples_in(np.array(message.data))


def sample_rows(samples: Sequence[ImuSample]) -> list[float]:
    """Time, specific force and angular velocity of each, in SI units."""
    return [each for s in samples for each in (s.time, *s.specific_force.tolist(), *s.angular_velocity.tolist())]


def samples_in(rows: Floats) -> list[ImuSample]:
    if len(rows) % 7:
        raise WireError("an IMU sample has seven numbers")
    return [ImuSample(float(rows[n]), rows[n + 1 : n + 4], rows[n + 4 : n + 7]) for n in range(0, len(rows), 7)]


def encode_scan(make: Make, scan: Scan) -> Message:
    """A miss, which the sensor reports as a point at its origin, marks each end of the scan."""
    rows = np.zeros(len(scan.points) + 2, _LIVOX_POINT)
    for axis, name in enumerate("xyz"):
        rows[name][1:-1] = scan.points[:, axis]
    if scan.tags is not None:
        rows["tag"][1:-1] = scan.tags
    rows["timestamp"] = 1e9 * np.concatenate([[scan.start_time], scan.start_time + scan.offsets, [scan.end_time]])
    return _cloud(make, scan.start_time, LIDAR_FRAME, rows, is_dense=True)


def encode_points(make: Make, time: float, points: Floats, frame: str = WORLD_FRAME) -> Message:
    rows = np.ascontiguousarray(points, "<f4").reshape(-1).view(_XYZ)
    return _cloud(make, time, frame, rows, is_dense=True)


def encode_registered(make: Make, scan: RegisteredScan) -> Message:
    """Six invalid points come first, which viewers skip.

    Their `sensor` field is the LiDAR's position and axis. The first one's y is the velocity's uncertainty, and its z
    is 0 unless the scan is whole. The second one's z is 1 under open sky. In the returns, `sensor` is 1 for one that
    the LiDAR doubts. The shadow comes last, as invalid points whose other three fields are a direction.
    """
    number = "<f8" if np.abs(scan.sensor_position).max() > _FLOAT32_RANGE else "<f4"
    table = np.zeros((_POSE_ROWS + len(scan.points), 4), number)
    table[:_POSE_ROWS], table[:3, 3], table[_POSE_ROWS:, :3] = np.nan, scan.sensor_position, scan.points
    if scan.is_doubted is not None:
        table[_POSE_ROWS:, 3] = scan.is_doubted
    if scan.sensor_axis is not None:
        table[3:_POSE_ROWS, 3] = scan.sensor_axis
    table[0, 1:3], table[1, 2] = (scan.velocity_uncertainty, scan.is_whole), scan.is_under_open_sky
    if scan.shadow is not None:
        table = np.vstack([table, np.insert(scan.shadow, 0, np.nan, axis=1).astype(number)])
    rows = table.reshape(-1).view([(name, number) for name in _REGISTERED_FIELDS])
    return _cloud(make, scan.time, WORLD_FRAME, rows, is_dense=False)


def decode_registered(message: Message) -> RegisteredScan:
    names, size = tuple(field.name for field in message.fields), message.point_step
    is_laid_out = names == _REGISTERED_FIELDS and size in (16, 32)
    if not is_laid_out or len(message.data) % size or len(message.data) < _POSE_ROWS * size:
        raise WireError("a registered scan has the fields x, y, z and sensor, all float32 or all float64")
    table = np.frombuffer(message.data, f"<f{size // 4}").reshape(-1, 4)
    position, axis = table[:_POSE_ROWS, 3].astype(float).reshape(2, 3)
    uncertainty = float(table[0, 1]) if np.isfinite(table[0, 1]) else 0.0  # the first release has none
    rays, shadow = table[_POSE_ROWS:], None
    if (is_shadow := np.isnan(rays[:, 0]) & np.isfinite(rays[:, 1])).any():
        rays, shadow = rays[~is_shadow], rays[is_shadow, 1:].astype(float)
    is_doubted = rays[:, 3] != 0.0
    return RegisteredScan(
        time_of(message),
        rays[:, :3].astype(float),
        position,
        axis if np.isfinite(axis).all() else None,
        is_doubted if is_doubted.any() else None,
        uncertainty,
        bool(table[0, 2] != 0.0),
        shadow,
        bool(table[1, 2] == 1.0),
    )


def _cloud(make: Make, time: float, frame: str, rows: Any, is_dense: bool) -> Message:
    fields = [
        make("sensor_msgs/msg/PointField", name=name, offset=offset, datatype=_DATATYPES[kind.str], count=1)
        for name, (kind, offset) in rows.dtype.fields.items()
    ]
    return make(
        "sensor_msgs/msg/PointCloud2",
        header=header(make, time, frame),
        height=1,
        width=len(rows),
        fields=fields,
        point_step=rows.itemsize,
        row_step=rows.nbytes,
        data=rows.view(np.uint8),
        is_dense=is_dense,
    )
