"""Our odometry and its peers behind one interface. Each runs on one thread and gives the pose of the body."""

import importlib.util
from collections.abc import Callable
from functools import partial
from importlib.metadata import version
from typing import Protocol

import numpy as np
from scipy.spatial.transform import Rotation

from tailsitter.arrays import Floats
from tailsitter.config import Config
from tailsitter.errors import InputError
from tailsitter.messages import ImuSample, Scan, StateEstimate
from tailsitter.mission import Route
from tailsitter.odometry.mounting import Mounting
from tailsitter.odometry.odometry import Odometry

OURS, OURS_UNLEVELLED = "tailsitter", "tailsitter, unlevelled"
_PACKAGES = ("rko_lio", "kiss_icp", "evo")
# m; the first is each peer's default. Finer voxels make KISS-ICP slower than real time.
_RKO_VOXELS, _KISS_VOXELS = (1.0, 0.5, 0.25), (1.0, 0.5)


class Odometer(Protocol):
    def add_imu(self, sample: ImuSample) -> None: ...

    def add_scan(self, scan: Scan) -> None: ...

    def pose(self) -> Floats | None:
        """(4, 4) at the last scan's end."""


class Ours:
    """As in flight: the pose is the one given out at the IMU's rate, before the scan that ends there corrects it.

    Unless it `is_levelled`, it stays in the frame of its own map, as the peers' poses do.
    """

    def __init__(self, config: Config, route: Route, is_levelled: bool = True) -> None:
        self._odometry = Odometry(config.odometry, Mounting.of(config), route.start, route.start_heading)
        self._start, self._is_levelled, self._scan_end = np.array(route.start), is_levelled, 0.0
        self._estimate: StateEstimate | None = None

    def add_imu(self, sample: ImuSample) -> None:
        self._estimate = self._odometry.add_imu(sample)

    def add_scan(self, scan: Scan) -> None:
        self._odometry.add_scan(scan)
        self._scan_end = scan.end_time

    def pose(self) -> Floats | None:
        if (estimate := self._estimate) is None:
            return None
        way = estimate.position + (self._scan_end - estimate.time) * estimate.velocity - self._start
        back = np.eye(3) if self._is_levelled else Rotation.from_rotvec(-self._odometry.levelling).as_matrix()
        return _transform(back @ estimate.attitude, self._start + back @ way)


class RkoLio:
    def __init__(self, config: Config, route: Route, voxel_size: float) -> None:
        from rko_lio.config import LIOConfig
        from rko_lio.lio import LIO

        self._lio = LIO(LIOConfig(voxel_size=voxel_size, max_num_threads=1, initialization_phase=True))
        self._imu = _transform(config.imu_attitude, config.imu_position)
        self._lidar = _transform(config.lidar_attitude, np.array(config.lidar_position))

    def add_imu(self, sample: ImuSample) -> None:
        self._lio.add_imu_measurement(
            sample.specific_force, sample.angular_velocity, round(1e9 * sample.time), self._imu
        )

    def add_scan(self, scan: Scan) -> None:
        times = (1e9 * (scan.start_time + scan.offsets)).astype(np.int64)
        self._lio.register_scan(
            scan.points, times, self._lidar, round(1e9 * scan.start_time), round(1e9 * scan.end_time)
        )

    def pose(self) -> Floats | None:
        return self._lio.pose()


class KissIcp:
    def __init__(self, config: Config, route: Route, voxel_size: float) -> None:
        from kiss_icp.config import KISSConfig
        from kiss_icp.kiss_icp import KissICP

        settings = KISSConfig(mapping={"voxel_size": voxel_size}, registration={"max_num_threads": 1})
        self._icp = KissICP(settings)
        self._body = np.linalg.inv(_transform(config.lidar_attitude, np.array(config.lidar_position)))

    def add_imu(self, sample: ImuSample) -> None:
        """It uses none."""

    def add_scan(self, scan: Scan) -> None:
        self._icp.register_frame(scan.points, scan.offsets / (scan.end_time - scan.start_time))

    def pose(self) -> Floats | None:
        return self._icp.last_pose @ self._body


def odometers(with_peers: bool) -> dict[str, Callable[[Config, Route], Odometer]]:
    """By name. Raises InputError if the extra is not installed."""
    if missing := [name for name in _PACKAGES[0 if with_peers else -1 :] if importlib.util.find_spec(name) is None]:
        remedy = "In a clone, run: pip install '.[odometry-peers]'"
        raise InputError("bench odometry", None, f"it needs {', '.join(missing)}", remedy)
    found: dict[str, Callable[[Config, Route], Odometer]] = {OURS: Ours}
    found[OURS_UNLEVELLED] = partial(Ours, is_levelled=False)
    if with_peers:
        rko, kiss = f"RKO-LIO {version('rko_lio')}", f"KISS-ICP {version('kiss_icp')}"
        found |= {f"{rko}, {size:g} m": partial(RkoLio, voxel_size=size) for size in _RKO_VOXELS}
        found |= {f"{kiss}, {size:g} m": partial(KissIcp, voxel_size=size) for size in _KISS_VOXELS}
    return found


def _transform(attitude: Floats, position: Floats) -> Floats:
    transform = np.eye(4)
    transform[:3, :3], transform[:3, 3] = attitude, position
    return transform
