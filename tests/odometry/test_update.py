"""The update with one scan, where the scene holds only some directions."""

import numpy as np
import pytest

from tailsitter.odometry.deskew import DeskewedScan
from tailsitter.odometry.inertial import ERROR_SIZE
from tailsitter.odometry.plane_map import PlaneMap
from tailsitter.odometry.prediction import Prior
from tailsitter.odometry.update import iterated_update

ABOVE = np.array([0.0, 0.0, 30.0])
SIGMAS = np.repeat([0.008, 0.03, 0.1, 0.3], 3)  # of the path's turn and shift, and of their rates


def ground_below(rng, count):
    return rng.uniform((15, -15, 0), (25, 15, 0), (count, 3)) + rng.normal(0, 0.02, (count, 3))


@pytest.mark.parametrize("seed", range(10))
def test_whatever_the_priors_correlations_the_scan_ends_on_the_map(seed):
    rng, planes = np.random.default_rng(seed), PlaneMap(0.25, 16384, 0.02)
    planes.insert(ground_below(rng, 20_000), ABOVE)
    mixes = rng.normal(size=(12, 12)) * SIGMAS[:, None] / 12**0.5
    spread, to_path = mixes @ mixes.T, np.eye(12, ERROR_SIZE)
    prior = Prior(to_path.T @ spread @ to_path, spread, to_path.T @ spread, (0.03 * SIGMAS) ** 2, to_path)
    true = DeskewedScan(ground_below(rng, 1500) - ABOVE, np.linspace(0.1, 0, 1500), np.arange(1500))
    arms = true.moved(np.zeros(3), 0.5 * mixes @ rng.normal(size=12), np.zeros(3))

    update = iterated_update(ABOVE, prior, DeskewedScan(arms, true.ages, true.returns), 0.05, planes)
    assert len(update.match.loose) == 3 and update.match.fitting_share > 0.9


def walls_and_a_ledge(rng, count, ledge_share):
    """The ledge alone holds the height, and barely."""
    sides = rng.choice(3, count, p=[0.5, 0.5 - ledge_share, ledge_share])
    points = rng.uniform((-6, -6, -3), (6, 6, 3), (count, 3))
    points[np.arange(count), sides] = np.array([8.0, 8.0, -4.0])[sides]
    return points + rng.normal(0, 0.04, (count, 3))


@pytest.mark.parametrize("seed", range(10))
def test_iterating_does_not_run_away_along_a_direction_that_is_half_trusted(seed):
    rng, planes = np.random.default_rng(seed), PlaneMap(0.25, 16384, 0.02)
    planes.insert(walls_and_a_ledge(rng, 6000, 0.1), np.zeros(3))
    sigmas, to_path = SIGMAS * np.where(np.arange(12) % 6 == 5, 15, 1), np.eye(12, ERROR_SIZE)
    spread = np.diag(sigmas**2)
    prior = Prior(to_path.T @ spread @ to_path, spread, to_path.T @ spread, (0.03 * SIGMAS) ** 2, to_path)
    for share in np.linspace(0.002, 0.04, 12):
        points = np.add(walls_and_a_ledge(rng, 800, share), (0.0, 0.0, 0.1))
        scan = DeskewedScan(points, np.linspace(0.1, 0, 800), np.arange(800))
        assert abs(iterated_update(np.zeros(3), prior, scan, 0.05, planes).error[5] + 0.1) < 0.2
