"""The filter on an outside odometry, which here is the truth with noise, in a frame that lies anyhow."""

from dataclasses import replace

import numpy as np
import pytest
from odometry.flights import GROUND, STEPS_PER_SCAN, Flight, forest_around, rms
from scipy.spatial.transform import Rotation

from tailsitter.messages import ImuSample, OutsideCloud, OutsidePose, RegisteredScan
from tailsitter.mission import WorldDescription
from tailsitter.names import PoseOf
from tailsitter.odometry.mounting import Mounting
from tailsitter.odometry.outside import OutsideOdometry
from tailsitter.odometry.pairing import Pairing, transform
from tailsitter.odometry.settings import OdometrySettings
from tailsitter.odometry.thinning import is_thinned
from tailsitter.sim.imu import IMU_PERIOD
from tailsitter.sim.lidar import Lidar
from tailsitter.sim.world import World
from tailsitter.supervision.inputs import CheckedOdometry
from tailsitter.supervision.table import Hazard

FLIGHT = Flight(np.array([[0.0, 0.0, 2.0], [100.0, 0.0, 2.0]]), 6, 8.0)
FRAME = transform(Rotation.from_rotvec([0.4, 1.5, -0.7]).as_matrix(), np.array([30.0, -4.0, 7.0]))
VIEW, ONSET = (-7.0, 52.0), 6.0


@pytest.fixture(scope="module")
def sensed(airframe):
    return sense(airframe, forest_around(FLIGHT, 0))


def sense(airframe, world):
    """Samples, and the time, the body's pose and the returns of each scan, in the order of arrival."""
    rng, found = np.random.default_rng(0), []
    lidar = Lidar(airframe, world, rng)
    for sample in FLIGHT.messages(airframe, world, 0, delay_steps=10**6):
        found.append(sample)
        if (end := len([m for m in found if isinstance(m, ImuSample)]) - 10) > 0 and end % STEPS_PER_SCAN == 0:
            held = np.full(STEPS_PER_SCAN + 1, end)
            times = FLIGHT.times[end - STEPS_PER_SCAN : end + 1]
            scan = lidar.scan(times, FLIGHT.positions[held], FLIGHT.attitudes[held].as_quat())
            attitude = Rotation.from_rotvec(rng.normal(0, 0.002, 3)) * FLIGHT.attitudes[end]
            body = transform(attitude.as_matrix(), FLIGHT.positions[end] + rng.normal(0, 0.01, 3))
            found.append((end * IMU_PERIOD, body, scan.points))
    return found


def published(mounting, time, body, points, pose_of=PoseOf.IMU, cloud_frame="world"):
    lidar = FRAME @ body @ transform(mounting.lidar_attitude, mounting.lidar_position)
    imu = FRAME @ body @ transform(mounting.imu_attitude, mounting.imu_position)
    child = {PoseOf.IMU: imu, PoseOf.LIDAR: lidar, PoseOf.BODY: FRAME @ body}[pose_of]
    placed = {"world": lidar, "child": np.linalg.inv(child) @ lidar, "sensor": np.eye(4)}[cloud_frame]
    cloud = OutsideCloud(time, points @ placed[:3, :3].T + placed[:3, 3], cloud_frame)
    return OutsidePose(time, child[:3, 3], child[:3, :3], "world", "child"), cloud


def track(airframe, sensed, spoil=lambda since, body: body):
    """From the ONSET on, the body's pose is spoilt, or lost."""
    mounting, estimates = Mounting.of(airframe), []
    checked = CheckedOdometry(OutsideOdometry(OdometrySettings(), mounting, FLIGHT.positions[0], FLIGHT.heading))
    pairing = Pairing(mounting, PoseOf.IMU, VIEW, "sensor")
    for message in sensed:
        if isinstance(message, ImuSample):
            estimates.append(checked.add_imu(now := message.time, message))
            continue
        time, body, points = message
        if (body := spoil(time - ONSET, body) if time >= ONSET else body) is not None:
            pose, cloud = published(mounting, time, body, points)
            for scan in pairing.take([pose], [cloud]):
                checked.add_scan(now, scan)
    return checked, [each for each in estimates if each]


def moved(body, shift, turn=0.0):
    return transform(Rotation.from_rotvec([0, 0, turn]).as_matrix(), np.array(shift, float)) @ body


def test_ten_poses_a_second_give_the_whole_state_in_the_missions_frame(airframe, sensed):
    checked, estimates = track(airframe, sensed)
    velocities = np.array([each.velocity for each in estimates])
    assert len(estimates) > 1300 and rms(FLIGHT.position_errors(estimates)) < 0.15
    assert rms(velocities - FLIGHT.velocities[FLIGHT.steps_of(estimates)]) < 0.15
    assert checked.health.seen_at == {} and checked.health.fixed_at > 7.8


def test_a_jump_of_its_frame_is_noted_and_taken_out(airframe, sensed):
    checked, estimates = track(airframe, sensed, lambda _, body: moved(body, (3, -2, 1), 0.5))
    assert checked.odometry.jumps == 1 and np.abs(FLIGHT.position_errors(estimates)).max() < 0.3
    assert ONSET < checked.health.seen_at[Hazard.DIVERGING] < ONSET + 0.3 and checked.health.fixed_at > 7.8


