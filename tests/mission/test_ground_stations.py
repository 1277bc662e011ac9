import json
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from mission.plans import (
    ABOVE_HOME,
    ABOVE_SEA,
    CHANGE_SPEED,
    FENCE,
    FIELD,
    HOME,
    LAND,
    RETURN,
    TAKEOFF,
    TRIP,
    VTOL_LAND,
    VTOL_TAKEOFF,
    WAYPOINT,
    WRITERS,
    at,
    circle,
    item,
    plan_text,
    polygon,
    speed,
    survey,
    waypoints_text,
)
from typer.testing import CliRunner

from tailsitter.cli.main import app
from tailsitter.config import load_config
from tailsitter.errors import InputError
from tailsitter.geometry.fence import depth_of
from tailsitter.mission import load_mission
from tailsitter.rosdata.recording.manifest import TOPIC, Manifest, manifest_text
from tailsitter.sim.world import check_start, load_world

UP, OUT = at(TAKEOFF, 0, 0, 8), at(WAYPOINT, 0, 60, 8)
both_formats = pytest.mark.parametrize("suffix", WRITERS)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("plans")


@pytest.fixture(scope="module")
def read(folder, airframe):
    def from_text(text, suffix, encoding="utf-8", airframe=airframe):
        (path := folder / f"route{suffix}").write_bytes(text.encode(encoding))
        return load_mission(path, airframe)

    return from_text


@pytest.fixture(scope="module")
def load(read):
    return lambda items, suffix=".plan", **keys: read(WRITERS[suffix](items, **keys), suffix)


def assert_passes(mission, points):
    np.testing.assert_allclose(mission.guide_points, points, atol=0.01)


@both_formats
def test_a_trip_takes_off_from_home_passes_its_waypoints_and_lands(load, suffix):
    mission = load(TRIP, suffix)
    assert mission.origin_place == HOME and mission.wait_for_fix and mission.land
    assert mission.start == (0, 0, 0.55) and mission.takeoff_height == pytest.approx(7.45)
    assert_passes(mission, [(0, 60, 8), (80, 60, 20), (80, 0, 20)])
    assert mission.leg_speeds == ({".plan": 12, ".waypoints": 15}[suffix], 6, 6)
    assert mission.altitude_range == (1.55, 30)


@both_formats
@pytest.mark.parametrize(
    ("items", "top", "points", "lands"),
    [
        ([UP], 8, [(0, 0, 8)], False),
        ([at(TAKEOFF, 0, 0, 1), OUT], 1, [(0, 60, 8)], False),
        ([OUT], 8, [(0, 60, 8)], False),
        ([at(VTOL_TAKEOFF, 30, 0, 9, own=(0, 1, 0, None)), OUT], 9, [(30, 0, 9), (0, 60, 8)], False),
        ([item(TAKEOFF, 15, 0, 0, 0, 0, 0, 5, frame=ABOVE_HOME), OUT], 5, [(0, 60, 8)], False),
        ([UP, OUT, item(RETURN)], 8, [(0, 60, 8), (0, 0, 8)], True),
        ([UP, OUT, item(LAND, 0, 0, 0, None, None, None, None, frame=ABOVE_HOME)], 8, [(0, 60, 8)] * 2, True),
        ([UP, at(VTOL_LAND, 9, 0, 0)], 8, [(9, 0, 8)], True),
        ([UP, at(VTOL_LAND, 9, 0, 120, own=(0, 0, 124, None), frame=ABOVE_SEA)], 8, [(9, 0, 4)], True),
        ([at(TAKEOFF, 0, 0, 126, frame=5), at(WAYPOINT, 9, 0, 7, frame=6)], 6, [(9, 0, 7)], False),
        ([UP, at(WAYPOINT, 9, 0, 7, own=(0, 25, 0, 0))], 8, [(9, 0, 7)], False),
    ],
)
def test_each_way_to_begin_and_end(load, suffix, items, top, points, lands):
    mission = load(items, suffix)
    assert mission.start[2] + mission.takeoff_height == pytest.approx(top) and mission.land == lands
    assert_passes(mission, points)


def test_a_speed_holds_from_its_item_on(load):
    items = [speed(3), UP, OUT, speed(14), OUT, speed(-1), OUT, speed(-2), item(RETURN)]
    assert (load(items).leg_speeds, load(items).max_speed) == ((3, 14, 14, 12), 14)
    assert (load([UP, OUT]).max_speed, load([UP, OUT], vehicleType=2).max_speed) == (12, 4)


