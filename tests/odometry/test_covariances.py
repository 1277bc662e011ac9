import numpy as np
import pytest
from scipy.linalg import block_diag
from scipy.spatial.transform import Rotation

from tailsitter.odometry.covariances import _shown


def errors_shown(error, way, velocity, attitude):
    """Of the position, attitude and body velocity, from those in the map and from a turn of the map about the start."""
    tilt, position, speed, turn = error.reshape(4, 3)
    tilted, turned = Rotation.from_rotvec(tilt), Rotation.from_rotvec(turn)
    in_body = attitude.T @ (tilted.inv().apply(velocity + speed) - velocity)
    return np.concatenate([turned.apply(way + position) - way, (turned * tilted).as_rotvec(), in_body])


@pytest.mark.parametrize("seed", range(3))
def test_the_covariances_are_those_of_the_linearised_errors(seed):
    rng = np.random.default_rng(seed)
    roots, age, (way, velocity) = rng.normal(size=(5, 12, 12)), 0.3, rng.normal(0.0, 10.0, (2, 3))
    powers, attitude = roots @ roots.transpose(0, 2, 1), Rotation.random(random_state=seed).as_matrix()
    slopes = np.array([errors_shown(step, way, velocity, attitude) for step in 1e-7 * np.eye(12)]).T / 1e-7
    expected = slopes @ np.tensordot(age ** np.arange(5), powers, 1) @ slopes.T
    pose, twist = _shown(powers, 2.0, 3.0, age, way, velocity, attitude)
    assert pose == pytest.approx(expected[:6, :6] + np.diag([2.0] * 3 + [0.0] * 3), rel=1e-4, abs=0.01)
    assert twist == pytest.approx(block_diag(expected[6:, 6:], 3.0 * np.eye(3)), rel=1e-4, abs=0.01)
