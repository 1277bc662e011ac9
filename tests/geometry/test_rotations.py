import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from tailsitter.geometry import rotations as r
from tailsitter.geometry.headings import heading_of
from tailsitter.geometry.voxels import as_vec


@pytest.mark.parametrize("angle", [0.0, 1e-9, 0.3, 2.0, 3.05, np.pi - 1e-7])
def test_exp_matches_scipy_and_log_undoes_it(angle, rng):
    for axis in [*np.eye(3), *rng.normal(size=(20, 3))]:
        vector = angle * axis / np.linalg.norm(axis)
        axes = r.exp(as_vec(vector))
        assert np.allclose(np.transpose(axes), Rotation.from_rotvec(vector).as_matrix())
        assert np.allclose(r.log(axes), vector, atol=1e-7)


def test_products_match_matrices(rng):
    a, b = (r.exp(as_vec(vector)) for vector in rng.normal(size=(2, 3)))
    assert np.allclose(np.transpose(r.compose(a, b)), np.transpose(a) @ np.transpose(b))
    assert np.allclose(np.transpose(r.between(a, b)), np.array(a) @ np.transpose(b))


def test_a_hover_has_its_nose_up_and_its_belly_along_the_heading():
    attitude = r.hover_attitude(2.0)
    assert np.allclose(attitude[:, 0], (0, 0, 1))
    assert np.allclose(-attitude[:, 2], (np.cos(2.0), np.sin(2.0), 0))
    assert heading_of(attitude) == pytest.approx(2.0)
    assert r.wrap_angle(2.0 - 6 * np.pi) == pytest.approx(2.0)
