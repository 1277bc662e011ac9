"""RKO-LIO's Python package as an outside odometry, which publishes as FAST-LIO does. See docs/own-nodes.md.

pip install rko-lio
python examples/rko_lio_odometry.py --ros-args -p airframe:=reference
"""

import contextlib
from collections import deque
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray
from rko_lio.config import LIOConfig
from rko_lio.lio import LIO
from scipy.spatial.transform import Rotation

from tailsitter.config import Config, load_config
from tailsitter.messages import ImuSample, Scan
from tailsitter.sensors.imu import ImuDecoder
from tailsitter.sensors.lidar import LidarDecoder

FRAME, CHILD = "camera_init", "body"

Floats = NDArray[np.float64]


class RkoLio:
    """Its frame is the IMU's first pose, which on a tail-sitter is far from level."""

    def __init__(self, config: Config) -> None:
        sizes = {"voxel_size": 0.25, "max_correspondence_distance": 0.25, "min_range": 0.5}  # m, for indoors
        self._lio = LIO(LIOConfig(**sizes, max_num_threads=1, initialization_phase=True))
        self._imu = _transform(config.imu_attitude, config.imu_position)
        self._lidar = _transform(config.lidar_attitude, config.lidar_position)
        self._scans: deque[Scan] = deque(maxlen=10)
        self._imu_time = -np.inf
        self._first_pose: Floats | None = None

    def add_imu(self, sample: ImuSample) -> None:
        self._imu_time = sample.time
        self._lio.add_imu_measurement(sample.specific_force, sample.angular_velocity, _ns(sample.time), self._imu)

    def add_scan(self, scan: Scan) -> None:
        self._scans.append(scan)

    def results(self) -> Iterator[tuple[float, Floats, Floats]]:
        """For each scan that the IMU's samples now cover: its end, the IMU's pose (4, 4), and the registered points."""
        while self._scans and self._scans[0].end_time <= self._imu_time:
            scan = self._scans.popleft()
            times = (1e9 * (scan.start_time + scan.offsets)).astype(np.int64)
            try:
                points = self._lio.register_scan(
                    scan.points, times, self._lidar, _ns(scan.start_time), _ns(scan.end_time)
                )
            except (ValueError, RuntimeError):  # too few points. The stack minds the gap.
                continue
            if self._first_pose is None:
                self._first_pose = self._lio.pose() @ self._imu
            body = np.linalg.inv(self._first_pose) @ self._lio.pose()
            lidar = body @ self._lidar
            yield scan.end_time, body @ self._imu, points @ lidar[:3, :3].T + lidar[:3, 3]


def _transform(attitude: Floats, position: Floats | tuple[float, ...]) -> Floats:
    return np.vstack([np.column_stack([attitude, position]), [0.0, 0.0, 0.0, 1.0]])


def _ns(time: float) -> int:
    return round(1e9 * time)


def main() -> None:
    import rclpy
    from geometry_msgs.msg import Point, Quaternion
    from nav_msgs.msg import Odometry
    from rclpy.executors import ExternalShutdownException
    from rclpy.qos import QoSProfile, ReliabilityPolicy
    from rclpy.time import Time
    from sensor_msgs.msg import Imu, PointCloud2, PointField
    from std_msgs.msg import Header

    rclpy.init()
    node = rclpy.create_node("rko_lio")
    config = load_config(node.declare_parameter("airframe", "reference").value)
    lio, imu, lidar = RkoLio(config), ImuDecoder(config.sensors), LidarDecoder(config.sensors)
    poses = node.create_publisher(Odometry, "outside/odometry", 10)
    clouds = node.create_publisher(PointCloud2, "outside/cloud", 2)
    fields = [PointField(name=name, offset=4 * i, datatype=PointField.FLOAT32, count=1) for i, name in enumerate("xyz")]

    def publish(time: float, pose: Floats, points: Floats) -> None:
        header = Header(stamp=Time(nanoseconds=_ns(time)).to_msg(), frame_id=FRAME)
        odometry = Odometry(header=header, child_frame_id=CHILD)
        odometry.pose.pose.position = Point(**dict(zip("xyz", pose[:3, 3].tolist(), strict=True)))
        turn = Rotation.from_matrix(pose[:3, :3]).as_quat().tolist()
        odometry.pose.pose.orientation = Quaternion(**dict(zip("xyzw", turn, strict=True)))
        poses.publish(odometry)
        size = {"height": 1, "width": len(points), "point_step": 12, "row_step": 12 * len(points)}
        cloud = PointCloud2(header=header, fields=fields, **size)
        cloud.data.frombytes(points.astype("<f4").tobytes())
        clouds.publish(cloud)

    def take(message: Imu | PointCloud2) -> None:
        if isinstance(message, Imu):
            if sample := imu.decode(message):
                lio.add_imu(sample)
        elif scan := lidar.decode(message):
            lio.add_scan(scan)
        for result in lio.results():
            publish(*result)

    for kind, topic, depth in ((Imu, "livox/imu", 400), (PointCloud2, "livox/lidar", 5)):
        node.create_subscription(kind, topic, take, QoSProfile(depth=depth, reliability=ReliabilityPolicy.BEST_EFFORT))
    with contextlib.suppress(KeyboardInterrupt, ExternalShutdownException):
        rclpy.spin(node)


if __name__ == "__main__":
    main()
