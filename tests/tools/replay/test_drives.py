"""A spinning LiDAR without point times on a car, with an IMU at 10 Hz."""

import os
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from rosdata.recording.containers import STORES, write_bag
from scipy.spatial.transform import Rotation
from sensors.layouts import imu
from tools.replay.bags import EPOCH, replay
from tools.replay.kitti import Drive, bare_cloud, drives_in
from tools.replay.kitti_comparison import kiss_icp, replayed, rmse

from tailsitter.mission import Box, WorldDescription
from tailsitter.rosdata.recording.bag import open_bag
from tailsitter.rosdata.wire.basics import bag_factory
from tailsitter.sim.world import World
from tailsitter.tools.replay.job import Job, Options

KITTI = os.environ.get("KITTI_RAW", "")
TIMES, RINGS, COLUMNS = np.arange(30) * 0.1, 24, 240
LIDAR_PLACE = np.array([0.8, -0.3, 0.8])


def positions(times):
    return np.column_stack([9 * times + 0.4 * times**2, 0.6 * times**2, 0 * times])


def attitudes(times):
    """Leaning on a cambered road."""
    yaw = np.arctan2(1.2 * times, 9 + 0.8 * times)
    return Rotation.from_euler("xyz", np.column_stack([0.06 + 0.01 * np.sin(2 * times), 0.02 * np.sin(times), yaw]))


@cache
def street():
    rng = np.random.default_rng(0)
    places = rng.uniform((-30, 12), (60, 35), (50, 2)) * np.column_stack([np.ones(50), rng.choice([-1, 1], 50)])
    houses = [Box(min=(x - 2, y - 2, -1), max=(x + 2, y + 2, rng.uniform(3, 9))) for x, y in places]
    return World(WorldDescription(boxes=[Box(min=(-200, -200, -2), max=(200, 200, -1)), *houses]))


def sweep(time, turn, first_azimuth, is_by_ring, place=(0, 0, 0)):
    """`turn` is 1 for anticlockwise, -1 for clockwise, and 0 for an instant. By ring, the order is KITTI's."""
    rng = np.random.default_rng(round(1e3 * time))
    share, elevation = np.meshgrid((np.arange(COLUMNS) + rng.random()) / COLUMNS, np.linspace(0.15, -0.35, RINGS))
    azimuth = first_azimuth + (turn or -1) * 2 * np.pi * share
    order = np.argsort(azimuth % (2 * np.pi) - 1e3 * elevation if is_by_ring else share, axis=None, kind="stable")
    share, azimuth, elevation = (each.ravel()[order] for each in (share, azimuth, elevation))
    rays = np.column_stack([np.cos(azimuth), np.sin(azimuth), np.tan(elevation)]) * np.cos(elevation)[:, None]
    times = time + 0.1 * abs(turn) * (share - 0.5)
    turned = attitudes(times)
    ranges = street().cast(positions(times) + turned.apply(place), turned.apply(rays), 60.0)
    points = (rays * (ranges + rng.normal(0, 0.02, len(rays)))[:, None])[np.isfinite(ranges)]
    return np.pad(points, ((0, 0), (0, 1)))


def own_readings(gyro_lag=0.0):
    rates = (attitudes(TIMES - gyro_lag - 1e-4).inv() * attitudes(TIMES - gyro_lag + 1e-4)).as_rotvec() / 2e-4
    return attitudes(TIMES).apply([0.8, 1.2, 9.81], inverse=True), rates


def stamps(times):
    return EPOCH * 10**9 + np.rint(1e9 * times).astype(np.int64)


def bag_of(folder, *kind):
    store, make, built = STORES[False], bag_factory(STORES[False]), []
    for time, stamp, force, rates in zip(TIMES, stamps(TIMES).tolist(), *own_readings(), strict=True):
        built.append(("/imu", stamp, imu(stamp, force, rates, make)))
        built.append(("/points", stamp, bare_cloud(make, stamp, sweep(time, *kind), "sensor")))
    rows = [(topic, m.__msgtype__, time, store.serialize_cdr(m, m.__msgtype__)) for topic, time, m in built]
    return write_bag(folder / "bag", "mcap", rows)


def settled(bag, folder, **options):
    with open_bag(bag) as opened:
        job = Job(opened, Options(**options), folder)
        job.settle_conventions()
    return job


