"""The examples of users' own nodes, as programs beside `tailsitter sitl`."""

import json
import sys
from pathlib import Path

import pytest
from ros.station import write_field

EXAMPLES = Path(__file__).parents[2] / "examples"


def flown(terminal, mission, *options):
    sitl = terminal.run(sys.executable, "-m", "tailsitter", "sitl", mission, "--no-record", "--out", "out", *options)
    assert sitl.status() == 0, sitl.printed
    return json.loads((sitl.folder / "out" / "summary.json").read_text())


@pytest.mark.slow
def test_the_example_planner_flies_a_mission(terminal, tmp_path):
    mission = write_field(tmp_path, guide_points=[[6, 2, 3], [12, 0, 2]])
    planner = terminal.run(sys.executable, EXAMPLES / "planner.py", "--ros-args", "-p", f"mission:={mission}")
    assert flown(terminal, mission, "--outside-planner")["outcome"] == "completed"
    planner.says(r"(?s)ACCEPTED.*FINISHED")


@pytest.mark.slow
def test_the_lab_is_flown_on_rko_lio(terminal):
    pytest.importorskip("rko_lio")
    terminal.run(sys.executable, EXAMPLES / "rko_lio_odometry.py")
    assert flown(terminal, "lab", "--outside-odometry", "imu")["outcome"] == "completed"


def test_an_unknown_part_is_refused_with_the_choices(terminal):
    odometry = terminal.node("odometry", mission="lab", outside_odometry="camera")
    assert odometry.status() == 2 and "imu, lidar or body" in odometry.printed
