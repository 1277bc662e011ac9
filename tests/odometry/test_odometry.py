from dataclasses import replace

import numpy as np
import pytest
from odometry.flights import GROUND, Flight, forest_around, rms, run
from scipy.spatial.transform import Rotation

from tailsitter.geometry.rotations import hover_attitude
from tailsitter.messages import ImuSample, Scan
from tailsitter.mission import WorldDescription
from tailsitter.odometry.matching import FULL_STRENGTH, MIN_STRENGTH
from tailsitter.odometry.mounting import Mounting
from tailsitter.odometry.odometry import Odometry
from tailsitter.odometry.settings import OdometrySettings
from tailsitter.sim.imu import ImuErrors
from tailsitter.sim.world import World

POOR_IMU = ImuErrors(bias=(0.05, 0.003))


@pytest.fixture(scope="module")
def flight():
    """130 m at 14 m/s, weaving at up to 3 rad/s."""
    return Flight(np.array([[20.0, -10.0, 4.0], [-100.0, 100.0, 4.0]]), speed=14, duration=14, weave=1.1)


@pytest.fixture(scope="module")
def forest(flight):
    return forest_around(flight, seed=0)


@pytest.fixture(scope="module")
def messages(flight, forest, airframe):
    return list(flight.messages(airframe, forest, 0, POOR_IMU))


@pytest.fixture(scope="module")
def new_odometry(flight, airframe):
    mounting = Mounting.of(airframe)
    return lambda **settings: Odometry(OdometrySettings(**settings), mounting, flight.positions[0], flight.heading)


@pytest.fixture(scope="module")
def clean(new_odometry, messages):
    return run(new_odometry(), messages)


def time_of(message):
    return message.end_time if isinstance(message, Scan) else message.time


def without(messages, kind, start, end):
    return [message for message in messages if not (isinstance(message, kind) and start < time_of(message) < end)]


def positions(result):
    return np.array([estimate.position for estimate in result.estimates])


def test_the_body_is_tracked_in_the_missions_frame(flight, clean):
    estimates, steps = clean.estimates, flight.steps_of(clean.estimates)
    assert estimates[0].time < 0.7
    assert (np.diff(steps) == 1).all()
    assert rms(flight.position_errors(estimates)) < 0.08
    assert rms([estimate.velocity for estimate in estimates] - flight.velocities[steps]) < 0.03
    assert rms([estimate.body_rates for estimate in estimates] - flight.rates[steps]) < 0.015


def test_manoeuvres_remove_the_tilt_that_the_accelerometers_bias_gave(flight, clean):
    attitudes = Rotation.from_matrix([estimate.attitude for estimate in clean.estimates])
    errors = (attitudes.inv() * flight.attitudes[flight.steps_of(clean.estimates)]).magnitude()
    assert errors[0] > 5e-3
    assert errors[-400:].max() < 1.5e-3


def test_scans_do_not_make_the_estimate_jump(flight, clean):
    assert np.abs(np.diff(flight.position_errors(clean.estimates), axis=0)).max() < 1e-3


def test_registered_scans_lie_on_the_obstacles(flight, forest, messages, clean, airframe):
    scan, registered = next(m for m in reversed(messages) if isinstance(m, Scan)), clean.scans[-1]
    step = flight.steps_of([registered])[0]
    sensor = flight.positions[step] + flight.attitudes[step].apply(airframe.lidar_position)
    assert registered.time == pytest.approx(scan.end_time, abs=5e-4)  # on the IMU's clock, by the estimated offset
    assert len(registered.points) == len(scan.points)
    assert np.linalg.norm(registered.sensor_position - sensor) < 0.12
    assert np.percentile(forest.clearance(registered.points), 99) < 0.15


@pytest.mark.parametrize("delay_steps", [-1, 40])
def test_scans_may_come_early_or_late(flight, forest, airframe, new_odometry, clean, delay_steps):
    result = run(new_odometry(), list(flight.messages(airframe, forest, 0, POOR_IMU, delay_steps)))
    assert len(result.scans) > 130
    assert rms(positions(result) - positions(clean)) < 0.03


def test_repeated_stale_and_broken_messages_change_nothing(new_odometry, messages, clean):
    nan = np.full(3, np.nan)
    spoiled = []
    for i, message in enumerate(messages):
        spoiled += [message, message, messages[max(0, i - 30)]]
        if isinstance(message, ImuSample):
            spoiled += [replace(message, time=message.time + 1e-3, specific_force=nan), replace(message, time=np.nan)]
            spoiled += [replace(message, time=1e9)]
        else:
            points = np.vstack([message.points, nan, np.full(3, np.inf), np.zeros(3), [0.2, 0.0, 0.0], [5.0, 0.0, 0.0]])
            spoiled[-3] = replace(message, points=points, offsets=np.append(message.offsets, [0, 0, 0, 0, 4.29]))
            spoiled += [replace(message, end_time=np.nan), replace(message, end_time=1e9)]
    odometry = new_odometry()
    result = run(odometry, spoiled)
    assert np.array_equal(positions(result), positions(clean))
    assert np.array_equal(result.scans[-1].points, clean.scans[-1].points)
    assert odometry.health.rejected_scans > len(clean.scans)


