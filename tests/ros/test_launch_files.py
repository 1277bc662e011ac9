"""The launch files and `ros2 run`, where ROS 2's command line is installed and finds this package."""

import os
import shutil
import signal

import pytest
from ros.commands import wait_until
from ros.station import write_field

from tailsitter.ros.description import STACK
from tailsitter.ros.session import free_udp_url
from tailsitter.rosdata.recording.bag import open_bag
from tailsitter.tools.replay.sources import find_manifest

pytest.importorskip("launch_ros", reason="needs ROS 2's launch system, which has no wheels")
pytestmark = pytest.mark.skipif(not shutil.which("ros2"), reason="needs the ros2 command")


def with_rviz(folder, script):
    """The environment of a computer whose RViz is this shell script."""
    (program := folder / "lib" / "rviz2" / "rviz2").parent.mkdir(parents=True)
    program.write_text(f"#!/bin/sh\n{script}\n")
    program.chmod(0o755)
    (index := folder / "share" / "ament_index" / "resource_index" / "packages").mkdir(parents=True)
    (index / "rviz2").touch()
    return {"AMENT_PREFIX_PATH": f"{folder}:{os.environ['AMENT_PREFIX_PATH']}"}


def on_the_ground(terminal, environment=None, **arguments):
    """The aircraft's launch, without sensors or an autopilot."""
    return terminal.launch("flight", environment, **{"mission": "lab", "url": free_udp_url()} | arguments)


@pytest.mark.parametrize(
    ("wrong", "words"),
    [
        ({"mission": "nowhere"}, "no such mission"),
        ({"airframe": "nothing"}, "no such airframe"),
        ({"record": "1.0"}, "Give a value like true"),
        ({"mpc.bandwith": 4}, "Rename it to bandwidth"),
        ({"url": "tcp:somewhere"}, "is not a link"),
        ({"namespace": "1 st"}, "is not a namespace"),
        ({"outside_odometry": "true"}, "imu, lidar or body"),
        ({"imu_topic": "my-imu"}, "is not a topic's name"),
    ],
)
def test_a_bad_argument_is_refused_before_any_node_starts(terminal, wrong, words):
    launch = on_the_ground(terminal, **wrong)
    assert launch.status() == 1 and words in launch.printed and "process started" not in launch.printed


def test_a_missing_rviz_is_refused_before_any_node_starts(terminal, tmp_path):
    environment = with_rviz(tmp_path, "")
    (tmp_path / "lib" / "rviz2" / "rviz2").unlink()
    launch = on_the_ground(terminal, environment, rviz="true")
    assert launch.status() == 1 and "RViz is not installed" in launch.printed
    assert "process started" not in launch.printed


def test_an_rviz_that_fails_leaves_no_node(terminal, tmp_path):
    launch = on_the_ground(terminal, with_rviz(tmp_path, "exit 134"), rviz="true")
    assert launch.status() == 1 and "rviz2 ended with status 134" in launch.printed


def test_a_failure_in_an_including_launch_file_leaves_no_node(terminal, tmp_path):
    (tmp_path / "own.launch.xml").write_text(f"""<launch>
        <include file="$(find-pkg-share tailsitter)/launch/flight.launch.py">
            <arg name="mission" value="lab"/> <arg name="url" value="{free_udp_url()}"/>
        </include>
        <node pkg="not_installed" exec="driver"/>
    </launch>""")
    launch = terminal.run("ros2", "launch", str(tmp_path / "own.launch.xml"))
    wait_until(lambda: launch.process.poll() is not None and not launch.launched, lambda: launch.printed)
    assert launch.process.returncode == 1 and "not_installed" in launch.printed


@pytest.mark.slow
def test_a_node_that_cannot_start_leaves_no_other_and_no_rviz(terminal, tmp_path):
    environment = with_rviz(tmp_path, "while :; do sleep 0.1; done")
    launch = on_the_ground(terminal, environment, rviz="true", record_to=tmp_path)
    assert launch.status() == 1 and "recorder ended with status 2" in launch.printed


