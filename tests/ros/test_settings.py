"""The airframe's keys as parameters."""

import shutil

import pytest

from tailsitter.config import load_config
from tailsitter.errors import InputError
from tailsitter.files.documents import load_value
from tailsitter.mission import load_mission
from tailsitter.ros.settings import as_overrides, common_ground, flattened, is_setting, overridden


def test_every_declared_value_can_be_given_back(config):
    swift = load_config("swift")
    everything = as_overrides(swift, {each.key: None for each in flattened(swift)})
    assert all(map(is_setting, everything)) and None not in everything.values()
    assert overridden(config, everything, "test").model_dump() == swift.model_dump() != config.model_dump()


def test_a_dump_of_the_parameters_changes_nothing(config):
    dump = {each.key: "null" if each.value is None else each.plain for each in flattened(config)}
    assert overridden(config, dump, "test").model_dump() == config.model_dump()


def test_overrides_reach_ros_with_one_type_in_each_list(config):
    given = {"inertia": load_value("[0.1, 1, 1e0]", "test", "inertia"), "sensors.sweep": {"period": 0.05}}
    passed = as_overrides(overridden(config, given, "test"), given)
    assert list(map(type, passed["inertia"])) == [float] * 3
    assert overridden(config, passed, "test").sensors.sweep.period == 0.05


@pytest.mark.parametrize(
    ("key", "text", "words"),
    [
        ("mpc.bandwith", "4", "Rename it to bandwidth"),
        ("mcp.bandwidth", "4", "Rename it to mpc"),
        ("mpc.bandwidth", "-1", "mpc.bandwidth: -1 is not allowed"),
        ("mpc.bandwidth", "true", "true is not a number"),
        ("mpc.bandwidth", "[4", "is not a value"),
        ("mpc.bandwidth", "!!python/name:os.getpid", "is not a value"),
        ("mass.empty", "1", "mass has no keys"),
        ("mapping.radius", "20", "planner.horizon"),
        ("aerodynamics", "nothing.csv", "there is no file"),
    ],
)
def test_a_bad_override_is_refused_as_in_a_file(config, key, text, words):
    assert is_setting(key)
    with pytest.raises(InputError, match=words):
        overridden(config, {key: load_value(text, "test", key)}, "test")


@pytest.mark.parametrize("name", ["mission", "odometry", "camera.fps", "qos_overrides./clock.subscription.depth"])
def test_other_parameters_are_left_alone(name):
    assert not is_setting(name)


def test_nodes_agree_on_a_files_content_and_not_on_its_place_or_the_link(config, tmp_path):
    lab, table = load_mission("lab").route, shutil.copy(config.aerodynamics, tmp_path / "table.csv")
    moved = overridden(config, {"aerodynamics": str(table), "px4.url": "/dev/ttyS9"}, "test")
    assert common_ground(moved, lab) == common_ground(config, lab) != common_ground(config, load_mission("park").route)
    table.write_text(table.read_text() + "\n")
    assert common_ground(moved, lab) != common_ground(config, lab)