@pytest.mark.parametrize("points_left", [None, 0, 5])
def test_a_second_and_a_half_without_returns_is_bridged(flight, new_odometry, messages, points_left):
    def starved(scan):
        return replace(scan, points=scan.points[:points_left], offsets=scan.offsets[:points_left])

    if points_left is None:
        messages = without(messages, Scan, 8.0, 9.5)
    else:
        messages = [starved(m) if isinstance(m, Scan) and 8.0 < m.end_time < 9.5 else m for m in messages]
    odometry = new_odometry()
    split = next(i for i, message in enumerate(messages) if time_of(message) > 9.45)
    run(odometry, messages[:split])
    blind = odometry.health
    errors = flight.position_errors(run(odometry, messages[split:]).estimates)
    assert blind.last_update_time == pytest.approx(8.0, abs=5e-4)
    assert odometry.health.last_update_time > 13.8
    assert rms(errors) < 0.12


@pytest.mark.parametrize("gap", [0.03, 0.25])
def test_a_gap_in_the_imu_is_bridged(flight, new_odometry, messages, gap):
    result = run(new_odometry(), without(messages, ImuSample, 8.0, 8.0 + gap))
    assert rms(flight.position_errors(result.estimates[-800:])) < 0.12


def test_a_step_of_the_clock_is_survived(new_odometry, messages, clean):
    def stepped(message):
        if isinstance(message, Scan):
            return replace(message, start_time=message.start_time - 1e3, end_time=message.end_time - 1e3)
        return replace(message, time=message.time - 1e3)

    result = run(new_odometry(), messages[:1700] + [stepped(message) for message in messages[1700:]])
    assert np.linalg.norm(result.estimates[-1].position - clean.estimates[-1].position) < 0.02


def test_a_map_much_smaller_than_the_flight_is_enough(flight, new_odometry, messages):
    assert rms(flight.position_errors(run(new_odometry(map_voxels=32768), messages).estimates)) < 0.1


def test_a_bare_plane_is_reported_as_weak(flight, airframe, new_odometry, messages):
    in_forest, on_plane = new_odometry(), new_odometry()
    run(in_forest, messages)
    result = run(on_plane, list(flight.messages(airframe, World(WorldDescription(boxes=[GROUND])), 0)))
    errors = flight.position_errors(result.estimates)
    assert on_plane.health.weakest_strength < MIN_STRENGTH < FULL_STRENGTH < in_forest.health.weakest_strength
    assert np.abs(errors[:, 2]).max() < 0.1
    assert np.linalg.norm(errors[-1]) < 3 * on_plane.health.position_uncertainty


@pytest.mark.parametrize("primed", [False, True])
def test_a_recording_may_begin_at_full_speed(flight, messages, airframe, primed):
    recording = [message for message in messages if time_of(message) >= 7.0]
    odometry = Odometry(OdometrySettings(), Mounting.of(airframe))
    if primed:
        head = recording[:420]
        assert odometry.prime([m for m in head if isinstance(m, ImuSample)], [m for m in head if isinstance(m, Scan)])
    result = run(odometry, recording)
    estimated, true = positions(result), flight.positions[flight.steps_of(result.estimates)]
    estimated, true = estimated - estimated.mean(axis=0), true - true.mean(axis=0)
    alignment = Rotation.align_vectors(true, estimated)[0]
    assert result.estimates[0].time == pytest.approx(7.0 if primed else 7.6, abs=0.01)
    assert rms(alignment.apply(estimated) - true) < 0.03
    assert np.linalg.norm(alignment.apply([0, 0, 1])[:2]) < (0.015 if primed else 0.07)
    assert odometry.health.start_is_settled


def test_a_start_in_motion_that_the_scans_do_not_bear_out_is_flagged(messages, airframe, rng):
    head = [message for message in messages if time_of(message) >= 7.0][:150]
    head = [
        replace(m, points=Rotation.random(random_state=rng).apply(m.points)) if isinstance(m, Scan) else m for m in head
    ]
    odometry = Odometry(OdometrySettings(), Mounting.of(airframe))
    assert run(odometry, head).estimates
    assert not odometry.health.start_is_settled


def test_one_scan_cannot_prime(messages):
    samples, scan = [m for m in messages[:100] if isinstance(m, ImuSample)], messages[30]
    assert isinstance(scan, Scan)
    assert not Odometry(OdometrySettings(), Mounting()).prime(samples, [scan])


def standing(airframe, attitude, times, rates=(0.0, 0.0, 0.0)):
    force = airframe.lidar_attitude.T @ attitude.T @ [0.0, 0.0, 9.81]
    return [ImuSample(time, force, np.array(rates)) for time in times]


def test_the_first_tilt_comes_from_the_accelerometer(airframe):
    attitude = Rotation.from_euler("z", 2.0).as_matrix() @ Rotation.from_euler("y", 0.1).as_matrix() @ hover_attitude(0)
    odometry = Odometry(OdometrySettings(), Mounting.of(airframe), (5e5, 5.4e6, 3.0), 2.0)
    estimate = run(odometry, standing(airframe, attitude, np.arange(0, 3, 0.005), (0.01, 0, -0.02))).estimates[-1]
    assert estimate.attitude == pytest.approx(attitude, abs=1e-9)
    assert estimate.position == pytest.approx([5e5, 5.4e6, 3.0], abs=1e-6)
    assert estimate.body_rates == pytest.approx(np.zeros(3), abs=1e-9)


def test_a_vehicle_that_is_being_turned_waits_until_it_rests(airframe, new_odometry):
    odometry = new_odometry()
    turning = standing(airframe, hover_attitude(0), np.arange(0, 2, 0.005), (0.5, 0.0, 0.0))
    assert not run(odometry, turning).estimates
    resting = run(odometry, standing(airframe, hover_attitude(0), np.arange(2, 4, 0.005)))
    assert resting.estimates[-1].body_rates == pytest.approx(np.zeros(3), abs=2e-3)
