import numpy as np
import pytest

from tailsitter.config import load_config
from tailsitter.geometry.voxels import LAYERS, Voxels, layer_mask
from tailsitter.trajectory.optimizer import Optimizer
from tailsitter.trajectory.problem import Problem
from tailsitter.trajectory.safe_stop import StopFinder
from tailsitter.trajectory.seen_space import first_unseen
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


def stop_beside(edge, slant, length, duration, method="add_stop"):
    """For a flight at 6 m/s that closes on the unknown, which begins at y = `edge`."""
    config = load_config()
    known = Voxels(np.full((200, 40), -1, np.int64), (-2.0, edge - 40 * SIZE, -6.4), SIZE)
    way = np.array([1.0, slant, 0.0])
    start, goal = FlatState(np.outer([0.0, 6.0, 0.0, 0.0], way)), FlatState.at_rest(length * way)
    anywhere = np.column_stack([np.vstack([np.eye(3), -np.eye(3)]), np.full(6, 99.0)])
    problem, fast = Problem(start, goal, [anywhere], 15.0, False), Trajectory.between(0.0, duration, start, goal)
    return getattr(StopFinder(config, Optimizer(config, config.optimizer)), method)(fast, problem, known, 150)


@pytest.mark.parametrize("slant", [0.1, 0.15, 0.2])
def test_no_stop_ends_in_a_wall_that_hides_in_the_outermost_free_voxels(slant):
    edge = 0.6 + 8.0 * slant
    assert 0.0 < stop_beside(edge, slant, 20.0, 6.0).committed.end.position[1] < edge - SIZE - RADIUS


@pytest.mark.parametrize("method", ["add_stop", "add_short_stop"])
def test_nor_does_a_plan_that_is_seen_to_its_own_end(method):
    edge = 1.32 + RADIUS
    assert stop_beside(edge + 1.0, 0.2, 6.0, 2.0, method).committed.end.position[1] == pytest.approx(1.2)
    plan = stop_beside(edge, 0.2, 6.0, 2.0, method)
    assert plan is None or plan.committed.end.position[1] < edge - SIZE - RADIUS


def test_a_stop_veers_away_from_a_shadow_rather_than_end_metres_sooner():
    x, y, _ = stop_beside(1.15, 0.07, 20.0, 6.0).committed.end.position
    assert x > 7.0 and y < 0.07 * x - 0.3


def test_an_outside_trajectory_is_refused_if_every_stop_would_end_in_such_a_wall():
    assert stop_beside(RADIUS + 0.6, 0.0, 20.0, 6.0, "add_short_stop") is not None
    assert stop_beside(RADIUS + 0.1, 0.0, 20.0, 6.0, "add_short_stop") is None
