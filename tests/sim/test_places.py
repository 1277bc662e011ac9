from pathlib import Path

import numpy as np
import pytest

from tailsitter.files.builtin import share_folder
from tailsitter.mission import load_mission
from tailsitter.sim.places import PLACES
from tailsitter.sim.places.__main__ import write_places
from tailsitter.sim.world import check_start, load_world

DOWN = np.array([[0.0, 0.0, -1.0]])


def test_the_shipped_maps_are_what_the_generators_write(tmp_path):
    write_places(tmp_path)
    assert len(list(tmp_path.iterdir())) == len(PLACES) + 1
    for path in tmp_path.iterdir():
        assert path.read_text() == (share_folder() / "maps" / path.name).read_text(), path.name


@pytest.mark.parametrize("name", PLACES)
def test_a_shipped_map_reads_back_as_seed_zero(name):
    assert load_mission(name) == PLACES[name](0) != PLACES[name](1)


@pytest.mark.parametrize("name", PLACES)
@pytest.mark.parametrize("seed", range(4))
def test_guide_points_are_clear_but_the_straight_way_is_not(airframe, name, seed):
    mission = PLACES[name](seed)
    world = load_world(mission.world, Path(name))
    check_start(mission, world, airframe, Path(name))
    route = np.array([np.add(mission.start, (0, 0, mission.takeoff_height)), *mission.guide_points])
    assert world.clearance(route).min() > 1.5
    assert world.clearance(np.linspace(route[:-1], route[1:], 500).reshape(-1, 3)).min() < 0.1


def test_the_park_starts_on_the_ground_and_ends_over_a_higher_lawn(airframe):
    mission = load_mission("park")
    world = load_world(mission.world, Path("park"))
    assert world.cast(np.array(mission.start), DOWN) == pytest.approx(airframe.standing_height, abs=1e-4)
    around = np.add(mission.guide_points[-1], [[3, 3, 0], [-3, 3, 0], [3, -3, 0], [-3, -3, 0]])
    np.testing.assert_allclose(around[:, 2] - world.cast(around, DOWN.repeat(4, axis=0)), 16, atol=1e-4)
