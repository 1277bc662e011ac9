"""Where the LiDAR sits against the IMU: what the user says, or else our recorded settings, or else the bag's frames."""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial.transform import Rotation

from tailsitter.airframe.parameters import ImuMount, rpy_of_attitude
from tailsitter.arrays import Floats
from tailsitter.config import Config
from tailsitter.errors import InputError
from tailsitter.files.schema import printable
from tailsitter.odometry.mounting import Mounting
from tailsitter.rosdata.recording.bag import Bag
from tailsitter.rosdata.recording.frames import FixedFrames, plain_name

_MAX_LEVER = 10.0  # m
_MAX_AIRFRAME_OFFSET = 5.0  # m; an airframe file takes no more
_SAME_PLACE, _SAME_TURN = 0.02, math.radians(1.0)  # m, rad


@dataclass(frozen=True)
class BagMounting:
    """What the bag's frames say."""

    lidar_in_imu: Floats | None  # (4, 4)
    source: str  # the topics that give the pose, or else why there is none
    is_one_frame: bool = False

    @classmethod
    def of(cls, bag: Bag, lidar_frame: str, imu_frame: str) -> "BagMounting":
        lidar, imu = (f"`{printable(frame, 100)}`" for frame in (lidar_frame, imu_frame))
        if plain_name(lidar_frame) == plain_name(imu_frame):
            return cls(None, f"both sensors name the frame {lidar}" if lidar_frame else "neither names a frame", True)
        frames = FixedFrames(bag)
        if (found := frames.pose(lidar_frame, imu_frame)) is None:
            malformed = f" ({frames.malformed:,} malformed transforms were skipped)" if frames.malformed else ""
            return cls(None, f"no fixed transforms lead from {imu} to {lidar}{malformed}")
        if (lever := np.linalg.norm(found[0][:3, 3])) > _MAX_LEVER:
            return cls(None, f"{found[1]} puts {lidar} {lever:,.0f} m from {imu}, which is no mounting")
        return cls(*found)

    def disagreement(self, mounting: Mounting) -> str:
        """In words, or empty if there is none."""
        if self.lidar_in_imu is None:
            return ""
        difference = np.linalg.inv(self.lidar_in_imu) @ lidar_in_imu(mounting)
        shift, turn = np.linalg.norm(difference[:3, 3]), Rotation.from_matrix(difference[:3, :3]).magnitude()
        if shift < _SAME_PLACE and turn < _SAME_TURN:
            return ""
        return f"{self.source} differs by {shift:.3f} m and {math.degrees(turn):.1f}°"


def lidar_in_imu(mounting: Mounting) -> Floats:
    return np.vstack([mounting.lidar_in_imu.T, [0.0, 0.0, 0.0, 1.0]])


def with_lidar_at(mounting: Mounting, pose: Floats) -> Mounting:
    """`pose` (4, 4) is the LiDAR's in the IMU's frame."""
    return replace(
        mounting,
        lidar_attitude=mounting.imu_attitude @ pose[:3, :3],
        lidar_position=mounting.imu_position + mounting.imu_attitude @ pose[:3, 3],
    )


def with_imu_placed(config: Config, pose: Floats) -> Config:
    """The airframe with its IMU moved so that its LiDAR has `pose` (4, 4) there. Unchanged if that is too far."""
    attitude = config.lidar_attitude @ pose[:3, :3].T
    position = np.array(config.lidar_position) - attitude @ pose[:3, 3]
    if np.abs(position).max() > _MAX_AIRFRAME_OFFSET:
        return config
    imu = ImuMount(source="other", position=tuple(position.tolist()), rpy_deg=rpy_of_attitude(attitude))
    return config.model_copy(update={"imu": imu})


def with_antenna_placed(mounting: Mounting, bag: Bag, antenna_frame: str, imu_frame: str) -> Mounting:
    """Where the bag's frames put it, or else at the IMU."""
    found = FixedFrames(bag).pose(antenna_frame, imu_frame)
    in_imu = found[0][:3, 3] if found and np.linalg.norm(found[0][:3, 3]) < _MAX_LEVER else np.zeros(3)
    return replace(mounting, antenna_position=mounting.imu_position + mounting.imu_attitude @ in_imu)


def parse_pose(text: str) -> Floats:
    """(4, 4) from the value of --lidar-pose."""
    try:
        values = np.array([float(part) for part in text.replace(",", " ").split()])
    except ValueError:
        values = np.empty(0)
    quaternion = values[3:] if len(values) == 7 else np.array([0.0, 0.0, 0.0, 1.0])
    if len(values) not in (3, 7) or not np.abs(values).max() < _MAX_LEVER or abs(math.hypot(*quaternion) - 1) > 0.01:
        remedy = "Give x,y,z in metres, or x,y,z,qx,qy,qz,qw with a unit quaternion"
        raise InputError("--lidar-pose", None, f"{printable(text)} is not a pose", remedy)
    pose = np.eye(4)
    pose[:3, :3], pose[:3, 3] = Rotation.from_quat(quaternion).as_matrix(), values[:3]
    return pose
