import numpy as np
import pytest

from tailsitter.airframe.airworthiness import require_airworthy
from tailsitter.airframe.table import read_table
from tailsitter.config import config_yaml, load_config
from tailsitter.errors import InputError
from tailsitter.tools.check.airframe import check_airframe
from tailsitter.tools.check.verdicts import Grade


@pytest.fixture(scope="module")
def config():
    return load_config()


def with_table(config, folder, table):
    np.savetxt(folder / "wing.csv", table, delimiter=",", header="alpha_deg,cl,cd")
    return config.model_copy(update={"aerodynamics": folder / "wing.csv"})


def flat_plate(degrees):
    angles = np.radians(degrees)
    return np.column_stack([degrees, 0.9 * np.sin(2 * angles), 0.02 + 1.8 * np.sin(angles) ** 2])


def test_a_sensor_outside_the_aircraft_is_named(config):
    slipped = config.model_copy(update={"lidar_position": (0, 0, -4)})
    with pytest.raises(InputError, match=r"lidar_position.*4.00 m"):
        require_airworthy(slipped)
    assert check_airframe(slipped)[0][:2] == (Grade.FAIL, "lidar_position")


def test_a_table_whose_spline_rings_is_named_and_a_coarse_one_is_not(config, tmp_path):
    table = flat_plate(np.unique([*range(-180, 181, 10), *np.arange(-150, 151) / 10]))
    require_airworthy(with_table(config, tmp_path, table))
    table[table[:, 0] == -15, 1] += 0.3
    with pytest.raises(InputError, match=r"at -1[6-9] degrees.*overshoots"):
        require_airworthy(with_table(config, tmp_path, table))


def test_lift_of_the_wrong_sign_is_named(config, tmp_path):
    table = read_table(config.aerodynamics)
    table[:, 1] = np.abs(table[:, 1])
    with pytest.raises(InputError, match="against the flow"):
        require_airworthy(with_table(config, tmp_path, table))


def test_a_wing_wider_than_the_collision_sphere_opens_but_is_not_flown(config, tmp_path):
    (path := tmp_path / "wide.yaml").write_text(config_yaml(config.model_copy(update={"wing_span": 2.4})))
    with pytest.raises(InputError, match=r"collision_radius.*2.4 m wing.*at least 1.2"):
        require_airworthy(load_config(path))
    require_airworthy(config.model_copy(update={"wing_span": 1.0}))
