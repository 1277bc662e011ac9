"""The odometry on flawed sensors, and the supervisor's judgement of it."""

from dataclasses import replace

import numpy as np
import pytest
from odometry.flights import Flight, forest_around, rms, run
from scipy.spatial.transform import Rotation

from tailsitter.messages import ImuSample, Scan
from tailsitter.odometry.mounting import Mounting
from tailsitter.odometry.noise import GYRO, ImuNoise
from tailsitter.odometry.odometry import Odometry
from tailsitter.odometry.settings import OdometrySettings
from tailsitter.sim.hardware import Flaws
from tailsitter.supervision.inputs import is_diverging

STRONG = np.outer([6.0, 0.17], np.ones(3))


@pytest.fixture(scope="module")
def flight():
    return Flight(np.array([[20.0, -10.0, 4.0], [-100.0, 100.0, 4.0]]), speed=14, duration=10, weave=1.1)


@pytest.fixture(scope="module")
def forest(flight):
    return forest_around(flight, seed=0)


@pytest.fixture(scope="module")
def calm(flight, forest, airframe):
    return list(flight.messages(airframe, forest, 0))


@pytest.fixture(scope="module")
def shaken(flight, forest, airframe):
    return list(flight.messages(airframe, forest, 0, flaws=Flaws(vibration=STRONG)))


@pytest.fixture(scope="module")
def track(flight, airframe):
    def tracked(messages, mounting=None):
        """The odometry, its RMS error after alignment, and the times of the scans at which it counts as diverging."""
        odometry = Odometry(OdometrySettings(), mounting or Mounting.of(airframe), flight.positions[0], flight.heading)
        estimates, alarms = [], []
        for message in messages:
            if isinstance(message, ImuSample):
                estimates += filter(None, [odometry.add_imu(message)])
            elif odometry.add_scan(message) and message.end_time > 1.2 and is_diverging(odometry.health):
                alarms.append(message.end_time)
        found, true = np.array([each.position for each in estimates]), flight.positions[flight.steps_of(estimates)]
        found, true = found - found.mean(axis=0), true - true.mean(axis=0)
        return odometry, rms(Rotation.align_vectors(true, found)[0].apply(found) - true), alarms

    return tracked


def late(messages, by, since=0.0):
    return [
        replace(m, start_time=m.start_time + by, end_time=m.end_time + by)
        if isinstance(m, Scan) and m.end_time > since
        else m
        for m in messages
    ]


@pytest.mark.parametrize("lateness", [-0.04, 0.04])
@pytest.mark.parametrize("sensed", ["calm", "shaken"])
def test_the_clock_offset_is_found_and_an_imperfect_model_raises_no_alarm(request, track, sensed, lateness):
    odometry, error, alarms = track(late(request.getfixturevalue(sensed), lateness))
    assert odometry.calibration.clock_offset == pytest.approx(-lateness, abs=0.003)
    assert error < 0.12
    assert alarms == []


def test_a_step_of_the_lidars_clock_is_followed(track, calm):
    assert track(late(calm, 0.015, since=7.0))[0].calibration.clock_offset == pytest.approx(-0.015, abs=0.003)


def test_vibration_is_measured(track, shaken):
    calibration = track(shaken)[0].calibration
    assert (calibration.accel_vibration, calibration.gyro_vibration) == pytest.approx(STRONG[:, 0], rel=0.15)


def test_vibration_at_rest_is_not_taken_for_motion_that_shows_the_clock(track, shaken):
    calibration = track([m for m in shaken if getattr(m, "time", None) is None or m.time < 2.5][:525])[0].calibration
    assert calibration.clock_offset_sigma > 0.02


def test_broad_band_noise_counts_and_a_tone_of_the_same_size_hardly_does(rng):
    def density(signal):
        noise, rows = ImuNoise(OdometrySettings()), np.column_stack([np.zeros((400, 4)), signal])
        found = []
        for scan in np.split(rows, 20):
            noise.measure(scan, 0.005)
            found.append(noise.variance_rates[GYRO])
        return np.sqrt(np.mean(found[3:]))

    tone = 0.1 * np.sqrt(2) * np.sin(2 * np.pi * 53 * 0.005 * np.arange(400)[:, None] + np.arange(3))
    assert density(rng.normal(0, 0.1, (400, 3))) == pytest.approx(0.1 * np.sqrt(0.005), rel=0.2)
    assert density(tone) < 0.25 * 0.1 * np.sqrt(0.005)


