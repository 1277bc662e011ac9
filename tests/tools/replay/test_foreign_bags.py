import tracemalloc
from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from public_data import DATA
from rosdata.recording.containers import CONTAINERS, STORES, write_bag
from sensors.layouts import TIMED, cloud, imu
from tools.replay.bags import EPOCH, flight, replay, replay_rows, rows_of, sensed, shifted, time_of

from tailsitter.errors import InputError
from tailsitter.files.clouds import read_pcd
from tailsitter.messages import ImuSample, Scan, StateEstimate
from tailsitter.rosdata.wire.basics import bag_factory
from tailsitter.rosdata.wire.motion import encode_estimate

OUSTER = DATA / "ouster"
LIDAR_POSE = "-0.011,-0.02329,0.04412"
QUICK = {("custom", "ros1-lz4"), ("ouster", "sqlite3-file"), ("velodyne", "ros1"), ("robosense", "mcap-split")}


@pytest.fixture(scope="module")
def moving(tmp_path_factory):
    folder = tmp_path_factory.mktemp("moving")
    return folder, replay_rows(folder, rows_of(sensed(6, 9)))


def test_a_bag_that_starts_at_speed_gives_the_path_and_the_map_on_its_own_clock(moving):
    folder, result = moving
    assert (result.status, result.summary["warnings"]) == (0, [])
    assert result.estimate[[0, -1], 0] - EPOCH == pytest.approx([6.0, 9.0], abs=0.011)
    assert result.error() < 0.08
    assert result.summary["diagnosis"]["imu_format"]["layout"] == "acceleration in g"
    heights = read_pcd(folder / "out/map.pcd")[:, 2] + flight().positions[1200, 2]
    assert np.mean(np.abs(heights) < 0.5) > 0.3  # the ground, level and at its height
    assert (heights > -0.8).all()


@pytest.mark.parametrize(
    ("layout", "container"),
    [
        pytest.param(*each, marks=() if each in QUICK else pytest.mark.slow)
        for each in product([*TIMED, "custom"], CONTAINERS)
    ],
)
def test_every_layout_in_every_container_gives_the_same_path(moving, tmp_path, layout, container):
    result = replay_rows(tmp_path, rows_of(sensed(6, 9), layout, "ros1" in container), container)
    assert result.summary["warnings"] == []
    apart = np.linalg.norm(result.estimate[:, 1:4] - moving[1].estimate[:, 1:4], axis=1).max()
    print(f"apart: {apart:.5f} m")
    assert apart < 0.02


def test_spoilt_data_is_survived_and_diagnosed(tmp_path):
    """Written topic by topic, with a gap, two swaps, an empty scan, garbage, and a clock set back by 0.7 s."""
    messages = [m for m in sensed(5, 9) if not (isinstance(m, ImuSample) and 7.5 < m.time < 7.549)]
    samples, scans = ([m for m in messages if isinstance(m, kind)] for kind in (ImuSample, Scan))
    samples[100:102], scans[5:7] = samples[101:99:-1], scans[6:4:-1]
    scans[9] = replace(scans[9], points=np.empty((0, 3)), offsets=np.empty(0), tags=None)
    rows = rows_of(samples + scans, restamp=lambda m: shifted(m, -0.7 * (time_of(m) > 8.001)))
    rows[-25] = (*rows[-25][:3], rows[-25][3][:999])
    result = replay_rows(tmp_path, rows, "sqlite3")
    found = result.summary["diagnosis"]
    assert result.unsound == {"lidar_format", "imu_format", "lidar_rate", "imu_rate", "clock_steps", "returns"}
    assert found["lidar_format"]["skipped"] == 1
    assert found["imu_rate"]["longest_gaps"] == [pytest.approx({"time": 2.5, "length": 0.05}, abs=1e-3)]
    assert found["clock_steps"]["steps"] == [pytest.approx({"time": 3.0, "size": 0.7}, abs=0.01)]
    assert (np.diff(result.estimate[:, 0]) > 0).all()
    assert result.error(lambda time: time + 0.7 * (time > 8.001)) < 0.1


