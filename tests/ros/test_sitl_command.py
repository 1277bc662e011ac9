"""`tailsitter sitl`, as a user runs it."""

import json
import os
import subprocess
import sys
import time

import numpy as np
import pytest
import yaml
from ros.station import PATIENCE, processes_naming
from tools.replay.bags import replay

from tailsitter.cli.results import RESULT_FILES
from tailsitter.config import load_config


@pytest.fixture
def sitl(tmp_path):
    started = []

    def start(*arguments):
        environment = {name: value for name, value in os.environ.items() if name != "ROS_DOMAIN_ID"}
        command = [sys.executable, "-m", "tailsitter", "sitl", *arguments, "--out", str(tmp_path / "out")]
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
        started.append(subprocess.Popen(command, env=environment | {"TMPDIR": str(tmp_path)}, **pipes))
        return started[-1]

    yield start
    for process in started:
        process.kill()
        process.communicate()


def completed(process, tmp_path):
    printed = process.communicate(timeout=PATIENCE)[0]
    assert process.returncode == 0, printed
    assert processes_naming(tmp_path) == []
    assert {path.name for path in (tmp_path / "out").iterdir()} == {*RESULT_FILES, "nodes.log", "bag"} - {
        "track.geojson"
    }
    return json.loads((tmp_path / "out" / "summary.json").read_text())


@pytest.mark.parametrize("airframe", ["reference", pytest.param("swift", marks=pytest.mark.slow)])
def test_the_lab_is_flown(with_ros, sitl, tmp_path, airframe):
    summary = completed(sitl("lab", "--airframe", airframe, "--hardware", "ideal"), tmp_path)
    assert summary["outcome"] == "completed" and summary["peak_speed"] > 5
    assert summary["tracking_rmse"] < 0.1 and summary["odometry_rmse"] < 0.05
    assert all(stage["calls"] > 10 for stage in summary["timing_ms"].values())
    truth = np.loadtxt(tmp_path / "out" / "truth.csv", delimiter=",", skiprows=1)
    assert truth[-1, 1:4] == pytest.approx([10.5, 0.0, 1.6], abs=0.3)
    against = replay(tmp_path / "out", tmp_path / "replay").summary["against_recording"]
    assert against["position"]["compared"] > 500 and against["position"]["max"] < 0.05
    assert against["replans"]["attempted"] > 10 and against["command"]["compared"] > 300


@pytest.mark.slow
@pytest.mark.skipif("TAILSITTER_PX4" not in os.environ, reason="set TAILSITTER_PX4 to a PX4 SITL program")
def test_real_px4_takes_off_and_lands(with_ros, sitl, tmp_path):
    process = sitl("park", "--autopilot", "px4", "--px4-program", os.environ["TAILSITTER_PX4"])
    assert "bridge finished: landed" in [event["text"] for event in completed(process, tmp_path)["events"]]


@pytest.fixture
def on_px4_imu(tmp_path):
    airframe = load_config().model_dump(mode="json", exclude_unset=True) | {"imu": {"source": "px4"}}
    (tmp_path / "px4_imu.yaml").write_text(yaml.safe_dump(airframe))
    return "--airframe", str(tmp_path / "px4_imu.yaml")


def test_the_lab_is_flown_on_the_flight_controllers_imu(with_ros, sitl, on_px4_imu, tmp_path):
    assert completed(sitl("lab", *on_px4_imu), tmp_path)["outcome"] == "completed"


def test_a_flight_on_the_flight_controllers_imu_replays_alike(with_ros, sitl, on_px4_imu, tmp_path):
    """On ideal hardware: under vibration a scan corrects by centimetres, and the live node applies it a cycle later."""
    completed(sitl("lab", *on_px4_imu, "--hardware", "ideal"), tmp_path)
    against = replay(tmp_path / "out", tmp_path / "replay").summary["against_recording"]
    assert against["position"]["compared"] > 500 and against["position"]["max"] < 0.05


@pytest.mark.slow
@pytest.mark.skipif("TAILSITTER_PX4" not in os.environ, reason="set TAILSITTER_PX4 to a PX4 SITL program")
def test_the_pentagram_is_flown_on_real_px4s_imu(with_ros, sitl, on_px4_imu, tmp_path):
    process = sitl("pentagram", *on_px4_imu, "--autopilot", "px4", "--px4-program", os.environ["TAILSITTER_PX4"])
    assert completed(process, tmp_path)["outcome"] == "completed"


def test_no_node_outlives_a_killed_command(with_ros, sitl, tmp_path):
    process, deadline = sitl("lab"), time.monotonic() + PATIENCE
    while len(processes_naming(tmp_path)) < 8:
        assert process.poll() is None and time.monotonic() < deadline
        time.sleep(0.1)
    process.kill()
    while processes_naming(tmp_path):
        assert time.monotonic() < deadline
        time.sleep(0.1)


@pytest.mark.parametrize(
    ("arguments", "remedy"),
    [
        (["--px4-program", "px4"], "Add --autopilot px4"),
        (["--autopilot", "px4", "--px4-program", "."], "not a program"),
    ],
)
def test_a_wrong_px4_program_is_refused_before_anything_starts(sitl, tmp_path, arguments, remedy):
    process = sitl("lab", *arguments)
    assert remedy in process.communicate(timeout=PATIENCE)[0]
    assert process.returncode == 2 and not (tmp_path / "out").exists()
