"""`tailsitter fly` as a user runs it."""

import json
import subprocess
import sys

import numpy as np
import pytest
import yaml

from tailsitter.files.builtin import locate
from tailsitter.mission import load_mission

LAB = locate("lab", "maps", "mission").read_text()


def tailsitter(*arguments, cwd):
    return subprocess.run(
        [sys.executable, "-m", "tailsitter", *map(str, arguments)], cwd=cwd, capture_output=True, text=True
    )


@pytest.fixture(scope="module")
def lab(tmp_path_factory):
    folder = tmp_path_factory.mktemp("fly")
    return tailsitter("fly", "lab", "--seed", 3, "--out", "first", cwd=folder), folder


def test_a_built_in_mission_flies_from_any_folder(lab):
    result, folder = lab
    assert result.returncode == 0, result.stderr
    assert "completed" in result.stdout
    summary = json.loads((folder / "first/summary.json").read_text())
    estimate = np.loadtxt(folder / "first/estimate.tum")
    assert np.linalg.norm(estimate[-1, 1:4] - load_mission("lab").guide_points[-1]) < 0.2
    assert summary["peak_speed"] > 5 and summary["least_clearance"] > 0.55
    assert summary["tracking_rmse"] < 0.1
    assert (folder / "first/report.html").stat().st_size > 1e6


def test_on_ideal_hardware_it_truly_ends_at_the_goal(tmp_path):
    """A typical accelerometer's bias alone tilts the frame by up to 0.3 m over this route."""
    tailsitter("fly", "lab", "--seed", 3, "--hardware", "ideal", "--out", "out", cwd=tmp_path)
    truth = np.loadtxt(tmp_path / "out/truth.csv", delimiter=",", skiprows=1)
    assert np.linalg.norm(truth[-1, 1:4] - load_mission("lab").guide_points[-1]) < 0.2
    assert json.loads((tmp_path / "out/summary.json").read_text())["odometry_rmse"] < 0.1


def test_the_same_seed_and_the_saved_settings_give_the_same_flight(lab):
    _, folder = lab
    tailsitter("fly", "lab", "--seed", 3, "--airframe", "first/effective_settings.yaml", "--out", "second", cwd=folder)
    for name in ("truth.csv", "estimate.tum"):
        assert (folder / "first" / name).read_bytes() == (folder / "second" / name).read_bytes()


def test_an_earlier_run_is_not_overwritten(lab):
    _, folder = lab
    before = (folder / "first/truth.csv").read_bytes()
    result = tailsitter("fly", "lab", "--out", "first", cwd=folder)
    assert result.returncode == 2 and "--overwrite" in result.stderr
    assert (folder / "first/truth.csv").read_bytes() == before


@pytest.mark.parametrize(
    ("mission", "settings", "named"),
    [
        ({"max_sped": 3}, {}, ["mission.yaml", "max_sped", "max_speed"]),
        ({"world": {"boxes": [{"min": [-99, -99, 0], "max": [99, 99, 9]}]}}, {}, ["mission.yaml", "start", "obstacle"]),
        ({}, {"mass": -1}, ["airframe.yaml", "mass"]),
        ({}, {"planner": {"horizon": 50}}, ["airframe.yaml", "planner.horizon", "mapping.radius"]),
        ({}, {"lidar_position": [0, 0, -4]}, ["airframe.yaml", "lidar_position", "collision_radius"]),
        ({}, {"px4": {"link_timeout": 0.9}}, ["COM_OF_LOSS_T", "link_timeout"]),
    ],
)
def test_bad_input_is_named_before_anything_is_written(tmp_path, airframe, mission, settings, named):
    (tmp_path / "mission.yaml").write_text(yaml.safe_dump(yaml.safe_load(LAB) | mission))
    (tmp_path / "airframe.yaml").write_text(yaml.safe_dump(airframe.model_dump(mode="json") | settings))
    result = tailsitter("fly", "mission.yaml", "--airframe", "airframe.yaml", "--out", "out", cwd=tmp_path)
    assert result.returncode == 2
    assert all(word in result.stderr for word in named), result.stderr
    assert "Traceback" not in result.stderr and not (tmp_path / "out").exists()
