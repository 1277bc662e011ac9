"""Replay beside RKO-LIO and KISS-ICP on KITTI's raw drives.

    PYTHONPATH=tests python -m tools.replay.kitti_comparison FOLDER

Each peer runs with its defaults, on the sweeps as instants and with the point times that replay assumes.
"""

import contextlib
import sys
import tempfile
from collections import deque
from pathlib import Path

import numpy as np
from scipy.interpolate import CubicSpline
from tools.replay.bags import replay
from tools.replay.kitti import Drive, drives_in

from tailsitter.sensors.settings import Sweep
from tailsitter.sensors.sweep import sweep_offsets
from tailsitter.tools.replay.comparison import aligned


def rmse(drive, times, positions, reference):
    """After rigid alignment, m. `times` are seconds on the bag's clock, and `reference` is at the IMU's stamps."""
    stamps = drive.imu_stamps / 1e9
    within = (times > stamps[0] - 1e-3) & (times < stamps[-1] + 1e-3)
    truth = CubicSpline(stamps - stamps[0], reference)(times[within] - stamps[0])
    return float(np.sqrt(np.mean(np.sum((aligned(positions[within], truth) - truth) ** 2, axis=1))))


def replayed(drive, folder, **options):
    return replay(drive.write_bag(folder / "kitti"), folder / "out", **options)


def kiss_icp(drive, deskews):
    from kiss_icp.config import KISSConfig
    from kiss_icp.kiss_icp import KissICP

    settings = KISSConfig(data={"deskew": deskews}, mapping={"voxel_size": 1.0}, registration={"max_num_threads": 1})
    odometry, imu_in_lidar = KissICP(settings), np.linalg.inv(drive.lidar_in_imu)
    for points, stamps in _scans(drive, deskews):
        odometry.register_frame(points, (stamps - stamps.min()) / max(np.ptp(stamps), 1))
        yield stamps.max() / 1e9, *(odometry.last_pose @ imu_in_lidar)[:3, 3]


def rko_lio(drive, deskews):
    from rko_lio.config import LIOConfig
    from rko_lio.lio import LIO

    odometry = LIO(LIOConfig(deskew=deskews, max_num_threads=1))
    samples = deque(zip(*drive.level_readings, drive.imu_stamps, strict=True))
    for points, stamps in _scans(drive, deskews):
        while samples and samples[0][2] <= stamps.max():
            odometry.add_imu_measurement(*samples.popleft())
        odometry.register_scan(points, stamps, drive.lidar_in_imu)
        yield stamps.max() / 1e9, *odometry.pose()[:3, 3]


def _scans(drive, is_timed):
    sweep = Sweep(direction="clockwise", start_deg=180.0, period=np.median(np.diff(drive.scan_stamps)) / 1e9)
    for stamp, rows in zip(drive.scan_stamps, drive.sweeps(), strict=True):
        points = rows[:, :3].astype(float)
        yield points, stamp + (1e9 * is_timed * sweep_offsets(points, sweep)).astype(np.int64)


def main(folder):
    if not (paths := drives_in(folder)):
        sys.exit(f"{folder} has no DATE/DATE_drive_NNNN_sync/velodyne_points")
    lines = ["| Drive | Odometry | From the INS's velocity, cm | From its position, cm |", "|---|---|---|---|"]
    for path in paths:
        drive = Drive.read(path)
        tracks = {}
        for name, uses_gnss in (("tailsitter replay", True), ("tailsitter replay --no-gnss", False)):
            with tempfile.TemporaryDirectory() as scratch, contextlib.redirect_stdout(sys.stderr):
                tracks[name] = replayed(drive, Path(scratch), uses_gnss=uses_gnss).estimate
        for name, peer in (("KISS-ICP", kiss_icp), ("RKO-LIO", rko_lio)):
            tracks[f"{name}, instants"] = np.array(list(peer(drive, False)))
            tracks[f"{name}, point times"] = np.array(list(peer(drive, True)))
        for name, rows in tracks.items():
            errors = (rmse(drive, rows[:, 0], rows[:, 1:4], each) for each in (drive.positions, drive.fixes))
            lines.append(f"| {path.name} | {name} | {' | '.join(f'{100 * error:.2f}' for error in errors)} |")
    print("\n".join(lines))


if __name__ == "__main__":
    main(sys.argv[1] if len(sys.argv) == 2 else sys.exit(__doc__))
