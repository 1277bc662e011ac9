import numpy as np
import pytest

from tailsitter.config import load_config
from tailsitter.geometry.voxels import LAYERS, Voxels, layer_mask
from tailsitter.trajectory.optimizer import Optimizer
from tailsitter.trajectory.problem import Problem
from tailsitter.trajectory.safe_stop import StopFinder, first_unseen
from tailsitter.trajectory.trajectory import FlatState, Trajectory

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


@pytest.mark.parametrize("slant", [0.1, 0.15, 0.2])
def test_no_stop_ends_in_a_wall_that_hides_in_the_outermost_free_voxels(slant):
    edge, config = 0.6 + 8.0 * slant, load_config()
    known = Voxels(np.full((200, 40), -1, np.int64), (-2.0, edge - 40 * SIZE, -6.4), SIZE)
    way = np.array([1.0, slant, 0.0])
    start, goal = FlatState(np.outer([0.0, 6.0, 0.0, 0.0], way)), FlatState.at_rest(20.0 * way)
    anywhere = np.column_stack([np.vstack([np.eye(3), -np.eye(3)]), np.full(6, 99.0)])
    problem, fast = Problem(start, goal, [anywhere], 15.0, False), Trajectory.between(0.0, 6.0, start, goal)
    plan = StopFinder(config, Optimizer(config, config.optimizer)).add_stop(fast, problem, known, 150)
    assert 0.0 < plan.committed.end.position[1] < edge - SIZE - RADIUS
