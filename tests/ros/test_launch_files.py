"""The launch files, where ROS 2's launch system is installed."""

import runpy

import pytest

from tailsitter.errors import InputError
from tailsitter.files.builtin import share_folder

pytest.importorskip("launch_ros", reason="needs ROS 2's launch system, which has no wheels")


def started(file_name, **arguments):
    from launch import LaunchContext

    description = runpy.run_path(str(share_folder() / "launch" / file_name))["generate_launch_description"]()
    context = LaunchContext()
    context.launch_configurations.update(arguments)
    *declarations, nodes = description.entities
    for declaration in declarations:
        declaration.execute(context)
    return nodes.execute(context)


@pytest.mark.parametrize(("file_name", "count"), [("flight.launch.py", 7), ("sitl.launch.py", 8)])
def test_every_node_is_started_with_the_recorder(file_name, count):
    assert len(started(file_name, mission="lab", airframe="swift")) == count
    assert len(started(file_name, mission="lab", rviz="true")) == count + 1


@pytest.mark.parametrize("wrong", [{"mission": "nowhere"}, {"airframe": "nothing"}, {"seed": "one"}, {"rviz": "1.0"}])
def test_a_bad_argument_is_refused_before_any_node_starts(wrong):
    with pytest.raises(InputError):
        started("sitl.launch.py", **{"mission": "lab"} | wrong)
