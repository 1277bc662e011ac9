"""What keeps a start without a given pose from magnifying small differences."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from tailsitter.messages import Scan
from tailsitter.odometry.mounting import Mounting
from tailsitter.odometry.start import level_state
from tailsitter.odometry.subsampling import subsample


def scan_of(points):
    return Scan(0.0, 0.1, points, np.linspace(0.0, 0.1, len(points)))


def shell(rng, count, radius):
    return Rotation.random(count, random_state=rng).apply([radius, 0.0, 0.0])


def test_the_draw_ignores_order_times_and_misses(rng):
    points = rng.normal(0, 15, (8000, 3))
    misses = np.repeat([[0.0] * 3, [np.nan] * 3, [1e300] * 3], 50, axis=0)
    sampled = subsample(scan_of(points), 1000)
    assert len(sampled.points) == 1000
    assert np.array_equal(subsample(scan_of(rng.permutation(np.vstack([points, misses]))), 1000).points, sampled.points)
    assert np.array_equal(points[np.rint(sampled.offsets / 0.1 * 7999).astype(int)], sampled.points)


def test_any_first_part_of_the_draw_favours_far_returns_and_spans_the_scan(rng):
    sampled = subsample(scan_of(rng.permutation(np.vstack([shell(rng, 10_000, 10.0), shell(rng, 10_000, 20.0)]))), 3500)
    for count in (1500, 3500):
        assert np.mean(np.linalg.norm(sampled.points[:count], axis=1) > 15) == pytest.approx(0.8, abs=0.04)
        assert sampled.offsets[:count].mean() == pytest.approx(0.05, abs=0.003)


@pytest.mark.parametrize("up", [(0, 0, 1), (1, 0, 0), (0.1, -0.3, -0.95), (0, 0, -1)])
def test_the_heading_hardly_depends_on_the_tilt_however_the_imu_is_mounted(rng, up):
    up = np.array(up) / np.linalg.norm(up)
    axes = level_state(up, Mounting(), None)[:3]
    assert up @ axes == pytest.approx([0, 0, 1], abs=1e-12)
    for tilted in up + 1e-3 * shell(rng, 20, 1.0):
        assert Rotation.from_matrix(axes.T @ level_state(tilted, Mounting(), None)[:3]).magnitude() < 2e-3
