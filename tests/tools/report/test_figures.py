import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from plotly.graph_objects import Figure
from tools.report import logs

from tailsitter.tools.report.charts import BLUE, Band, Curve, Timeline, extremes, timing_plot
from tailsitter.tools.report.flight_page import angle_of_attack_deg
from tailsitter.tools.report.scene import scene, split_map


def scene_of(log, origin=(0, 0, 0)):
    figure = scene(log.map_points, log.truth, np.array(logs.route(origin).guide_points))
    return {trace["name"]: trace for trace in figure["data"]}, figure["layout"]["scene"]


def test_plotly_knows_every_property_we_set():
    log = logs.circling()
    curve = Curve("clearance", log.truth.time, log.clearance, BLUE)
    figures = [
        scene(log.map_points, log.truth, log.truth.position[-1:]),
        Timeline(0, 5, log.events).plot([curve], Band("limits", 0, 1), top=2),
        timing_plot(log.stage_ms, log.stage_budget_ms),
    ]
    for figure in figures:
        assert len(Figure(figure).data) == len(figure["data"])


@given(count=st.integers(1, 3000), most=st.integers(4, 200), seed=st.integers(0, 99))
def test_thinning_keeps_the_ends_and_the_peaks(count, most, seed):
    values = np.random.default_rng(seed).normal(size=count)
    values[1::3] = np.nan
    kept = extremes(values, most)
    assert len(kept) <= most
    assert (np.diff(kept) > 0).all()
    assert kept[-1] == count - 1
    assert {0, np.nanargmin(values), np.nanargmax(values)} <= set(kept)


def test_the_angle_of_attack_is_positive_nose_up_and_absent_in_a_hover():
    np.testing.assert_allclose(angle_of_attack_deg(logs.circling().truth), logs.ANGLE_OF_ATTACK)
    assert np.isnan(angle_of_attack_deg(logs.on_the_stand().truth)).all()


@pytest.mark.parametrize("slope", [0.0, 0.15])
def test_floor_and_ceiling_are_told_apart_from_obstacles_also_on_a_slope(slope):
    tilt = np.array([[1, 0, slope], [0, 1, 0], [0, 0, 1]])
    points, path = logs.room(30_000), logs.circling(duration=9.0).truth.position
    ground, overhead = split_map(points @ tilt, path @ tilt)
    height = points[:, 2]
    near = abs(np.hypot(points[:, 0], points[:, 1]) - logs.RADIUS) < 1
    assert ground[near & (height == 0)].all()
    assert overhead[near & (height == logs.CEILING)].all()
    assert not (ground | overhead)[(height > 0.6) & (height < 2.2)].any()


def test_what_is_overhead_starts_hidden_only_if_it_covers_the_path():
    log = logs.circling()
    assert scene_of(log)[0]["Overhead"]["visible"] == "legendonly"
    log.map_points[log.map_points[:, 2] == logs.CEILING] = 0
    assert scene_of(log)[0]["Overhead"]["visible"] is True


def test_a_metre_is_equally_long_on_every_axis():
    _, layout = scene_of(logs.circling())
    scales = [layout["aspectratio"][axis] / np.ptp(layout[f"{axis}axis"]["range"]) for axis in "xyz"]
    np.testing.assert_allclose(scales, scales[0])


def test_utm_coordinates_are_shifted_to_fit_single_precision():
    origin = (500_000, 9_400_000, 300)
    traces, layout = scene_of(logs.circling(origin=origin), origin)
    assert layout["yaxis"]["title"]["text"] == "y − 9400000 (m)"
    np.testing.assert_allclose(np.hypot(traces["Path"]["x"], traces["Path"]["y"]), logs.RADIUS)
