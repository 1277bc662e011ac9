import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from tailsitter.airframe.parameters import Airframe, attitude_of_rpy, rpy_of_attitude
from tailsitter.errors import InputError
from tailsitter.files.schema import validate


@pytest.fixture
def changed(airframe, tmp_path):
    return lambda **keys: validate(Airframe, airframe.model_dump(mode="json") | keys, tmp_path / "mine.yaml")


def test_a_tilt_is_a_roll_pitch_and_yaw(airframe, changed):
    s, c = np.sin(np.radians(20)), np.cos(np.radians(20))
    assert airframe.lidar_attitude == pytest.approx(np.array([[c, 0, -s], [0, -1, 0], [-s, 0, -c]]))
    assert changed(lidar_tilt_deg=None, lidar_rpy_deg=[180, 20, 0]).lidar_attitude == pytest.approx(
        airframe.lidar_attitude
    )


def test_any_rotation_has_its_angles():
    for attitude in [*Rotation.random(50, 0).as_matrix(), attitude_of_rpy((30, 90, 0))]:
        assert attitude_of_rpy(rpy_of_attitude(attitude)) == pytest.approx(attitude, abs=1e-7)


def test_another_imu_has_a_pose_of_its_own(changed):
    mine = changed(imu={"source": "other", "position": [0.1, 0, 0], "rpy_deg": [0, 0, 90]})
    assert mine.imu_position == pytest.approx([0.1, 0, 0])
    assert mine.imu_attitude @ [1, 0, 0] == pytest.approx([0, 1, 0])


@pytest.mark.parametrize(
    ("keys", "named"),
    [
        ({"lidar_tilt_deg": None}, "lidar_tilt_deg"),
        ({"lidar_rpy_deg": [0, 0, 0]}, "lidar_rpy_deg"),
        ({"imu": {"rpy_deg": [0, 5, 0]}}, "imu.rpy_deg"),
    ],
)
def test_a_mounting_that_is_missing_or_given_twice_is_refused(changed, keys, named):
    with pytest.raises(InputError) as refusal:
        changed(**keys)
    assert refusal.value.key == named
