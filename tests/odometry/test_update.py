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
