from types import SimpleNamespace

import numpy as np
import pytest
from scipy.spatial import KDTree
from scipy.spatial.transform import Rotation

from tailsitter.faults import Fault
from tailsitter.messages import ImuSample, Scan
from tailsitter.mission import WorldDescription
from tailsitter.sim.faults import FaultInjector
from tailsitter.sim.hardware import Flaws
from tailsitter.sim.imu import Imu, ImuErrors
from tailsitter.sim.lidar import Lidar
from tailsitter.sim.places.shapes import room
from tailsitter.sim.simulator import Readings
from tailsitter.sim.world import World

NONE = (0.0, 0.0)
STILL = np.zeros(3)
ROOM = World(WorldDescription(boxes=tuple(room(20, 20, 20))))
MIDDLE = np.array([0.0, 0.0, 10.0])


def resting_scan(lidar, start=0.0):
    return lidar.scan(np.array([start, start + 0.1]), np.array([MIDDLE] * 2), np.array([[0.0, 0, 0, 1]] * 2))


def readings(imu, count, throttle):
    samples = [imu.measure(0.0, STILL, STILL, STILL, throttle) for _ in range(count)]
    return np.array([[*sample.specific_force, *sample.angular_velocity] for sample in samples])


def test_the_imu_feels_the_acceleration_of_its_own_place(airframe, rng):
    rates, angular_accel, force = rng.normal(size=(3, 3)) * 2
    step = 1e-4
    turns = [Rotation.from_rotvec(rates * t + angular_accel * t**2 / 2) for t in (-step, 0, step)]
    swing = np.diff([turn.apply(airframe.imu_position) for turn in turns], 2, axis=0)[0] / step**2
    sample = Imu(airframe, rng, ImuErrors(NONE, NONE, NONE, NONE)).measure(1.0, force, rates, angular_accel)
    np.testing.assert_allclose(airframe.lidar_attitude @ sample.specific_force, force + swing, atol=1e-5)
    np.testing.assert_allclose(airframe.lidar_attitude @ sample.angular_velocity, rates)


def test_the_imu_has_its_stated_noise_bias_and_vibration(airframe, rng):
    imu = Imu(airframe, rng)
    first_bias, noise = imu.bias.copy(), np.repeat(ImuErrors.noise, 3)
    quiet = readings(imu, 4000, 0.0)
    np.testing.assert_allclose(quiet.std(axis=0), noise, rtol=0.05)
    assert (abs(quiet.mean(axis=0) - first_bias) < 0.25 * noise).all()
    assert (imu.bias != first_bias).all()
    shaken = np.hypot(noise, 0.5 * np.repeat(ImuErrors.vibration, 3) / np.sqrt(2))
    np.testing.assert_allclose(readings(imu, 4000, 0.5).std(axis=0), shaken, rtol=0.05)


def test_the_imu_clips(airframe, rng):
    sample = Imu(airframe, rng).measure(0.0, np.array([0.0, 500, 0]), np.array([0.0, 50, 0]), STILL)
    assert (sample.specific_force[1], sample.angular_velocity[1]) == pytest.approx((-4 * 9.81, -np.radians(2000)))


def test_each_ray_is_cast_from_the_pose_at_its_own_time(airframe, rng):
    def pose(offsets):
        return MIDDLE + np.outer(offsets, [15, -3, 2]), Rotation.from_rotvec(np.outer(offsets + 1, [1, 2, -2]))

    offsets = np.linspace(0, 0.1, 21)
    positions, attitudes = pose(offsets)
    quaternions = attitudes.as_quat() * rng.choice([-1, 1], (21, 1))
    scan = Lidar(airframe, ROOM, rng, Flaws(range_noise=0), miss_chance=0).scan(7 + offsets, positions, quaternions)
    positions, attitudes = pose(scan.offsets)
    ends = positions + attitudes.apply(scan.points @ airframe.lidar_attitude.T + airframe.lidar_position)
    assert (scan.start_time, scan.end_time, len(ends)) == (7, 7.1, 20_000)
    np.testing.assert_allclose(np.abs(ends - MIDDLE).max(axis=1), 10, atol=1e-3)