def biased(messages, step, since, until=np.inf):
    return [
        replace(m, specific_force=m.specific_force + step) if isinstance(m, ImuSample) and since < m.time < until else m
        for m in messages
    ]


@pytest.mark.parametrize(
    ("step", "until"), [((3, 0, 0), np.inf), ((0, -3, 0), np.inf), ((0, 0, 3), 8.0), ((-2, 2, -1), 7.6)]
)
def test_a_step_of_the_accelerometers_bias_is_learnt_within_a_second(flight, calm, airframe, step, until):
    odometry = Odometry(OdometrySettings(), Mounting.of(airframe), flight.positions[0], flight.heading)
    estimates = run(odometry, biased(calm, np.array(step), 7.03, until)).estimates
    times = np.array([each.time for each in estimates])
    errors = [each.velocity for each in estimates] - flight.velocities[flight.steps_of(estimates)]
    is_learning = ((times > 7.03) & (times < 7.8)) | ((times > until) & (times < until + 0.8))
    assert np.linalg.norm(errors[~is_learning], axis=1).max() < 0.2
    assert odometry.accel_bias == pytest.approx(np.array(step) * (until == np.inf), abs=0.2)


@pytest.mark.parametrize("sensed", ["calm", "shaken"])
def test_corrections_after_lost_scans_are_not_taken_for_a_step_of_the_bias(request, flight, airframe, sensed):
    odometry = Odometry(OdometrySettings(), Mounting.of(airframe), flight.positions[0], flight.heading)
    for message in request.getfixturevalue(sensed):
        if isinstance(message, ImuSample):
            odometry.add_imu(message)
        elif not 6.5 < message.end_time < 8.0:
            odometry.add_scan(message)
            assert np.linalg.norm(odometry.accel_bias) < 1.0


def test_a_false_turn_of_the_gyro_is_not_taken_for_a_step_of_the_bias(flight, calm, airframe):
    """As when a rotor's tone aliases to near zero for a moment."""
    odometry = Odometry(OdometrySettings(), Mounting.of(airframe), flight.positions[0], flight.heading)
    for message in calm:
        if isinstance(message, ImuSample):
            pitching = np.array([0, 1.2, 0]) * np.sin(np.pi * np.clip((message.time - 7.03) / 0.4, 0, 1)) ** 2
            odometry.add_imu(replace(message, angular_velocity=message.angular_velocity + pitching))
        else:
            odometry.add_scan(message)
            assert np.linalg.norm(odometry.accel_bias) < 1.0


def test_the_turn_of_another_device_against_the_lidar_is_found(track, calm, airframe):
    turn, true = np.array([0.03, -0.02, 0.025]), Mounting.of(airframe)
    told = replace(true, imu_attitude=true.imu_attitude @ Rotation.from_rotvec(-turn).as_matrix(), is_one_device=False)
    odometry, error, alarms = track(calm, told)
    assert odometry.calibration.imu_turn == pytest.approx(turn, abs=0.005)
    assert error < 0.1 and alarms == []


def test_an_estimate_that_has_left_the_map_is_diverging(track, calm):
    """From 7 s on the LiDAR has swung round on its mount."""
    swing = Rotation.from_rotvec([0.3, 0.2, 0.5])
    spoilt = [
        replace(m, points=swing.apply(m.points)) if isinstance(m, Scan) and m.end_time > 7.05 else m for m in calm
    ]
    assert track(spoilt)[2][:3] == pytest.approx([7.1, 7.2, 7.3])


def test_a_gyro_that_has_stuck_is_diverging(track, calm):
    spoilt = [
        replace(m, angular_velocity=np.zeros(3)) if isinstance(m, ImuSample) and m.time > 7.0 else m for m in calm
    ]
    alarms = track(spoilt)[2]
    assert len(alarms) >= 3 and alarms[0] > 7.0