@pytest.fixture(scope="module")
def drive(tmp_path_factory):
    """As KITTI would have recorded it."""
    folder, records, pose = tmp_path_factory.mktemp("drive"), np.zeros((len(TIMES), 30)), np.eye(4)
    files, pose[:3, 3] = [folder / f"{number}.bin" for number in range(len(TIMES))], LIDAR_PLACE
    for time, file in zip(TIMES, files, strict=True):
        sweep(time + 0.015, -1, np.pi, True, LIDAR_PLACE).astype("<f4").tofile(file)
    records[:, 3:6] = attitudes(TIMES).as_euler("xyz")
    records[:, [7, 6]] = np.column_stack([9 + 0.8 * TIMES, 1.2 * TIMES])
    records[:, 14:17], records[:, 20:23] = map(Rotation.from_euler("xy", records[:, 3:5]).apply, own_readings(0.055))
    return Drive(stamps(TIMES), records, stamps(TIMES + 0.015), files, pose)


@pytest.mark.parametrize(
    ("kind", "expected"),
    [
        ((-1, 1.0, False), ("clockwise", None)),
        ((0, 1.0, False), None),
        pytest.param((-1, np.pi, True), ("clockwise", 180.0), marks=pytest.mark.slow),
        pytest.param((1, 0.0, True), ("anticlockwise", 0.0), marks=pytest.mark.slow),
        pytest.param((0, 0.0, True), None, marks=pytest.mark.slow),
    ],
)
def test_a_trial_tells_sweeps_from_instants_in_the_same_order(tmp_path, kind, expected):
    job = settled(bag_of(tmp_path, *kind), tmp_path)
    found = job.config.sensors.sweep
    assert (found and (found.direction, found.start_deg)) == expected
    assert "sensors.sweep" in job.conventions.assumptions[0]


def test_a_bag_by_kitti2bag_needs_no_flag_and_the_assumptions_are_said(drive, tmp_path):
    result = replayed(drive, tmp_path)
    assert (result.status, result.unsound) == (0, {"imu_rate"})
    assert len(result.estimate) == len(TIMES)
    assert rmse(drive, result.estimate[:, 0], result.estimate[:, 1:4], drive.positions) < 0.02
    up = Rotation.from_quat(result.estimate[:, 4:]).as_matrix()[:, 2]
    np.testing.assert_allclose(up, attitudes(TIMES).as_matrix()[:, 2], atol=0.02)
    said = " ".join(result.summary["assumptions"])
    assert "level axes" in said
    assert "clockwise turn of 100.0 ms from azimuth 180°" in said


def test_settings_and_an_imus_own_axes_are_respected_under_kittis_names(drive, tmp_path):
    changes = ["sensors.point_time_field=none", "sensors.imu_axes=own"]
    assert not settled(drive.write_bag(tmp_path / "level"), tmp_path, changes=changes).conventions.settings
    straight = drive.records.copy()
    straight[:, 15], straight[:, 22] = 9.81 * np.sin(straight[:, 3]), 0.0
    job = settled(replace(drive, records=straight).write_bag(tmp_path / "own"), tmp_path)
    assert list(job.conventions.settings) == ["sweep"]


@pytest.mark.slow
def test_the_effective_settings_repeat_a_replay_without_assumptions_about_the_sensors(drive, tmp_path):
    first = replayed(drive, tmp_path)
    again = replay(tmp_path / "kitti.bag", tmp_path / "again", airframe=str(tmp_path / "out/effective_settings.yaml"))
    assert again.unsound == first.unsound
    assert not any("sensors." in each for each in again.summary["assumptions"])


@pytest.mark.skipif(not KITTI, reason="needs KITTI's raw drives in the folder that KITTI_RAW names")
def test_real_drives_are_followed_as_well_as_by_kiss_icp(tmp_path):
    """To within a millimetre, since standing drives measure only how the reference wanders."""
    pytest.importorskip("kiss_icp")
    assert drives_in(KITTI)
    for path in drives_in(KITTI):
        drive = Drive.read(path)
        (tmp_path / path.name).mkdir()
        tracks = replayed(drive, tmp_path / path.name).estimate, np.array(list(kiss_icp(drive, False)))
        ours, theirs = (rmse(drive, rows[:, 0], rows[:, 1:4], drive.positions) for rows in tracks)
        assert ours < theirs + 0.001
