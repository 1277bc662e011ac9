import math
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

from tailsitter.airframe.aerodynamics import GRAVITY
from tailsitter.faults import Fault
from tailsitter.messages import ImuSample, Scan
from tailsitter.odometry.health import OdometryHealth
from tailsitter.odometry.mounting import Mounting
from tailsitter.odometry.odometry import Odometry
from tailsitter.odometry.settings import OdometrySettings
from tailsitter.sim.faults import FaultInjector
from tailsitter.sim.simulator import Readings
from tailsitter.supervision.inputs import CheckedOdometry
from tailsitter.supervision.table import Hazard


def stand(airframe, *faults, walls=True, spoil=lambda readings: readings):
    """Three seconds at rest in a room, or over its floor alone. Returns the health, the last estimate and the scans."""
    rng = np.random.default_rng(0)
    checked = CheckedOdometry(Odometry(OdometrySettings(), Mounting.of(airframe), np.zeros(3), 0.0))
    injector = FaultInjector([Fault(**{"time": 2, "duration": 0.5} | each) for each in faults], airframe, None, 0)
    up, estimate, registered = airframe.lidar_attitude[0], None, []
    for step in range(1, 601):
        now, scan = step / 200, None
        if step % 20 == 0:
            points = rng.uniform(-3, 3, (2000, 3))
            points[np.arange(2000), rng.integers(3 if walls else 1, size=2000)] = rng.choice([-3, 3], 2000)
            points = (points + rng.normal(0, 0.01, points.shape)) @ airframe.lidar_attitude
            scan = Scan(now - 0.1, now, points, np.linspace(0, 0.1, 2000))
        samples, scans = injector.apply(now, spoil(Readings(ImuSample(now, GRAVITY * up, np.zeros(3)), scan)))
        for sample in samples:
            estimate = checked.add_imu(now, sample) or estimate
        registered += filter(None, (checked.add_scan(now, each) for each in scans))
    return checked.health, estimate, registered


@pytest.mark.parametrize(
    ("fault", "hazards"),
    [
        ({"kind": "stray_returns"}, set()),
        ({"kind": "airframe_returns"}, set()),
        ({"kind": "imu_silence", "duration": 0.05}, {Hazard.IMU_GAP}),
        ({"kind": "late_scans", "size": 0.25}, {Hazard.LATE_MESSAGES}),
        ({"kind": "reordering"}, {Hazard.LATE_MESSAGES}),
        ({"kind": "empty_scans"}, {Hazard.EMPTY_SCANS}),
        ({"kind": "clock_jump", "size": -0.5}, {Hazard.CLOCK_JUMP}),
        ({"kind": "clock_jump", "size": 1e9}, {Hazard.CLOCK_JUMP}),
        ({"kind": "nan"}, {Hazard.NOT_A_NUMBER}),
        ({"kind": "imu_clipping"}, {Hazard.IMU_CLIPPING}),
        ({"kind": "imu_bias", "duration": None}, {Hazard.IMU_MISMATCH}),
    ],
    ids=lambda value: value["kind"] if isinstance(value, dict) else "",
)
def test_a_fault_is_named_and_the_estimate_survives_it(airframe, fault, hazards):
    health, estimate, _ = stand(airframe, fault)
    assert set(health.seen_at) == hazards
    assert estimate.time == pytest.approx(3, abs=1e-4)
    assert health.scan_time == pytest.approx(3, abs=0.03)  # with the clock offset, which is unknown at rest
    assert np.linalg.norm(estimate.position) < 0.1


def test_parallel_planes_are_degenerate(airframe):
    assert set(stand(airframe, walls=False)[0].seen_at) == {Hazard.DEGENERATE}


def test_near_empty_scans_stay_out_of_the_map(airframe):
    *_, registered = stand(airframe, {"kind": "empty_scans"})
    assert not [scan for scan in registered if 2 <= scan.time < 2.5]


def test_stamps_that_are_not_numbers_are_refused(airframe):
    checked = CheckedOdometry(Odometry(OdometrySettings(), Mounting.of(airframe)))
    assert checked.add_imu(1.0, ImuSample(math.nan, np.zeros(3), np.zeros(3))) is None
    assert checked.health.seen_at == {Hazard.NOT_A_NUMBER: 1.0}
    assert checked.add_scan(2.0, Scan(0.0, math.inf, np.empty((0, 3)), np.empty(0))) is None
    assert checked.health.seen_at == {Hazard.NOT_A_NUMBER: 2.0}


def spoiling_scans(change):
    def spoil(readings):
        is_due = readings.scan is not None and readings.imu.time > 2
        return Readings(readings.imu, change(readings.scan) if is_due else readings.scan)

    return spoil


