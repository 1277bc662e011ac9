import sys
from dataclasses import replace

import numpy as np
import pytest
import trimesh
from sim.shapes import UTM
from tools.report import logs

from tailsitter.cli.view import run
from tailsitter.errors import InputError
from tailsitter.tools.report.outputs import write_flight
from tailsitter.tools.view.picture import picture, speeds
from tailsitter.tools.view.saved import read_saved


@pytest.fixture(scope="module")
def flight(tmp_path_factory, airframe):
    folder, log = tmp_path_factory.mktemp("flight"), logs.circling(map_points=150_000, origin=UTM)
    write_flight(folder, log, airframe, logs.route(UTM), "circle")
    return folder, log


def test_a_saved_flight_comes_back_whole_at_map_coordinates(flight):
    folder, log = flight
    saved = read_saved([folder])
    (cloud,), (truth, estimate) = saved.shapes.values(), saved.paths
    np.testing.assert_array_equal(cloud.vertices, log.map_points)
    np.testing.assert_allclose(truth.position, log.truth.position, rtol=0, atol=1e-6)
    np.testing.assert_allclose(estimate.position, log.estimate.position, rtol=0, atol=1e-6)
    np.testing.assert_allclose(speeds(truth), np.linalg.norm(log.truth.velocity, axis=1), rtol=0.02)


def test_every_point_is_drawn_near_the_origin_and_a_ceiling_starts_hidden(flight):
    folder, log = flight
    *clouds, truth, _ = picture(read_saved([folder]))
    assert {each.name: each.is_shown for each in clouds} == {"ground": True, "obstacles": True, "overhead": False}
    assert sum(len(each.shape.vertices) for each in clouds) == len(log.map_points)
    assert max(np.abs(each.shape.vertices).max() for each in (*clouds, truth)) < 100
    np.testing.assert_allclose(np.ptp(truth.shape.vertices, axis=0), np.ptp(log.truth.position, axis=0), atol=0.35)


def test_a_flight_that_saw_nothing_still_shows_its_path(tmp_path, airframe):
    write_flight(tmp_path, replace(logs.circling(), map_points=np.empty((0, 3))), airframe, logs.route(), "blind")
    assert [each.name for each in picture(read_saved([tmp_path]))] == ["paths", "paths"]


def test_a_mesh_and_a_path_of_one_pose_are_drawn(tmp_path):
    trimesh.creation.box().export(tmp_path / "rock.stl")
    (tmp_path / "one.tum").write_text("# t x y z\n0 1 2 3 0 0 0 1\n1 nan nan nan 0 0 0 1\n")
    rock, path = picture(read_saved([tmp_path / "rock.stl", tmp_path / "one.tum"]))
    assert len(rock.shape.faces) == 12 and np.isfinite(path.colours).all()
    np.testing.assert_allclose(
        rock.shape.vertices.mean(axis=0) - path.shape.vertices.mean(axis=0), [-1, -2, -3], atol=0.2
    )


@pytest.mark.parametrize(
    ("name", "content", "problem"),
    [
        ("missing", None, "no such file"),
        (".", None, "no map and no path"),
        ("bag.mcap", "", "no known format"),
        ("wing.csv", "alpha,cl,cd\n0,0,0\n", "not a table of times and positions"),
        ("empty.csv", "", "not a table of times and positions"),
        ("cut.tum", "0 1 2 3\n1 1", "not a table of times and positions"),
        ("empty.tum", "", "no points"),
    ],
)
def test_what_cannot_be_shown_is_refused(tmp_path, name, content, problem):
    if content is not None:
        (tmp_path / name).write_text(content)
    with pytest.raises(InputError, match=problem):
        run([tmp_path / name])


@pytest.mark.skipif(sys.platform != "linux", reason="other systems always have a display")
@pytest.mark.parametrize(("display", "problem"), [("", r"no display.*report\.html"), (":0", r"not installed.*open3d")])
def test_a_missing_display_or_extra_is_named(flight, monkeypatch, display, problem):
    monkeypatch.setitem(sys.modules, "open3d", None)
    monkeypatch.setenv("DISPLAY", display)
    monkeypatch.delenv("WAYLAND_DISPLAY", raising=False)
    with pytest.raises(InputError, match=problem):
        run([flight[0] / "estimate.tum"])