@pytest.mark.parametrize("offset", [-0.012, 0.02])
def test_a_clock_offset_is_measured_and_its_setting_mends_it(tmp_path, offset):
    rows = rows_of(sensed(4.5, 9), restamp=lambda m: shifted(m, -offset * isinstance(m, Scan)))
    found = replay_rows(tmp_path, rows, lidar_pose=LIDAR_POSE).summary["diagnosis"]["clock_offset"]
    assert not found["ok"]
    assert found["seconds"] == pytest.approx(offset, rel=0.3)
    changes = [f"sensors.lidar_time_offset={offset}"]
    mended = replay(tmp_path / "bag", tmp_path / "out", lidar_pose=LIDAR_POSE, changes=changes)
    assert not mended.unsound
    assert mended.error() < 0.03


def test_sensors_on_different_clocks_fail_with_the_setting_to_use(tmp_path):
    result = replay_rows(tmp_path, rows_of(sensed(0, 1), restamp=lambda m: shifted(m, 37 * isinstance(m, Scan))))
    assert (result.status, result.summary["outcome"]) == (1, "stopped")
    assert "sensors.lidar_time_offset=-3" in result.summary["diagnosis"]["clock_offset"]["text"]
    assert result.summary["diagnosis"]["clock_offset"]["seconds"] == pytest.approx(-37, abs=0.01)


def test_vibration_clipping_and_a_bare_plane_are_diagnosed(tmp_path, rng):
    def shaken(message):
        if isinstance(message, Scan):
            floor = rng.uniform(-15, 15, (len(message.offsets), 3)) * (1, 1, 0) + rng.normal(
                -3, 0.02, (len(message.offsets), 1)
            ) * (0, 0, 1)
            return replace(message, points=floor)
        shake = 15.0 * (-1) ** round(200 * message.time)
        return ImuSample(message.time, np.clip([0.0, 0.0, 9.81 + shake], -19.6, 19.6), np.zeros(3))

    result = replay_rows(
        tmp_path, rows_of(sensed(0, 1.5), "ouster", restamp=shaken), changes=["sensors.accel_unit=m/s2"]
    )
    assert result.unsound >= {"vibration", "clipping", "geometry"}
    assert result.summary["diagnosis"]["clipping"]["accel_samples"] == pytest.approx(150, abs=2)


def test_a_time_range_is_compared_with_another_odometry_in_its_own_frame(tmp_path):
    store, rows = STORES[False], rows_of(sensed(5, 9))
    for step in range(1000, 1800, 20):
        estimate = StateEstimate(EPOCH + step / 200, flight().positions[step] + 50, np.zeros(3), np.eye(3), np.zeros(3))
        data = store.serialize_cdr(encode_estimate(bag_factory(store), estimate), "nav_msgs/msg/Odometry")
        rows.append(("/<b>lio", "nav_msgs/msg/Odometry", round(estimate.time * 1e9), data))
    result = replay_rows(tmp_path, rows, start=1.5, end=3.0, airframe="reference")
    assert result.estimate[[0, -1], 0] - EPOCH == pytest.approx([6.5, 8.0], abs=0.011)
    compared = result.summary["against_recording"]["position"]
    assert compared["is_aligned"]
    assert compared["max"] < 0.03
    assert "/<b>lio" not in (tmp_path / "out/report.html").read_text()


def test_with_a_mission_planning_follows_a_vehicle_that_it_does_not_steer(tmp_path):
    start, heading = flight().positions[0].round(3).tolist(), np.degrees(flight().heading)
    mission = tmp_path / "mission.yaml"
    mission.write_text(
        f"{{start: {start}, start_heading_deg: {heading}, guide_points: [[120, -5, 3]], altitude_range: [1, 8]}}"
    )
    result = replay_rows(tmp_path, rows_of(sensed(0, 7)), mission=str(mission), exports=["6.5"])
    steps = np.rint((result.estimate[:, 0] - EPOCH) * 200).astype(int)
    assert np.abs(result.estimate[:, 1:4] - flight().positions[steps]).max() < 0.15
    assert result.summary["replans"]["feasible"] > 15
    assert result.summary["timing_ms"]["mpc"]["calls"] > 500
    assert [file.name[:11] for file in (tmp_path / "out").glob("replan_*")] == ["replan_0006"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "several LiDAR topics: /other .*/points .*Choose one with --lidar-topic"),
        ({"lidar_topic": "/nope"}, "Give one of /other"),
        ({"lidar_topic": "points", "imu_topic": "/points"}, "no IMU topic /points"),
        ({"start": 99.0}, "--start.*outside the bag"),
        ({"start": 0.2, "end": 0.1}, "--end"),
        ({"changes": ["odometry.voxel_sise=1"]}, "--set: odometry.voxel_sise.*Rename it to voxel_size"),
        ({"changes": ["odometry.voxel_size=9"]}, "Give 2 or less"),
        ({"changes": ["mass"]}, "KEY=VALUE"),
        ({"lidar_pose": "1,2"}, "not a pose"),
        ({"lidar_topic": "points", "exports": ["3"]}, "no replans without planning"),
    ],
)
def test_bad_requests_are_refused_before_anything_is_written(tmp_path, options, message):
    rows = rows_of(sensed(0, 0.3))
    with pytest.raises(InputError, match=message):
        replay_rows(tmp_path, rows + [("/other", *row[1:]) for row in rows if row[0] == "/points"], **options)
    assert not (tmp_path / "out").exists()


