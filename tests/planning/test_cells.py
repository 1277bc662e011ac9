import numpy as np
import pytest
from grids import as_array, as_voxels, centres
from scipy.optimize import linprog

from tailsitter.geometry.voxels import LAYERS
from tailsitter.planning.cells import Clearances, grow_cell

CLEARANCES = Clearances(0.7, 0.7, 0.6, 0.52)
NO_PIN = np.empty((0, 3))


def excess(faces, points):
    return (points @ faces[:, :3].T - faces[:, 3]).max(axis=1)


def cube_distances(cubes, points):
    return np.linalg.norm(np.maximum(np.abs(points[:, None] - cubes) - 0.1, 0), axis=2).min(axis=1)


def clutter(rng, seed_line, gap, share):
    cells = rng.random((70, 70, LAYERS)) < share
    grid = as_voxels(cells)
    where = centres(grid)[cells]
    near = np.linalg.norm(where[:, None] - np.linspace(*seed_line, 40), axis=2).min(axis=1) < gap
    cells[tuple(np.argwhere(cells)[near].T)] = False
    grid = as_voxels(cells)
    return grid, centres(grid)[as_array(grid)]


def corners(faces, rng):
    """Random vertices, where a cell comes closest to what is around it."""
    solve = lambda cost: linprog(cost, faces[:, :3], faces[:, 3], bounds=(None, None)).x  # noqa: E731
    vertices = np.array([solve(cost) for cost in rng.normal(size=(12, 3))])
    return np.vstack([vertices, rng.dirichlet(np.full(12, 0.15), 200) @ vertices])


@pytest.mark.parametrize("share", [0.001, 0.02])
def test_a_cell_holds_its_seed_and_keeps_its_clearance(share, rng):
    for _ in range(5):
        seed = rng.uniform(4, 10, (2, 3))
        grid, cubes = clutter(rng, seed, 1.0, share)
        faces = grow_cell(grid, seed, 0, NO_PIN, (0.0, 20.0), CLEARANCES)
        assert np.allclose(np.linalg.norm(faces[:, :3], axis=1), 1)
        assert excess(faces, seed).max() < 0
        assert cube_distances(cubes, corners(faces, rng)).min() >= 0.7 - 1e-6


def test_a_seed_that_passes_too_close_never_costs_more_than_the_least_clearance(rng):
    for _ in range(5):
        seed = rng.uniform(4, 10, (2, 3))
        grid, cubes = clutter(rng, seed, 0.65, 0.002)
        if cube_distances(cubes, seed[:1])[0] > 0.72:
            faces = grow_cell(grid, seed, 0, seed[:1], (0.0, 20.0), CLEARANCES)
            assert excess(faces, seed[:1])[0] <= 0
            assert cube_distances(cubes, corners(faces, rng)).min() >= 0.6 - 1e-6


def test_a_flat_floor_costs_one_face_and_the_altitudes_bound_the_cell():
    cells = np.zeros((70, 70, LAYERS), bool)
    cells[:, :, 10] = True
    faces = grow_cell(as_voxels(cells), np.array([[4.0, 7, 4], [9, 7, 4]]), 0, NO_PIN, (0.0, 4.5), CLEARANCES)
    assert len(faces) == 7
    heights = np.array([[6, 7, z] for z in (2.89, 2.91, 4.49, 4.51)])
    assert (excess(faces, heights) <= 0).tolist() == [False, True, True, False]


def test_an_obstacle_beside_the_start_does_not_cost_the_clearance_of_one_further_on(rng):
    cells = np.zeros((70, 70, LAYERS), bool)
    cells[25, 37, 20] = cells[40, 37, :] = True
    grid = as_voxels(cells)
    start = centres(grid)[25, 35, 20]
    faces = grow_cell(grid, np.array([start, np.add(start, (3, -1, 0))]), 0, start[None], (0.0, 20.0), CLEARANCES)
    assert excess(faces, start[None])[0] <= 0
    assert cube_distances(centres(grid)[40, 37], corners(faces, rng)).min() >= 0.6 - 1e-6
