import numpy as np
import pytest

from tailsitter.geometry.voxels import LAYERS, Voxels, layer_mask
from tailsitter.trajectory.safe_stop import first_unseen

RADIUS, SIZE = 0.5, 0.2
ABOVE_2_M = Voxels(np.full((80, 20), layer_mask(10, LAYERS - 1), np.int64), (-2.0, -2.0, 0.0), SIZE)


def level_path(height):
    return np.linspace((0.0, 0.0, height), (10.0, 0.0, height), 101)


@pytest.mark.parametrize("roof", [2.01, 2.1, 2.19])
def test_no_stop_touches_a_roof_that_hides_in_the_lowest_free_voxels(roof):
    assert first_unseen(ABOVE_2_M, level_path(roof + RADIUS), RADIUS) < 30


def test_a_path_well_above_the_unknown_is_seen_and_a_hover_right_above_it_can_leave():
    assert first_unseen(ABOVE_2_M, level_path(2.9), RADIUS) == 101
    assert first_unseen(ABOVE_2_M, np.linspace((0.0, 0.0, 2.45), (10.0, 0.0, 4.0), 101), RADIUS) == 101