@pytest.mark.skipif(not OUSTER.is_dir(), reason="needs the Ouster SDK's scans in $TAILSITTER_DATA/ouster")
@pytest.mark.parametrize("pose", [None, "-0.006253,0.011775,-0.007645"])
def test_real_ouster_scans_in_motion_travel_as_far_as_published(tmp_path, pose):
    from pypcd4 import PointCloud

    make, built, ends = bag_factory(STORES[False]), [], []
    for row in np.loadtxt(OUSTER / "imu.csv", delimiter=",", skiprows=1):
        built.append(("/imu", int(row[0]), imu(int(row[0]), row[5:], row[2:5], make)))
    for path in sorted(OUSTER.glob("scan_*.pcd")):
        start, scan = int(path.stem[5:]), PointCloud.from_path(path).numpy(["x", "y", "z", "time"]).astype(float)
        built.append(("/points", start, cloud("ouster", start, scan[:, :3], 1e9 * scan[:, 3], make)))
        ends.append(start / 1e9 + scan[:, 3].max())
    rows = [(topic, m.__msgtype__, time, STORES[False].serialize_cdr(m, m.__msgtype__)) for topic, time, m in built]
    estimate = replay_rows(tmp_path, sorted(rows, key=lambda row: row[2]), lidar_pose=pose).estimate
    positions = np.column_stack([np.interp(ends, estimate[:, 0], axis) for axis in estimate[:, 1:4].T])
    published = np.loadtxt(OUSTER / "poses_kitti.txt")[:, 3::4]
    travelled = [np.linalg.norm(each - each[0], axis=1) for each in (positions, published)]
    print(travelled)
    np.testing.assert_allclose(*travelled, atol=0.1)


@pytest.mark.slow
@pytest.mark.parametrize("container", ["mcap", "sqlite3", "ros1"])
def test_a_bag_ten_times_longer_needs_no_more_memory(moving, tmp_path, container):
    peaks = []
    for seconds in (20, 200):
        standing = (shifted(m, second) for second in range(seconds) for m in sensed(0, 1) if time_of(m) > 0)
        bag = write_bag(tmp_path / f"bag{seconds}", container, rows_of(standing, is_ros1=container == "ros1"))
        tracemalloc.start()
        assert replay(bag, tmp_path / "out").summary["duration"] > seconds - 1
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    print(peaks)
    assert peaks[1] < 1.03 * peaks[0]


def test_an_imu_at_10_hz_gives_the_path_and_no_scan_is_refused(tmp_path):
    messages = [m for m in sensed(5, 9) if isinstance(m, Scan) or round(200 * m.time) % 20 == 7]
    result = replay_rows(tmp_path, rows_of(messages), lidar_pose=LIDAR_POSE)
    assert result.unsound == {"imu_rate"}
    assert len(result.estimate) == sum(isinstance(m, ImuSample) for m in messages)
    assert result.summary["diagnosis"]["returns"]["refused_scans"] == 0
    assert result.summary["learnt"]["clock_offset_ms"]["last"] == 0.0
    assert result.error() < 0.1


def test_the_map_leaves_out_the_returns_that_the_lidar_doubts(tmp_path):
    def dusty(message):
        if isinstance(message, ImuSample):
            return message
        is_speck = np.arange(len(message.points)) % 10 == 0
        points = np.where(is_speck[:, None], 500.0 + message.points, message.points)
        return replace(message, points=points, tags=is_speck * np.uint8(0b0100))

    replay_rows(tmp_path, rows_of(sensed(0, 1), "custom", restamp=dusty))
    assert 10 < np.abs(read_pcd(tmp_path / "out/map.pcd")).max() < 200
