import math

import pytest
import yaml

from tailsitter.errors import InputError
from tailsitter.files.builtin import builtin_names
from tailsitter.mission import Route, load_mission

MISSION = {"start": [0, 0, 1], "guide_points": [[5, 0, 1], [5, 5, 2]], "altitude_range": [0.5, 3]}


@pytest.fixture
def load(tmp_path):
    def with_changes(**changes):
        (path := tmp_path / "mission.yaml").write_text(yaml.safe_dump(MISSION | changes))
        return load_mission(path)

    return with_changes


def test_the_built_in_missions_load_from_any_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert {"garage", "lab", "park", "pentagram"} <= set(builtin_names("maps"))
    for name in builtin_names("maps"):
        assert load_mission(name).guide_points


@pytest.mark.parametrize("name", ["Lab", "lab.yaml", "a" * 5000], ids=lambda name: name[:8])
def test_an_unknown_mission_lists_the_built_in_ones(name):
    with pytest.raises(InputError, match=r"no such mission.*garage, lab"):
        load_mission(name)


def test_the_route_holds_nothing_of_the_world_or_the_wind(load):
    route = load(start_heading_deg=90, wind={"gust": 2}, world={"boxes": [{"min": [1, 1, 1], "max": [2, 2, 2]}]}).route
    assert route == Route(**MISSION, start_heading_deg=90)
    assert route.start_heading == pytest.approx(math.pi / 2)
    assert not hasattr(route, "world")
    assert not hasattr(route, "wind")


def test_a_start_below_the_range_may_climb_into_it(load):
    assert load(start=[0, 0, 0], takeoff_height=1).start == (0, 0, 0)


@pytest.mark.parametrize(
    ("changes", "key", "remedy"),
    [
        ({"start": [0]}, "start", "Give 3 values"),
        ({"start": [0, 0, 1, 5]}, "start", "Give no more than 3 values"),
        ({"start": [0, 0, 0]}, "start", "takeoff_height"),
        ({"guide_points": []}, "guide_points", "Give a list of 1 or more"),
        ({"guide_points": [5, 0, 1]}, "guide_points[0]", "Write a list"),
        ({"guide_points": [[5, 0, 1], [5, 0, 9]]}, "guide_points[1]", "widen the range"),
        ({"guide_points": [[500_000, 0, 1]]}, "guide_points[0]", "same frame as start"),
        ({"altitude_range": [3, 0.5]}, "altitude_range", "[lowest, highest]"),
        ({"max_speed": 0}, "max_speed", "Give 0.5 or more (max_speed: Top speed, m/s)"),
        ({"max_sped": 5}, "max_sped", "Rename it to max_speed"),
        ({"land": "maybe"}, "land", "Write true or false"),
        ({"wind": 3}, "wind", "mean, gust"),
        ({"wind": {"gust": -1}}, "wind.gust", "Give 0 or more"),
        ({"world": {"file": "hall.pcd"}}, "world.file", "relative to this file"),
        ({"world": {"boxes": [{"min": [1, 1, 1], "max": [2, 0, 2]}]}}, "world.boxes[0].max", "Swap"),
        ({"world": {"cylinders": [{"base": [1, 1, 0], "radius": 1}]}}, "world.cylinders[0].height", "Add it"),
    ],
)
def test_a_fault_names_the_file_the_key_and_the_remedy(load, changes, key, remedy):
    with pytest.raises(InputError) as caught:
        load(**changes)
    assert (caught.value.source.name, caught.value.key) == ("mission.yaml", key)
    assert remedy in caught.value.remedy


def test_the_route_holds_nothing_of_the_faults(load):
    mission = load(faults=[{"kind": "gust", "time": 3, "duration": 1}])
    assert [mission.faults[0].is_active(time) for time in (2.9, 3, 3.9, 4)] == [False, True, True, False]
    assert mission.route == Route(**MISSION)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"faults": [{"kind": "fire", "time": 1}]}, r"faults\[0\].kind.*lidar_silence"),
        ({"faults": [{"kind": "nan"}]}, r"faults\[0\].time.*missing"),
        ({"faults": [{"kind": "nan", "time": 1, "duration": 0}]}, r"faults\[0\].duration"),
        ({"faults": [{"kind": "nan", "time": 1, "size": 2}]}, r"faults\[0\].size.*0 to 1"),
        ({"faults": [{"kind": "imu_silence", "time": 1, "size": 2}]}, r"faults\[0\].size.*has no size"),
        ({"faults": [{"kind": "node_stall", "time": 1}]}, r"faults\[0\].node.*needs a node.*px4_bridge"),
        ({"faults": [{"kind": "node_kill", "time": 1, "node": "planner"}]}, r"faults\[0\].node.*corridor_planner"),
        ({"faults": [{"kind": "node_kill", "time": 1, "node": "mpc", "duration": 1}]}, r"duration.*node_stall"),
        ({"faults": [{"kind": "topic_drop", "time": 1}]}, r"faults\[0\].topic.*plan/answer"),
        ({"faults": [{"kind": "link_cut", "time": 1, "topic": "air"}]}, r"faults\[0\].topic.*has no topic"),
        ({"slowdown": -1}, r"slowdown"),
        ({"geofence": {"min": [-1, -1, 0], "max": [6, 4, 9]}}, r"guide_points\[1\].*not inside the geofence"),
    ],
)
def test_a_bad_fault_or_geofence_is_refused(load, changes, message):
    with pytest.raises(InputError, match=message):
        load(**changes)
