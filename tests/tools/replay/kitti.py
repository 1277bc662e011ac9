"""KITTI's raw drives as bags with kitti2bag's topics, frames, stamps and order of writing, and their reference path."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
from rosdata.recording.containers import STORES, write_bag
from scipy.integrate import cumulative_trapezoid
from scipy.spatial.transform import Rotation
from sensors.layouts import header, imu, transforms

from tailsitter.rosdata.wire.basics import bag_factory

# Columns of an OXTS record. The level ones are along forward, left and up, whatever the car's roll and pitch.
_FIX, _RPY, _EAST_NORTH_UP_VELOCITY = [0, 1, 2], [3, 4, 5], [7, 6, 10]
_LEVEL_VELOCITY, _LEVEL_FORCE, _LEVEL_RATES = [8, 9, 10], [14, 15, 16], [20, 21, 22]
_IMU_IN_BASE = (-1.405, 0.32, 0.93)  # m
_EQUATOR_RADIUS, _ECCENTRICITY_SQUARED = 6_378_137.0, 6.69438e-3


def drives_in(folder):
    """KITTI's own tree: DATE/calib_imu_to_velo.txt beside DATE/DATE_drive_NNNN_sync."""
    return sorted(path.parent for path in Path(folder).glob("*/*_sync/velodyne_points"))


@dataclass
class Drive:
    imu_stamps: np.ndarray  # ns
    records: np.ndarray
    scan_stamps: np.ndarray  # ns, at mid-sweep
    scan_files: list
    lidar_in_imu: np.ndarray  # (4, 4)

    @classmethod
    def read(cls, folder):
        """As far as there are sweeps, for a copy may hold only the first."""
        files = sorted((folder / "velodyne_points/data").glob("*.bin"))
        scan_stamps = _stamps(folder / "velodyne_points/timestamps.txt")[: len(files)]
        count = int(files[-1].stem) + 1
        records = np.array([np.loadtxt(file) for file in sorted((folder / "oxts/data").glob("*.txt"))[:count]])
        lines = dict(line.split(":", 1) for line in (folder.parent / "calib_imu_to_velo.txt").read_text().splitlines())
        imu_in_lidar = np.eye(4)
        imu_in_lidar[:3, :3] = Rotation.from_matrix(np.array(lines["R"].split(), float).reshape(3, 3)).as_matrix()
        imu_in_lidar[:3, 3] = lines["T"].split()
        imu_stamps = _stamps(folder / "oxts/timestamps.txt")[:count]
        return cls(imu_stamps, records, scan_stamps, files, np.linalg.inv(imu_in_lidar))

    @property
    def attitudes(self):
        return Rotation.from_euler("xyz", self.records[:, _RPY])

    @property
    def level_readings(self):
        return self.records[:, _LEVEL_FORCE], self.records[:, _LEVEL_RATES]

    @property
    def positions(self):
        """The IMU's, from the INS's velocity. Its own positions jump with the GPS."""
        seconds = (self.imu_stamps - self.imu_stamps[0]) / 1e9
        return cumulative_trapezoid(self.records[:, _EAST_NORTH_UP_VELOCITY], seconds, axis=0, initial=0)

    @property
    def fixes(self):
        """The INS's own positions, m east, north and up from the first, on the WGS 84 ellipsoid."""
        latitude, longitude = np.radians(self.records[:, _FIX[:2]]).T
        squeeze = 1.0 - _ECCENTRICITY_SQUARED * np.sin(latitude[0]) ** 2
        east = _EQUATOR_RADIUS / squeeze**0.5 * np.cos(latitude) * (longitude - longitude[0])
        north = _EQUATOR_RADIUS * (1.0 - _ECCENTRICITY_SQUARED) / squeeze**1.5 * (latitude - latitude[0])
        return np.column_stack([east, north, self.records[:, _FIX[2]] - self.records[0, _FIX[2]]])

    def sweeps(self):
        return (np.fromfile(file, "<f4").reshape(-1, 4) for file in self.scan_files)

    def write_bag(self, path):
        """ROS 1, topic after topic, each message logged at its stamp. The one camera's pictures are blank."""
        store = STORES[True]
        rows = [
            (topic, message.__msgtype__, stamp, store.serialize_ros1(message, message.__msgtype__))
            for topic, stamp, message in self._messages(bag_factory(store))
        ]
        return write_bag(path, "ros1", rows)

    def _messages(self, make):
        def vector(values):
            return make("geometry_msgs/msg/Vector3", **dict(zip("xyz", values, strict=True)))

        stamps, attitudes = self.imu_stamps.tolist(), self.attitudes
        lidar = self.lidar_in_imu[:3, 3], Rotation.from_matrix(self.lidar_in_imu[:3, :3])
        links = [("base_link", "imu_link", _IMU_IN_BASE, Rotation.identity()), ("imu_link", "velo_link", *lidar)]
        for stamp in stamps:
            yield "/tf_static", stamp, transforms(make, stamp, links)
        for stamp, position, attitude in zip(stamps, self.positions, attitudes, strict=True):
            yield "/tf", stamp, transforms(make, stamp, [("world", "base_link", position, attitude)])
        for stamp, force, rates, attitude in zip(stamps, *self.level_readings, attitudes, strict=True):
            yield "/kitti/oxts/imu", stamp, imu(stamp, force, rates, make, "imu_link", attitude)
        for stamp, record in zip(stamps, self.records, strict=True):
            fix = dict(zip(("latitude", "longitude", "altitude"), record[_FIX], strict=True))
            message = make("sensor_msgs/msg/NavSatFix", header=header(make, stamp, "imu_link"), **fix)
            yield "/kitti/oxts/gps/fix", stamp, message
        for stamp, record in zip(stamps, self.records, strict=True):
            linear, angular = vector(record[_LEVEL_VELOCITY]), vector(record[_LEVEL_RATES])
            twist = make("geometry_msgs/msg/Twist", linear=linear, angular=angular)
            message = make("geometry_msgs/msg/TwistStamped", header=header(make, stamp, "imu_link"), twist=twist)
            yield "/kitti/oxts/gps/vel", stamp, message
        for stamp in stamps:
            picture = make("sensor_msgs/msg/Image", header=header(make, stamp, "camera_gray_left"))
            yield "/kitti/camera_gray_left/image_raw", stamp, picture
        for stamp, points in zip(self.scan_stamps.tolist(), self.sweeps(), strict=True):
            yield "/kitti/velo/pointcloud", stamp, bare_cloud(make, stamp, points, "velo_link")


def bare_cloud(make, stamp, points, frame):
    """`points` are rows of x, y, z and the intensity."""
    fields = [
        make("sensor_msgs/msg/PointField", name=name, offset=4 * place, datatype=7, count=1)
        for place, name in enumerate("xyzi")
    ]
    data = np.ascontiguousarray(points, "<f4").reshape(-1).view(np.uint8)
    shape = {"height": 1, "width": len(points), "point_step": 16, "row_step": len(data)}
    return make("sensor_msgs/msg/PointCloud2", header=header(make, stamp, frame), fields=fields, data=data, **shape)


def _stamps(path):
    """In ns, cut to whole microseconds. A missing sweep leaves an empty line."""
    lines = [line.replace(" ", "T") for line in path.read_text().splitlines() if line.strip()]
    return np.array(lines, "datetime64[ns]").astype(np.int64) // 1000 * 1000
