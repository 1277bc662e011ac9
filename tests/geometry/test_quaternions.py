import numpy as np
from scipy.spatial.transform import Rotation

from tailsitter.geometry.quaternions import rotation_of, xyzw_of


def test_conversions_agree_with_scipy_also_at_half_turns(rng):
    for quaternion in (*rng.normal(size=(200, 4)), *np.eye(4)):
        rotation = Rotation.from_quat(quaternion)
        assert np.allclose(rotation_of(*quaternion), rotation.as_matrix())
        assert np.isclose(abs(np.dot(xyzw_of(rotation.as_matrix()), rotation.as_quat())), 1)


def test_a_quaternion_of_no_length_is_no_rotation():
    assert np.isnan(rotation_of(0.0, 0.0, 0.0, 0.0)).all()
