"""Joining each cloud of an outside odometry with its pose, and bringing both to the LiDAR's frame."""

import math
from collections import deque
from dataclasses import dataclass, field

import numpy as np

from tailsitter.arrays import Floats
from tailsitter.messages import OutsideCloud, OutsidePose, Scan
from tailsitter.names import PoseOf
from tailsitter.odometry.mounting import Mounting

_SAME_TIME = 0.003  # s between the stamps of a cloud and its pose
_POSES, _CLOUDS = 400, 3  # that wait for their partners
_MAX_COORDINATE = 1e8  # m
_VIEW_MARGIN, _LEAST_IN_VIEW = 5.0, 0.9  # degrees; share of the returns


@dataclass(frozen=True, slots=True)
class PosedScan(Scan):
    """A scan of one instant, with the LiDAR's pose in the outside odometry's frame."""

    pose: Floats = field(kw_only=True)  # (4, 4)


def transform(attitude: Floats, position: Floats) -> Floats:
    matrix = np.eye(4)
    matrix[:3, :3], matrix[:3, 3] = attitude, position
    return matrix


class Pairing:
    """A cloud may be in the pose's frame, in its child's, or in `lidar_frame`."""

    def __init__(
        self, mounting: Mounting, pose_of: PoseOf, view_elevation_deg: tuple[float, float], lidar_frame: str
    ) -> None:
        self.problem = ""  # why the last cloud was of no use
        lidar = transform(mounting.lidar_attitude, mounting.lidar_position)
        child = {PoseOf.IMU: transform(mounting.imu_attitude, mounting.imu_position), PoseOf.LIDAR: lidar}
        self._lidar_in_child = np.linalg.inv(child.get(pose_of, np.eye(4))) @ lidar
        self._pose_of, self._view, self._lidar_frame = pose_of, view_elevation_deg, lidar_frame
        self._poses: deque[OutsidePose] = deque(maxlen=_POSES)
        self._clouds: list[OutsideCloud] = []
        self._last_pose: Floats | None = None
        self._has_varied = self._has_seen_view = False

    def take(self, poses: list[OutsidePose], clouds: list[OutsideCloud]) -> list[PosedScan]:
        """The scans that these messages complete."""
        self._poses += poses
        waiting, self._clouds, scans = self._clouds + clouds, [], []
        for cloud in waiting:
            pose = min(self._poses, key=lambda each: abs(each.time - cloud.time), default=None)
            if pose is None or not abs(pose.time - cloud.time) <= _SAME_TIME:
                self._clouds.append(cloud)
            else:
                self._clouds.clear()  # older ones, whose poses were lost
                if scan := self._joined(pose, cloud):
                    scans.append(scan)
        if len(self._clouds) > _CLOUDS:
            self.problem = "no pose of the outside odometry has the stamp of its cloud"
            del self._clouds[:-_CLOUDS]
        return scans

    def _joined(self, pose: OutsidePose, cloud: OutsideCloud) -> PosedScan | None:
        child = transform(pose.attitude, pose.position)
        if not np.abs(child).max() < _MAX_COORDINATE:
            self.problem = "the outside odometry's pose is not finite, or its quaternion is zero"
            return None
        if self._is_frozen(child):
            self.problem = "the outside odometry repeats its pose"
            return None
        lidar, points = child @ self._lidar_in_child, cloud.points
        points = points[(np.abs(points) < _MAX_COORDINATE).all(axis=1)]
        frames = {self._lidar_frame: np.eye(4), pose.child: self._lidar_in_child, pose.frame: lidar}
        if (placed := frames.get(cloud.frame)) is None:
            self.problem = f"the outside cloud's frame_id is {cloud.frame!r}. Give it one of {list(frames)}"
            return None
        points = (points - placed[:3, 3]) @ placed[:3, :3]
        self._has_seen_view = self._has_seen_view or self._is_in_view(points)
        if not self._has_seen_view:
            self.problem = (
                f"the outside cloud does not lie in the LiDAR's view if the pose is the {self._pose_of.value}'s. "
                "Check outside_odometry, the cloud's frame_id and mapping.view_elevation_deg"
            )
            return None
        self.problem = ""
        return PosedScan(pose.time, pose.time, points, np.zeros(len(points)), pose=lidar)

    def _is_frozen(self, pose: Floats) -> bool:
        """No estimate repeats to the last bit, once it has begun to move."""
        last, self._last_pose = self._last_pose, pose
        is_repeated = last is not None and np.array_equal(last, pose)
        self._has_varied |= last is not None and not is_repeated
        return is_repeated and self._has_varied

    def _is_in_view(self, points: Floats) -> bool:
        """Only at rest is that so. It shows a wrong frame before the flight, and nothing else would."""
        lowest, highest = math.radians(self._view[0] - _VIEW_MARGIN), math.radians(self._view[1] + _VIEW_MARGIN)
        elevations = np.arctan2(points[:, 2], np.hypot(points[:, 0], points[:, 1]))
        return bool(np.count_nonzero((lowest < elevations) & (elevations < highest)) > _LEAST_IN_VIEW * len(points))
