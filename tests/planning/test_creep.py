import numpy as np
import pytest
from grids import map_of

from tailsitter.planning.airspace import Airspace
from tailsitter.planning.creep import Creep
from tailsitter.planning.paths import Pathfinder
from tailsitter.planning.situation import Situation

START, GOAL, AIRSPACE = np.array([-5.0, 0.0, 3.0]), np.array([8.0, 0.0, 3.0]), Airspace(1.0, 5.0)
WALL_WITH_A_DOOR = [((0, -16, -4), (0, -0.6, 10)), ((0, 0.8, -4), (0, 16, 10))]


@pytest.mark.parametrize(("remembered", "is_tried"), [([], True), ([((4, -16, -4), (4, 16, 10))], False)])
def test_a_gap_is_tried_instead_of_a_detour_only_if_what_is_remembered_lets_it_lead_on(remembered, is_tried):
    pathfinder, local_map = Pathfinder(), map_of(WALL_WITH_A_DOOR, seen=((-16, -16, -4), (3, 16, 10)))
    pathfinder.update(map_of(WALL_WITH_A_DOOR + remembered), AIRSPACE)
    pathfinder.update(local_map, AIRSPACE)
    situation = Situation(0.0, None, local_map, [GOAL], AIRSPACE)
    assert Creep(0.5, print).look_for_gap(situation, START, pathfinder, True) == is_tried


def test_the_first_of_two_doors_in_a_row_is_tried():
    second = [tuple((4, *corner[1:]) for corner in box) for box in WALL_WITH_A_DOOR]
    pathfinder, local_map = Pathfinder(), map_of(WALL_WITH_A_DOOR + second)
    pathfinder.update(local_map, AIRSPACE)
    creep = Creep(0.5, print)
    assert creep.look_for_gap(Situation(0.0, None, local_map, [GOAL], AIRSPACE), START, pathfinder, True)
    assert creep.entry[0] < 0.0