@pytest.mark.slow
def test_the_aircrafts_stack_admits_no_other_and_ends_with_its_launcher(terminal, station, tmp_path):
    first = on_the_ground(terminal, with_rviz(tmp_path, "exit 0"), rviz="true", record_to=tmp_path / "bag")
    station.until(lambda: len(station.reports) == len(STACK) + 1)
    pids = [str(first.pid_of(name)) for name in (*STACK, "recorder")]
    for second in (on_the_ground(terminal), terminal.launch("sitl", mission="lab", namespace="sim")):
        assert second.status() == 1 and "process started" not in second.printed
        assert second.says(r"the aircraft's /\w+ \(process (\d+)")[1] in pids
    assert len(first.launched) == len(pids)  # closing RViz has ended nothing either
    first.process.kill()
    assert first.status() == -signal.SIGKILL


@pytest.mark.slow
@pytest.mark.parametrize("loss", ["terminal", "launcher", "terminated launcher", "node"])
def test_a_loss_in_flight_ends_the_launch_only_after_the_landing(terminal, station, tmp_path, loss):
    shared = {"mission": write_field(tmp_path), "url": free_udp_url(), "use_sim_time": "true"}
    terminal.node("simulator", run_mission="false", **shared)
    launch = terminal.launch("flight", lidar_type="simulated", record="false", **shared)
    station.until(lambda: station.says("px4_bridge", "ready"))
    station.until(lambda: station.call("/start").success)
    station.until(lambda: station.speed > 2)
    if loss == "terminal":
        os.killpg(launch.process.pid, signal.SIGHUP)
    elif loss == "terminated launcher":
        launch.process.terminate()
    else:
        os.kill(launch.pid_of("mapping") if loss == "node" else launch.process.pid, signal.SIGKILL)
    station.let_pass(3.0)
    assert len(launch.launched) == len(STACK) - (loss == "node")
    assert station.call("/px4/land" if loss == "node" else "/land").success
    station.until(lambda: station.says("px4_bridge", "finished"))
    assert launch.status() != 0
    assert station.says("simulator", "running")  # and not crashed


@pytest.mark.slow
def test_a_launchs_overrides_are_flown_shown_and_recorded(terminal, station, tmp_path):
    overrides = {"planning_limits.max_speed": 3, "planning_limits.max_rates": "[3, 3.5, 3]", "px4.fallback": "land"}
    launch = terminal.launch("sitl", mission="lab", run_mission="false", record_to=tmp_path / "bag", **overrides)
    station.until(lambda: station.says("px4_bridge", "ready"))
    shown = terminal.run("ros2", "param", "get", "--no-daemon", "--spin-time", "5", "/mpc", "planning_limits.max_speed")
    assert shown.status() == 0 and "Double value is: 3.0" in shown.printed
    station.until(lambda: station.call("/start").success)
    speeds = []
    station.until(lambda: speeds.append(station.speed) or station.says("corridor_planner", "at the last guide point"))
    assert 2.0 < max(speeds) < 3.3
    os.killpg(launch.process.pid, signal.SIGINT)
    assert launch.status() == 0
    with open_bag(tmp_path / "bag") as bag:
        recorded = find_manifest(bag).config(tmp_path)
    assert (recorded.planning_limits.max_rates, recorded.px4.fallback) == ((3, 3.5, 3), "land")

    replay = terminal.launch("replay", bag=tmp_path / "bag")
    assert replay.status() == 0 and "px4_bridge" not in replay.printed


@pytest.mark.parametrize("name", STACK)
def test_ros2_runs_each_node(terminal, name):
    node = terminal.run("ros2", "run", "tailsitter", name, "--ros-args", "-p", "mass:=-1")
    assert node.status() == 2 and f"{name}'s parameters: mass: -1 is not allowed" in node.printed
