import math

import numpy as np
import pytest

from tailsitter.geometry.voxels import Voxels, add_ball
from tailsitter.mapping.local_map import LocalMap
from tailsitter.planning.outlook import ceiling_in_sight, turn_towards_structure
from tailsitter.trajectory.trajectory import FlatState


def turn(airframe, *bearings_deg):
    occupied = Voxels(np.zeros((120, 120), np.int64), (-12.0, -12.0, -6.4), 0.2)
    for bearing in np.radians(bearings_deg):
        add_ball(occupied, (8 * math.cos(bearing), 8 * math.sin(bearing), 0.0), 0.8)
    return turn_towards_structure(FlatState.at_rest(np.zeros(3)), LocalMap(0.0, *[occupied] * 3, 0.7), airframe)


def test_a_hover_turns_to_see_the_only_tree_which_is_behind_it(airframe):
    assert 180 - math.degrees(abs(turn(airframe, 180))) == pytest.approx(65, abs=30)  # where a hovering LiDAR sees


@pytest.mark.parametrize("bearings_deg", [(), (65, 180)])
def test_it_does_not_turn_with_a_tree_in_view_or_with_none_at_all(airframe, bearings_deg):
    assert turn(airframe, *bearings_deg) is None


@pytest.mark.parametrize(
    ("visibility", "guide_heights", "ceiling"), [(5.0, [-1.0], 0.0), (40.0, [-1.0], 21.0), (5.0, [-1.0, 4.0, 9.0], 4.7)]
)
def test_the_ground_stays_in_sight_unless_the_route_leads_higher(visibility, guide_heights, ceiling):
    ground = Voxels(np.full((120, 120), 1 << 17, np.int64), (-12.0, -12.0, -6.5), 0.2)  # 3 m below
    guide_points = [np.array([30.0, 0.0, height]) for height in guide_heights]
    local_map = LocalMap(0.0, *[ground] * 3, 0.7, visibility)
    assert ceiling_in_sight(np.zeros(3), guide_points, local_map) == pytest.approx(ceiling)