def test_every_scan_fills_the_view_and_none_repeats(airframe, rng):
    lidar = Lidar(airframe, ROOM, rng)
    beams = [resting_scan(lidar, 0.1 * i).points for i in range(20)]
    beams = [points / np.linalg.norm(points, axis=1, keepdims=True) for points in beams]
    every_beam = np.vstack(beams)
    elevations = np.degrees(np.arcsin(every_beam[:, 2]))
    assert (elevations.min(), elevations.max()) == pytest.approx((-7, 52), abs=0.01)
    for one_scan in beams:
        assert np.degrees(KDTree(one_scan).query(every_beam[::97])[0].max()) < 2.5
    assert np.degrees(np.median(KDTree(np.vstack(beams[1:])).query(beams[0])[0])) > 0.03


def test_ranges_have_noise_and_misses(airframe):
    exact = resting_scan(Lidar(airframe, ROOM, np.random.default_rng(1), Flaws(range_noise=0), miss_chance=0))
    real = resting_scan(Lidar(airframe, ROOM, np.random.default_rng(1)))
    errors = np.linalg.norm(real.points, axis=1) - np.linalg.norm(
        exact.points[np.isin(exact.offsets, real.offsets)], axis=1
    )
    assert errors.std() == pytest.approx(0.02, rel=0.03)
    assert len(errors) / 20_000 == pytest.approx(0.98, abs=0.004)


def test_nothing_returns_from_beyond_the_range(airframe, rng):
    hangar = World(WorldDescription(boxes=tuple(room(200, 200, 20))))
    assert 39 < np.linalg.norm(resting_scan(Lidar(airframe, hangar, rng)).points, axis=1).max() < 40.1
    assert resting_scan(Lidar(airframe, World(WorldDescription()), rng)).points.shape == (0, 3)


def spoilt(airframe, kind, plant=None):
    """The samples and scans of 3 s, with that fault in the middle one. A sound scan has 300 returns, 25 m away."""
    injector = FaultInjector([Fault(kind=kind, time=1, duration=1)], airframe, plant, 0)
    points, samples, scans = np.tile([25.0, 0, 0], (300, 1)), [], []
    for step in range(600):
        now = step / 200
        scan = Scan(now - 0.1, now, points, np.zeros(300)) if step % 20 == 10 else None
        new_samples, new_scans = injector.apply(now, Readings(ImuSample(now, STILL, STILL), scan))
        samples += new_samples
        scans += new_scans
    return samples, scans


@pytest.mark.parametrize(("kind", "count"), [("stray_returns", 10), ("airframe_returns", 500)])
def test_false_returns_lie_where_the_manual_says(airframe, kind, count):
    _, scans = spoilt(airframe, kind)
    assert [len(scan.points) for scan in scans] == [300] * 10 + [300 + count] * 10 + [300] * 10
    false = np.vstack([scan.points[scan.points[:, 0] != 25] for scan in scans])
    if kind == "stray_returns":
        ranges = np.linalg.norm(false, axis=1)
        assert 1 <= ranges.min() < 2 and 19 < ranges.max() <= 20
    else:
        in_body = false @ airframe.lidar_attitude.T + airframe.lidar_position
        assert np.linalg.norm(in_body, axis=1).max() <= airframe.collision_radius


@pytest.mark.parametrize(("kind", "left"), [("empty_scans", 20), ("short_range", 0)])
def test_returns_vanish_while_the_fault_lasts(airframe, kind, left):
    assert [len(scan.points) for scan in spoilt(airframe, kind)[1]] == [300] * 10 + [left] * 10 + [300] * 10


def test_a_clock_jump_moves_both_sensors_stamps_and_moves_them_back(airframe):
    samples, scans = spoilt(airframe, "clock_jump")
    for stamps, period in (([each.time for each in samples], 0.005), ([each.end_time for each in scans], 0.1)):
        steps = np.diff(stamps) - period
        assert steps[abs(steps) > 1e-6] == pytest.approx([1, -1])


def test_the_accelerometers_faults_are_the_manuals(airframe):
    biased, shaken, lost = (
        np.array([sample.specific_force for sample in spoilt(airframe, kind)[0][200:400]])
        for kind in ("imu_bias", "imu_clipping", "nan")
    )
    assert (biased == (0, 3, 0)).all()
    assert abs(np.fft.rfft(shaken[:, 0])).argmax() == 63
    assert np.isnan(lost).mean() == pytest.approx(0.1, abs=0.05)


def test_a_gust_blows_from_the_right_of_the_course_and_ends(airframe):
    changes = []
    spoilt(airframe, "gust", SimpleNamespace(velocity=(0, 5, 0), add_wind=changes.append))
    assert np.array(changes) == pytest.approx(np.array([[-12, 0, 0], [12, 0, 0]]))