@pytest.mark.parametrize(
    ("change", "is_whole"),
    [
        (lambda scan: scan, True),
        (lambda scan: scan.only(np.abs(scan.offsets - 0.05) > 0.002), True),
        (lambda scan: replace(scan, start_time=scan.end_time, offsets=0 * scan.offsets), True),
        (lambda scan: scan.only(np.abs(scan.offsets - 0.05) > 0.02), False),
        (lambda scan: replace(scan, start_time=scan.end_time - 0.04).only(scan.offsets < 0.04), False),
        (lambda scan: replace(scan, points=scan.points * 1.04), False),
    ],
    ids=["sound", "lost packets", "one instant", "a long gap", "cut short", "misfitting"],
)
def test_the_map_is_told_when_a_scan_is_not_whole(airframe, change, is_whole):
    *_, registered = stand(airframe, spoil=spoiling_scans(change))
    assert all(scan.is_whole for scan in registered if scan.time < 2.05)
    assert next(scan for scan in registered if scan.time > 2.05).is_whole == is_whole


def test_the_airframes_own_returns_become_a_shadow(airframe):
    def hide(scan):
        return replace(scan, points=np.vstack([[0.0, 0.1, 0.0], np.zeros(3), scan.points[2:]]))

    _, estimate, registered = stand(airframe, spoil=spoiling_scans(hide))
    assert registered[0].shadow is None and len(registered[-1].points) == 1998
    assert registered[-1].shadow == pytest.approx((estimate.attitude @ airframe.lidar_attitude)[None, :, 1], abs=0.02)


def test_a_spike_of_the_gyro_is_noted_and_does_not_turn_the_estimate(airframe):
    def spike(readings):
        rates = np.full(3, 25.0 * (readings.imu.time == 2.05))
        return Readings(replace(readings.imu, angular_velocity=rates), readings.scan)

    (health, spiked, _), (_, sound, _) = stand(airframe, spoil=spike), stand(airframe)
    assert set(health.seen_at) == {Hazard.NOT_A_NUMBER}
    assert spiked.attitude == pytest.approx(sound.attitude, abs=1e-3)


@pytest.mark.parametrize(
    ("since", "has_times", "push", "last_taken"),
    [(2, True, 0, 2), (2, False, 0, 2), (0, True, 0, -math.inf), (0, False, 9, 2), (0, False, 0, 3)],
    ids=["a driver", "one without point times", "one frozen from the launch", "on the move", "a noiseless simulator"],
)
def test_a_repeated_cloud_is_refused_unless_it_can_be_a_simulators(airframe, since, has_times, push, last_taken):
    clouds = []

    def freeze(readings):
        imu, scan = readings.imu, readings.scan
        if 2 < imu.time <= 2.1:
            imu = replace(imu, specific_force=(GRAVITY + push) * airframe.lidar_attitude[0])
        if scan is not None and not has_times:
            scan = replace(scan, start_time=scan.end_time, offsets=0 * scan.offsets)
        if scan is not None and imu.time >= since:
            clouds.append(scan.points)
            scan = replace(scan, points=clouds[0].copy())
        return Readings(imu, scan)

    health, *_ = stand(airframe, spoil=freeze)
    assert health.scan_time == pytest.approx(last_taken, abs=0.03)


def signs(gap=0.005, returns=2000, delay=0.0, clipped_every=math.inf, bias=0.0, **health):
    """What the checks see in an odometry that takes everything, and says of itself what it is told."""
    sound = {"matched_share": 0.9, "weakest_strength": 30, "position_uncertainty": 0.1, "velocity_uncertainty": 0.1}
    odometry = SimpleNamespace(
        health=OdometryHealth(**sound | health),
        accel_bias=np.zeros(3),
        georeference=None,
        gnss=None,
        clipping_levels=np.full(6, 40.0),
        add_imu=lambda sample: None,
        add_scan=lambda scan: SimpleNamespace(time=scan.end_time, points=scan.points),
    )
    checked, now = CheckedOdometry(odometry), 0.0
    for step in range(1, 801):
        now += gap if step == 100 else 0.005
        odometry.accel_bias = np.array([0.0, bias * (step > 200), 0.0])
        checked.add_imu(now, ImuSample(now, np.full(3, 40.0 * (step % clipped_every == 0)), np.zeros(3)))
        if step % 20 == 0:
            checked.add_scan(now + delay, Scan(now - 0.1, now, np.full((returns, 3), now), np.zeros(returns)))
    return set(checked.health.seen_at)


@pytest.mark.parametrize(
    ("hazard", "name", "harmless", "harmful", "scene"),
    [
        ("empty_scans", "returns", 200, 199, {}),
        ("imu_gap", "gap", 0.029, 0.031, {}),
        ("late_messages", "delay", 0.19, 0.21, {}),
        ("imu_clipping", "clipped_every", 12, 9, {}),
        ("imu_mismatch", "distrust", 9.9, 10.1, {}),
        ("imu_mismatch", "bias", 1.6, 2.4, {}),
        ("drifting", "position_uncertainty", 2.9, 3.1, {}),
        ("drifting", "velocity_uncertainty", 0.49, 0.51, {"weakest_strength": 3}),
        ("drifting", "weakest_strength", 30, 3, {"velocity_uncertainty": 2}),
        ("diverging", "fitting_share", 0.9, 0.2, {}),
        ("diverging", "accel_noise", 1, 5, {}),
    ],
)
def test_a_sensors_sign_is_what_the_manual_says(hazard, name, harmless, harmful, scene):
    assert signs(**scene, **{name: harmless}) == set()
    assert signs(**scene, **{name: harmful}) == {hazard}
