import json

import numpy as np
import pymap3d
import pytest
from tools.report import logs

from tailsitter.cli.results import RESULT_FILES, save_flight
from tailsitter.config import load_config
from tailsitter.geometry.fence import signed_area
from tailsitter.mission import Route
from tailsitter.tools.report.geojson import MAX_TRACK_POINTS, write_geojson
from tailsitter.tools.report.scene import scene

ORIGIN = (-41.3, 174.8, 35.0)
TITLE = '</p><script>alert("é")</script>'


def fenced(radius=30):
    return Route(
        **logs.route().model_dump(exclude_defaults=True),
        origin=dict(zip(("latitude", "longitude", "altitude"), ORIGIN, strict=True)),
        geofence={"min": (-15, -15, -1), "max": (15, 15, 9)},
        keep_in=[{"centre": (0, 0), "radius": radius}],
        keep_out=[{"corners": [(-2, -2), (0, 3), (2, -2)]}],
    )


def features(path):
    content = json.loads(path.read_text("utf-8"))
    assert content["type"] == "FeatureCollection"
    return {each["properties"]["name"]: each["properties"] | each["geometry"] for each in content["features"]}


def in_metres(positions, origin=ORIGIN):
    longitude, latitude, *altitude = np.atleast_2d(positions).T
    return np.column_stack(pymap3d.geodetic2enu(latitude, longitude, altitude[0] if altitude else origin[2], *origin))


def test_a_georeferenced_flight_comes_with_its_track_guide_points_and_fence(tmp_path, capsys):
    save_flight(tmp_path, logs.circling(), load_config(), fenced(), TITLE)
    assert {path.name for path in tmp_path.iterdir()} == set(RESULT_FILES)
    assert str(tmp_path / "track.geojson") in capsys.readouterr().out
    page = (tmp_path / "report.html").read_text("utf-8")
    assert '<a href="track.geojson"' in page and '"Keep out"' in page and TITLE not in page

    found = features(tmp_path / "track.geojson")
    kinds = ["track", "guide_point", "guide_point", "keep_in", "keep_in", "keep_out"]
    assert [each["kind"] for each in found.values()] == kinds
    times = np.array(found[TITLE]["times"])
    assert (times[0], times[-1]) == (0, 5) and np.diff(times).max() < 0.11
    np.testing.assert_allclose(in_metres(found[TITLE]["coordinates"]), logs.circle(times).position, atol=0.01)
    np.testing.assert_allclose(in_metres(found["2"]["coordinates"])[0], fenced().guide_points[1], atol=0.01)
    for name, area in (("geofence", 900), ("keep_in[0]", np.pi * 30**2), ("keep_out[0]", 10)):
        (ring,) = found[name]["coordinates"]
        assert ring[0] == ring[-1] and signed_area(in_metres(ring)[:, :2]) == pytest.approx(area, rel=0.02)


def test_a_flight_without_an_origin_leaves_no_track_of_an_earlier_one(tmp_path, capsys):
    (tmp_path / "track.geojson").write_text("{}")
    save_flight(tmp_path, logs.circling(), load_config(), logs.route(), "circle")
    assert not (tmp_path / "track.geojson").exists()
    assert "track.geojson" not in capsys.readouterr().out + (tmp_path / "report.html").read_text("utf-8")


@pytest.mark.parametrize(("samples", "lines"), [(0, 0), (1, 0), (2, 0), (3, 1)])
def test_a_track_needs_two_known_points(tmp_path, samples, lines):
    track = logs.circle(np.arange(samples) / 400)
    track.position[:1] = np.nan
    write_geojson(tmp_path / "track.geojson", ORIGIN, track)
    assert len(features(tmp_path / "track.geojson")) == lines


def test_a_long_track_across_the_date_line_is_thinned_and_does_not_jump(tmp_path):
    write_geojson(tmp_path / "track.geojson", (-16.8, 180.0, 0.0), logs.circle(np.arange(60_000) / 10))
    longitudes = np.array(features(tmp_path / "track.geojson")["track"]["coordinates"])[:, 0]
    assert len(longitudes) == MAX_TRACK_POINTS and np.ptp(longitudes) < 1e-3


@pytest.mark.parametrize(("radius", "reach"), [(20, 21), (5000, 30)])
def test_the_scene_shows_the_zones_but_a_vast_one_does_not_shrink_the_path(radius, reach):
    log, route = logs.circling(), fenced(radius)
    figure = scene(log.map_points, log.truth, np.array(route.guide_points), route.outlines)
    cage = next(trace for trace in figure["data"] if trace["name"] == "Keep out")
    assert {(-2, -2), (0, 3), (2, -2)} <= set(zip(cage["x"], cage["y"], strict=True))
    assert (np.nanmin(cage["z"]), np.nanmax(cage["z"])) == (0, logs.CEILING)
    assert figure["layout"]["scene"]["xaxis"]["range"][1] == pytest.approx(reach, abs=0.5)