def test_a_survey_is_flown_by_the_items_that_it_lists(load):
    mission = load([UP, survey(OUT, at(WAYPOINT, 10, 60, 8)), item(RETURN)])
    assert_passes(mission, [(0, 60, 8), (10, 60, 8), (0, 0, 8)])


def test_an_early_plan_keeps_its_places_apart_from_its_parameters(load):
    early = [each | {"params": each["params"][:4], "coordinate": each["params"][4:]} for each in TRIP]
    assert load(early, fence={"version": 1, "polygon": FIELD["polygon"]}) == load(TRIP, fence={"polygons": [FIELD]})


def test_the_fence_keeps_in_and_out(load):
    circles = [*FENCE["circles"], circle(True, 900, 900, 110, homeCentered=True, version=2)]
    fence = load(TRIP, fence=FENCE | {"circles": circles}).fence
    assert depth_of(fence, (0, 0)) == pytest.approx(20, abs=0.01)
    assert all(depth_of(fence, spot) < 0 for spot in [(-21, 0), (40, 20), (40, 88), (100, 90)])
    assert all(depth_of(fence, spot) > 0 for spot in [(-19, 0), (40, 32), (40, 90), (100, 0)])


@pytest.mark.parametrize("radius", [0.3, 0.5, 1.3])
def test_any_airframe_stands_on_ground_that_reaches_past_the_route(read, airframe, folder, radius):
    own = airframe.model_copy(update={"collision_radius": radius})
    mission = read(plan_text([UP, at(WAYPOINT, -4000, 7000, 50)]), ".plan", airframe=own)
    world = load_world(mission.world, folder)
    check_start(mission, world, own, folder)
    heights = world.clearance(np.array([mission.start, (-4200, 7200, 50), (200, -200, 3)]))
    np.testing.assert_allclose(heights, [own.standing_height, 50, 3])


def test_a_recording_holds_the_same_route(load, folder):
    route = load(TRIP, fence=FENCE).route
    assert Manifest.parse(manifest_text(load_config(), route, None), TOPIC, folder).route() == route


