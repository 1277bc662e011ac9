from pathlib import Path

import numpy as np
import pytest
import yaml
from hypothesis import given
from hypothesis import strategies as st
from mission.plans import HOME, place

from tailsitter.config import load_config
from tailsitter.errors import InputError
from tailsitter.mission import Route, load_mission
from tailsitter.rosdata.recording.manifest import TOPIC, Manifest, manifest_text

ORIGIN = dict(zip(("latitude", "longitude", "altitude"), HOME, strict=True))
USUAL = {"start": [0, 0, 2], "guide_points": [[5, 0, 2]], "altitude_range": [1, 30]}
IN_DEGREES = {"start": [*place(0, 0), 3], "guide_points": [[*place(0, 50), 3], [*place(60, 50), 9]]}


def on_earth(east, north, **height):
    return dict(zip(("latitude", "longitude"), place(east, north), strict=True)) | height


@pytest.fixture(scope="module")
def load(tmp_path_factory):
    path = tmp_path_factory.mktemp("places") / "mission.yaml"

    def with_changes(**changes):
        path.write_text(yaml.safe_dump(USUAL | changes))
        return load_mission(path)

    return with_changes


def test_places_and_metres_may_be_mixed(load):
    mission = load(
        origin=ORIGIN,
        start=on_earth(3, 4, z=2),
        guide_points=[on_earth(900, -40, altitude=HOME[2] + 25), [7, 8, 9]],
        keep_in=[{"centre": on_earth(400, 0), "radius": 700}],
        keep_out=[{"corners": [on_earth(20, 20), [40, 20], on_earth(30, 50, z=0)]}],
    )
    np.testing.assert_allclose(
        [mission.start, *mission.guide_points], [(3, 4, 2), (900, -40, 25), (7, 8, 9)], atol=1e-3
    )
    np.testing.assert_allclose(mission.keep_in[0].centre, (400, 0), atol=1e-3)
    np.testing.assert_allclose(mission.keep_out[0].corners, [(20, 20), (40, 20), (30, 50)], atol=1e-3)
    assert Route(**mission.route.model_dump()) == mission.route


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"origin": None, "start": on_earth(0, 0, z=2)}, "start: latitude and longitude need an origin. Add origin"),
        ({"origin": HOME, "start": on_earth(0, 0, z=2)}, "origin: this is no place"),
        ({"origin": {"latitude": 1}, "start": on_earth(0, 0, z=2)}, "origin.longitude: missing"),
        ({"guide_points": [on_earth(5, 0)]}, r"guide_points\[0\]: it has no height"),
        ({"guide_points": [on_earth(5, 0, z=2, altitude=122)]}, r"guide_points\[0\]: it has two heights"),
        ({"guide_points": [on_earth(5, 0, altitude=5)]}, r"guide_points\[0\]: z = -115 is outside altitude_range"),
        ({"guide_points": [{"lat": 1, "longitude": 2, "z": 2}]}, r"guide_points\[0\].lat: unknown key"),
        ({"guide_points": [{"x": 1, "y": 2, "z": 2}]}, r"guide_points\[0\]: .* as a list"),
        ({"start": {"latitude": -HOME[0], "longitude": HOME[1] - 180, "z": 2}}, "start: .* km from the origin"),
        ({"keep_out": [{"corners": [{"latitude": 99, "longitude": 0}]}]}, r"keep_out\[0\].corners\[0\].latitude: 99"),
    ],
)
def test_a_fault_in_a_place_is_named(load, changes, message):
    with pytest.raises(InputError, match=message):
        load(**{"origin": ORIGIN} | changes)


@pytest.mark.parametrize(
    ("changes", "key"),
    [
        (IN_DEGREES, "start"),
        (IN_DEGREES | {"origin": ORIGIN}, "start"),
        ({"start": [52.51, 13.40, 2], "guide_points": [[52.52, 13.41, 2]]}, "start"),
        ({"guide_points": IN_DEGREES["guide_points"]}, "guide_points[0]"),
        ({"origin": ORIGIN, "guide_points": [[5, 0, 2], [*place(70, 0), 2]]}, "guide_points[1]"),
        ({"origin": ORIGIN, "guide_points": [[*place(70, 0)[::-1], 2]]}, "guide_points[0]"),
        ({"origin": ORIGIN, "keep_out": [{"centre": place(70, 0), "radius": 9}]}, "keep_out[0].centre"),
    ],
)
def test_degrees_typed_as_metres_are_refused_with_the_way_to_write_them(load, changes, key):
    with pytest.raises(InputError, match="looks like latitude and longitude") as caught:
        load(**changes)
    assert caught.value.key == key and "{latitude: ..., longitude: ..., z: ...}" in caught.value.remedy
    assert ("add origin" in caught.value.remedy) == ("origin" not in changes)


@given(latitude=st.floats(2, 70), longitude=st.floats(-179, 179), leg=st.floats(5, 4000), angle=st.floats(0, 6.3))
def test_degrees_are_noticed_anywhere_on_land(load, latitude, longitude, leg, angle):
    goal = place(leg * np.cos(angle), leg * np.sin(angle), (latitude, longitude, 0))
    with pytest.raises(InputError, match="looks like latitude and longitude"):
        load(start=[latitude, longitude, 2], guide_points=[[*goal, 2]])


@pytest.mark.parametrize(
    "changes",
    [
        {"start": [47.397742, 8.545594, 2], "guide_points": [[47.397742, 8.545594, 5]]},
        {"start": [47.397742, 8.545594, 2], "guide_points": [[47.697742, 8.545594, 2]]},
        {"start": [0, 0, 2], "guide_points": [[0.001, 0.0004, 2]]},
        {"start": [12, 5, 2], "guide_points": [[12.05, 5, 2]]},
        {"start": [500000.1234, 4100000.5, 2], "guide_points": [[500000.1264, 4100000.5, 4]]},
        {"guide_points": [[10.1234 + 0.1 * step, 5, 2] for step in range(30)]},
        {"origin": {"latitude": 50, "longitude": 10, "altitude": 0}, "guide_points": [[50, 10, 2], [10, 50, 2]]},
    ],
)
def test_small_missions_in_metres_load(load, changes):
    assert load(**changes).guide_points


def test_a_recording_of_degrees_flown_as_metres_still_opens(load, tmp_path):
    route = Route(**USUAL | IN_DEGREES)
    assert Manifest.parse(manifest_text(load_config(), route, None), TOPIC, tmp_path).route() == route
    assert load(**route.model_dump(mode="json")).route == route  # as replay hands it to the nodes


def test_the_manuals_example_loads(load):
    manual = (Path(__file__).parents[2] / "docs" / "missions.md").read_text("utf-8")
    mission = load(**yaml.safe_load(manual.split("```yaml")[1].split("```")[0]))
    np.testing.assert_allclose(mission.guide_points, [(0, 55.6, 5), (60.4, 55.6, 12)], atol=0.1)