@pytest.mark.parametrize(
    "spoil",
    [
        lambda since, body: moved(body, (0, 1.5 * since**2, 0)),
        lambda since, body: moved(body, (-6 * since, 0, 0)),
    ],
    ids=["runs away", "stalls"],
)
def test_a_wrong_odometry_is_disowned_before_it_drags_the_estimate_far(airframe, sensed, spoil):
    checked, estimates = track(airframe, sensed, spoil)
    health = checked.health
    assert health.fixed_at < ONSET + 1.2 and health.seen_at[Hazard.DIVERGING] > 7.8
    trusted = [each for each in estimates if each.time < health.fixed_at + 0.35]
    assert np.linalg.norm(FLIGHT.position_errors(trusted), axis=1).max() < 0.3


def test_a_creeping_odometry_counts_as_diverging_and_does_not_take_the_estimate_along(airframe, sensed):
    checked, estimates = track(airframe, sensed, lambda since, body: moved(body, (0, 1.2 * since, 0)))
    assert checked.health.seen_at[Hazard.DIVERGING] > 7.0 and np.abs(FLIGHT.position_errors(estimates)).max() < 0.3


def test_within_the_tolerance_the_estimate_is_the_outside_odometrys(airframe, sensed):
    runs = (track(airframe, sensed, lambda _, body, y=y: moved(body, (0, y, 0)))[1] for y in (-0.02, 0.02))
    left, right = (estimates[-1].position for estimates in runs)
    assert right - left == pytest.approx([0, 0.04, 0], abs=0.02)  # a filter overshoots a step


@pytest.mark.parametrize(
    "spoil",
    [lambda *_: None, lambda _, body: np.nan * body, lambda *_: np.eye(4)],
    ids=["silent", "not a number", "frozen"],
)
def test_a_lost_odometry_counts_as_a_silent_lidar(airframe, sensed, spoil):
    assert ONSET - 0.2 < track(airframe, sensed, spoil)[0].health.scan_time < ONSET + 0.05


def test_over_bare_ground_its_level_position_is_not_believed(airframe):
    health = track(airframe, sense(airframe, World(WorldDescription(boxes=[GROUND]))))[0].health
    assert health.seen_at[Hazard.DEGENERATE] > 7.8 and len(health.loose_directions) == 2
    assert health.position_uncertainty > 0.3


@pytest.fixture
def first_scan(sensed):
    return next(message for message in sensed if not isinstance(message, ImuSample))


@pytest.mark.parametrize("cloud_frame", ["world", "child", "sensor"])
@pytest.mark.parametrize("pose_of", PoseOf)
def test_every_choice_of_frames_gives_the_same_scan(airframe, first_scan, pose_of, cloud_frame):
    mounting = Mounting.of(airframe)
    pairing, (pose, cloud) = (
        Pairing(mounting, pose_of, VIEW, "sensor"),
        published(mounting, *first_scan, pose_of, cloud_frame),
    )
    assert pairing.take([], [cloud]) == []
    (scan,) = pairing.take([replace(pose, time=pose.time - 0.005), pose], [])
    assert np.allclose(scan.points, first_scan[2])
    assert np.allclose(scan.pose, FRAME @ first_scan[1] @ transform(mounting.lidar_attitude, mounting.lidar_position))


def test_a_cloud_in_the_wrong_frame_is_refused_with_the_remedy(airframe, first_scan):
    pairing = Pairing(mounting := Mounting.of(airframe), PoseOf.IMU, VIEW, "sensor")
    pose, cloud = published(mounting, *first_scan)
    assert pairing.take([pose], [replace(cloud, frame="map")]) == [] and "frame_id" in pairing.problem


def test_a_pose_of_the_wrong_part_is_refused_with_the_remedy(airframe, first_scan):
    mounting = Mounting.of(airframe)
    mounting = replace(mounting, lidar_attitude=Rotation.from_rotvec([0, 1.2, 0]).as_matrix() @ mounting.lidar_attitude)
    pairing = Pairing(mounting, PoseOf.BODY, VIEW, "sensor")
    pose, cloud = published(mounting, *first_scan, PoseOf.LIDAR)
    assert pairing.take([pose], [cloud]) == [] and "Check outside_odometry" in pairing.problem


def test_clouds_without_a_pose_of_their_stamp_are_reported(airframe, first_scan):
    pairing = Pairing(mounting := Mounting.of(airframe), PoseOf.IMU, VIEW, "sensor")
    pose, cloud = published(mounting, *first_scan)
    assert pairing.take([pose], [replace(cloud, time=pose.time + 0.05)] * 4) == [] and "stamp" in pairing.problem


def test_a_voxel_filter_is_noticed_but_not_every_third_return(first_scan):
    points = first_scan[2]
    filtered = points[np.unique(np.floor(points / 0.5), axis=0, return_index=True)[1]]
    found = [is_thinned(RegisteredScan(0.0, each, np.zeros(3))) for each in (points, points[::3], filtered)]
    assert found == [False, False, True]
