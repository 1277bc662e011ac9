from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation
from tools.replay.bags import replay_rows, rows_of, sensed, shifted

from tailsitter.messages import ImuSample, Scan
from tailsitter.tools.replay.clock_offset import OffsetMonitor


def measured(rng, offset, swing=0.3, imu_rate=200, vibration=0.1, duration=6.0):
    """Of a random weave, with a biased gyro that is mounted a few degrees off."""
    paces, phases = rng.uniform(1, 6, (2, 3)), rng.uniform(0, 7, (2, 3))

    def attitudes(times):
        return Rotation.from_rotvec(swing * np.sin(times[:, None, None] * paces + phases).mean(axis=1))

    times, stamps = np.arange(0, duration, 1 / imu_rate), np.arange(0.03, duration, 0.1)
    rates = (attitudes(times - 1e-4).inv() * attitudes(times + 1e-4)).as_rotvec() / 2e-4
    rates = Rotation.from_rotvec(rng.normal(0, 0.03, 3)).apply(rates) + rng.normal(0, 0.02, 3)
    rates += rng.normal(0, vibration, rates.shape)
    shown = (attitudes(stamps + offset) * Rotation.from_rotvec(rng.normal(0, 1e-3, (len(stamps), 3)))).as_matrix()
    monitor, scans = OffsetMonitor(), list(zip(stamps, shown, strict=True))
    for time, reading in zip(times, rates, strict=True):
        monitor.add_sample(ImuSample(time, np.zeros(3), reading))
        if scans and scans[0][0] <= time:
            monitor.add_scan(*scans.pop(0), offset)
    monitor.flush()
    return monitor.result()


@pytest.mark.parametrize(("imu_rate", "vibration", "widest"), [(200, 0.02, 0.005), (200, 0.17, 0.02), (10, 0.02, 0.03)])
def test_the_stated_error_covers_the_truth_and_is_no_wider_than_is_useful(rng, imu_rate, vibration, widest):
    offsets = rng.uniform(-0.2, 0.2, 40)
    seconds, errors = np.transpose([measured(rng, each, imu_rate=imu_rate, vibration=vibration) for each in offsets])
    assert np.mean(np.abs(seconds - offsets) < errors) >= 0.95
    assert np.median(errors) < widest


def test_nothing_is_claimed_without_motion_or_time(rng):
    assert [measured(rng, 0.05, swing=0.0) for _ in range(5)] == [None] * 5
    assert measured(rng, 0.05, duration=1.0) is None


@pytest.mark.parametrize(
    ("offset", "vibration"),
    [(0.065, 0.0), (-0.065, 1.0)]
    + [
        pytest.param(offset, size, marks=pytest.mark.slow) for offset in (-0.12, -0.03, 0.008, 0.1) for size in (0.5, 1)
    ],
)
def test_a_replay_states_an_interval_that_holds_the_true_offset(tmp_path, offset, vibration):
    rng = np.random.default_rng(round(1e3 * abs(offset) + 10 * vibration))

    def flawed(message):
        if isinstance(message, Scan):
            return shifted(message, -offset)
        force, rates = vibration * rng.normal(0, [[3.5], [0.1]], (2, 3))  # the white part of the strongest measured
        force, rates = message.specific_force + force, message.angular_velocity + rates
        return replace(message, specific_force=force, angular_velocity=rates)

    summary = replay_rows(tmp_path, rows_of(sensed(4.5, 9), restamp=flawed)).summary
    found = summary["diagnosis"]["clock_offset"]
    print(f"true {1e3 * offset:.0f} ms: {found['text']}")
    assert abs(found["seconds"] - offset) < found["error"] < 0.005 + 0.025 * vibration
    assert summary["diagnosis"]["returns"]["refused_scans"] <= 2
    assert summary["learnt"]["gyro_vibration_rad_s"]["last"] == pytest.approx(0.1 * vibration, abs=0.04)