@both_formats
@pytest.mark.parametrize(
    ("bad", "name", "words"),
    [
        (at(19, 5, 5, 8), "NAV_LOITER_TIME", "Replace it with a waypoint"),
        (item(177, 1, 3), "DO_JUMP", "write out"),
        (item(206, 25), "DO_SET_CAM_TRIGG_DIST", "no camera"),
        (item(3000, 4), "DO_VTOL_TRANSITION", "by itself"),
        (item(183, 9, 1500), "DO_SET_SERVO", "Delete it"),
        (at(5001, 5, 5, 0), "NAV_FENCE_POLYGON_VERTEX_INCLUSION", "save a .plan"),
        (at(WAYPOINT, 5, 5, 8, own=(10, 0, 0, None)), "NAV_WAYPOINT", "hold time of 10 s"),
        (at(WAYPOINT, 5, 5, 8, own=(0, 0.5, 0, None)), "NAV_WAYPOINT", "acceptance radius"),
        (at(WAYPOINT, 5, 5, 8, own=(0, 0, -30, None)), "NAV_WAYPOINT", "pass radius"),
        (at(WAYPOINT, 5, 5, 8, own=(0, 0, 0, 90)), "NAV_WAYPOINT", "yaw of 90"),
        (at(WAYPOINT, 5, 5, 8, autoContinue=False), "NAV_WAYPOINT", "cannot pause"),
        (at(WAYPOINT, 5, 5, 8, frame=10), "NAV_WAYPOINT", "MAV_FRAME_GLOBAL_TERRAIN_ALT"),
        (at(WAYPOINT, 5, 5, 8, frame=1), "NAV_WAYPOINT", "MAV_FRAME_LOCAL_NED"),
        (at(WAYPOINT, 5, 5, 8, frame=ABOVE_SEA), "NAV_WAYPOINT", "112 m below home"),
        (at(WAYPOINT, 5, 5, 0), "NAV_WAYPOINT", "0.95 m or more"),
        (at(WAYPOINT, 5, 5, None), "NAV_WAYPOINT", "no altitude"),
        (at(WAYPOINT, 5, 5, math.inf), "NAV_WAYPOINT", "infinite"),
        (at(WAYPOINT, 11_000, 5, 8), "NAV_WAYPOINT", "at most 10 km apart"),
        (item(WAYPOINT, 0, 0, 0, 0, HOME[1], HOME[0], 8, frame=3), "NAV_WAYPOINT", "no place on Earth"),
        (item(WAYPOINT, 0, 0, 0, 0, -HOME[0], HOME[1] - 180, 8, frame=3), "NAV_WAYPOINT", "km from the origin"),
        (UP, "NAV_TAKEOFF", "in the air already"),
        (at(LAND, 5, 5, 0, own=(0, 2, 0, None)), "NAV_LAND", "precision landing"),
        (at(VTOL_LAND, 5, 5, 0, own=(1, 0, 0, None)), "NAV_VTOL_LAND", "on the wing"),
        (speed(0), "DO_CHANGE_SPEED", "0.5 to 60 m/s"),
        (item(CHANGE_SPEED, 2, 3, -1), "DO_CHANGE_SPEED", "climb"),
        (item(CHANGE_SPEED, 0, 9, 80), "DO_CHANGE_SPEED", "throttle"),
        (item(CHANGE_SPEED, 0, 2, -1, 1), "DO_CHANGE_SPEED", "relative"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_cannot_be_flown_is_refused_by_number_and_name(load, suffix, bad, name, words):
    with pytest.raises(InputError) as caught:
        load([UP, OUT, bad], suffix)
    assert caught.value.key == f"item 3, MAV_CMD_{name}" and words in str(caught.value)


@pytest.mark.parametrize(
    ("items", "keys", "message"),
    [
        ([], {}, "there is nothing to fly"),
        ([item(RETURN)], {}, "item 1, MAV_CMD_NAV_RETURN_TO_LAUNCH: the aircraft has not taken off"),
        ([*TRIP, OUT], {}, "item 6, MAV_CMD_NAV_WAYPOINT: the flight has ended before it, with item 5"),
        ([at(TAKEOFF, 0, 0, 600)], {}, "item 1, MAV_CMD_NAV_TAKEOFF: the take-off would climb to 600 m"),
        ([UP, item(64000, doJumpId=7)], {}, "item 7, MAV_CMD 64000: this command cannot be flown"),
        ([UP, survey(OUT, item(206, 25))], {}, "item 3, MAV_CMD_DO_SET_CAM_TRIGG_DIST, in a survey: "),
        ([UP, {"complexItemType": "vtolLandingPattern"}], {}, "item 2, vtolLandingPattern: .* and a Land item"),
        ([UP, {"type": "SimpleItem"}], {}, "item 2: it lacks its command"),
        (TRIP, {"version": 3}, "mission.version: version 3 cannot be read"),
        (TRIP, {"home": (0, 0, 0)}, "plannedHomePosition: home is not set"),
        (TRIP, {"home": (151.1, -33.9, 0)}, "plannedHomePosition, latitude: 151.1 is not allowed"),
        (TRIP, {"rally": [[*HOME]]}, "rallyPoints: .* Delete them"),
        (TRIP, {"fence": {"breachReturn": HOME}}, "geoFence.breachReturn: "),
        (TRIP, {"fence": {"circles": [circle(False, 0, 0, 5)]}}, r"home is inside the exclusion zone geoFence.circles"),
        (TRIP, {"fence": {"circles": [circle(True, 0, 0, 70)]}}, r"item 4, .* outside the inclusion zone .* Move it"),
        (TRIP, {"fence": {"circles": [circle(True, 0, 0, 70)], "polygons": [FIELD]}}, "item 4, .* draw them as one"),
        (TRIP, {"fence": {"circles": [circle(False, 40, 30, 0)]}}, r"geoFence.circles\[0\]: 0.0 is not allowed"),
        (TRIP, {"fence": {"circles": [circle(False, 900, 0, 500)] * 10}}, "geoFence: the zones have 640 corners"),
        (TRIP, {"fence": {"polygons": [polygon(False, (5, 5), (9, 9), (9, 5), (5, 9))]}}, r"\[0\]: .* crosses itself"),
    ],
    ids=lambda value: value[:30] if isinstance(value, str) else "",
)
def test_a_fault_in_a_plan_is_named_in_its_own_terms(load, items, keys, message):
    with pytest.raises(InputError, match=message):
        load(items, **keys)


LINES = waypoints_text(TRIP).splitlines(keepends=True)


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        ([], "the file is empty"),
        (LINES[1:], "line 1: it begins with 0"),
        (["QGC WPL 120\n", *LINES[1:]], "line 1: it begins with QGC WPL 120, not QGC WPL 110"),
        (LINES[:1], "the first item is not the home position"),
        ([LINES[0], "0" + LINES[3][1:]], "line 2: the first item is not the home position"),
        ([*LINES[:2], LINES[3], LINES[2]], "item 1, MAV_CMD_NAV_TAKEOFF: it comes after item 2"),
        ([*LINES[:3], LINES[3][:30]], "line 4: there are 9 values, not 12"),
        ([*LINES[:3], LINES[3].replace(".", ",")], "line 4, latitude: -33,87.* is not a number"),
        ([*LINES[:3], "2.5" + LINES[3][1:]], "line 4, index: 2.5 is not a whole number"),
    ],
    ids=lambda value: value[:30] if isinstance(value, str) else "",
)
def test_a_fault_in_a_waypoints_file_is_named_by_its_line(read, lines, message):
    with pytest.raises(InputError, match=message):
        read("".join(lines), ".waypoints")


@both_formats
def test_a_file_reads_the_same_however_it_was_saved(read, suffix):
    text = WRITERS[suffix](TRIP)
    mission = read(text, suffix)
    assert read(text.replace("\n", "\r\n"), suffix.upper(), "utf-16") == mission
    assert read("\n" + text.replace("\t", "  ").replace("null", "NaN") + "\n\n", ".txt", "utf-8-sig") == mission


def test_a_refusal_ends_the_command_before_it_makes_a_folder(tmp_path):
    (path := tmp_path / "loiter.plan").write_text(plan_text([UP, at(17, 5, 5, 8)]))
    result = CliRunner().invoke(app, ["fly", str(path), "--out", str(tmp_path / "out")])
    assert "MAV_CMD_NAV_LOITER_UNLIM" in str(result.exception) and not (tmp_path / "out").exists()


@both_formats
@given(
    home=st.tuples(st.floats(-85, 85).filter(bool), st.floats(-180, 180), st.floats(-400, 5000)),
    stops=st.lists(
        st.tuples(st.floats(3, 3000), st.floats(-3000, 3000), st.floats(1, 400), st.floats(0.5, 60), st.booleans()),
        min_size=1,
        max_size=6,
    ),
)
def test_every_waypoint_anywhere_on_earth_is_kept_in_order_with_its_speed(load, suffix, home, stops):
    items = []
    for east, north, up, fast, is_above_sea in stops:
        frame, altitude = (ABOVE_SEA, home[2] + up) if is_above_sea else (ABOVE_HOME, up)
        items += [speed(fast), at(WAYPOINT, east, north, altitude, frame=frame, home=home)]
    mission = load(items, suffix, home=home)
    assert_passes(mission, [stop[:3] for stop in stops])
    assert (mission.leg_speeds or (mission.max_speed,) * len(stops)) == tuple(stop[3] for stop in stops)


@given(command=st.integers(-1, 600) | st.integers(), place=st.integers(1, 4))
def test_no_other_command_is_dropped(load, command, place):
    if command not in (WAYPOINT, RETURN, LAND, VTOL_LAND, CHANGE_SPEED):
        with pytest.raises(InputError, match=f"item {place + 1}, MAV_CMD"):
            load([*TRIP[:place], at(command, 5, 5, 8), *TRIP[place:]])


def assert_loads_or_is_refused(read, text, suffix):
    try:
        assert read(text, suffix).route.guide_points
    except InputError as error:
        assert error.source.suffix == suffix and str(error).isprintable()


@both_formats
@given(place=st.integers(0, 5000), length=st.integers(0, 9), fragment=st.text('\t\n ,.-e019naif#"[]{}\x1b', max_size=4))
def test_any_mistyping_gives_a_mission_or_an_input_error(read, suffix, place, length, fragment):
    text = WRITERS[suffix](TRIP)
    place %= len(text)
    assert_loads_or_is_refused(read, text[:place] + fragment + text[place + length :], suffix)


def slots(content):
    for key in content if isinstance(content, dict) else range(len(content)):
        yield content, key
        if isinstance(content[key], dict | list):
            yield from slots(content[key])


@pytest.mark.parametrize(
    "value", [None, True, -1, 0, 1e308, 10**400, math.nan, "\x1b", [], [[]], {}], ids=lambda value: ascii(value)[:8]
)
def test_any_value_anywhere_in_a_plan_gives_a_mission_or_an_input_error(read, value):
    content = json.loads(plan_text([UP, survey(OUT), *TRIP[2:]], fence=FENCE))
    for parent, key in list(slots(content)):
        kept, parent[key] = parent[key], value
        assert_loads_or_is_refused(read, json.dumps(content), ".plan")
        parent[key] = kept
