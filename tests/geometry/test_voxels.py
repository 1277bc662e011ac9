import numpy as np
import pytest
from grids import as_array, as_voxels, centres

from tailsitter.geometry import voxels as v
from tailsitter.geometry.polylines import cut_at, length_of, subdivided


@pytest.fixture
def voxels(rng):
    return rng.random((12, 10, v.LAYERS)) < 0.02


def test_layer_masks_hold_exactly_their_layers():
    for low in (-5, 0, 1, 30, 63, 70):
        for high in (-1, 0, 30, 62, 63, 90):
            wanted = sum(1 << k for k in range(v.LAYERS) if low <= k <= high)
            assert v.layer_mask(low, high) % 2**64 == wanted


def test_balls_touch_and_leave_as_distances_say(voxels, rng):
    sparse, nearly_full, where = as_voxels(voxels), as_voxels(~voxels), centres(as_voxels(voxels))[voxels]
    outcomes = set()
    for centre in rng.uniform((0.6, 0.6, 0.6), (1.8, 1.4, 12.2), (300, 3)):
        touches = bool((np.linalg.norm(where - centre, axis=1) <= 0.45).any())
        assert (v.first_ball_touching(sparse, centre[None], 0.45) == 0) == touches
        assert (v.first_ball_leaving(nearly_full, centre[None], 0.45) == 0) == touches
        outcomes.add(touches)
    assert outcomes == {True, False}


def test_a_ball_over_the_grids_edge_is_not_inside_the_set():
    full = as_voxels(np.ones((10, 10, v.LAYERS), bool))
    assert v.first_ball_leaving(full, np.array([[1.0, 1.0, 1.0], [0.1, 1.0, 1.0]]), 0.4) == 1


def test_an_added_ball_is_the_voxels_within_its_radius():
    grid = as_voxels(np.zeros((12, 10, v.LAYERS), bool))
    v.add_ball(grid, (0.33, 1.07, 12.5), 0.8)
    assert np.array_equal(as_array(grid), np.linalg.norm(centres(grid) - (0.33, 1.07, 12.5), axis=-1) <= 0.8)


def test_centres_within_a_box(voxels):
    grid = as_voxels(voxels)
    found = v.centres_within(grid, (0.5, -3.0, 2.1), (1.5, 1.1, 99.0))
    assert np.allclose(found, centres(grid)[2:8, :6, 10:][voxels[2:8, :6, 10:]])


def test_the_nearest_gap_is_the_nearest_open_centre(voxels):
    grid, point = as_voxels(~voxels), np.array([1.13, 0.91, 6.02])
    is_found, place = v.nearest_gap(grid, v.as_vec(point), 2.0)
    assert is_found
    assert np.linalg.norm(place - point) == pytest.approx(np.linalg.norm(centres(grid)[voxels] - point, axis=1).min())
    assert not v.nearest_gap(as_voxels(np.ones_like(voxels)), v.as_vec(point), 2.0)[0]


@pytest.mark.parametrize("shift", [(3, -2, 5), (-4, 0, -7), (0, 9, 63), (12, 0, 0), (0, 0, -64)])
def test_shifting_keeps_voxels_where_they_are_in_the_world(voxels, shift):
    padded = np.pad(voxels, 64)
    wanted = padded[tuple(slice(64 + s, 64 + s + n) for s, n in zip(shift, voxels.shape, strict=True))]
    grid = as_voxels(voxels)
    assert np.array_equal(as_array(grid._replace(columns=v.shifted(grid.columns, np.array(shift)))), wanted)


def test_cropping_keeps_voxels_where_they_are_in_the_world(voxels):
    grid = as_voxels(voxels)
    part = v.cropped(grid, np.array([0.5, -1.0, 0.0]), np.array([1.5, 0.9, 0.0]))
    assert np.allclose(centres(part)[as_array(part)], centres(grid)[2:8, :5][voxels[2:8, :5]])


def test_cutting_and_subdividing_keep_a_paths_shape(rng):
    path = rng.normal(size=(6, 3)) * 5
    assert length_of(cut_at(path, 7.0)) == pytest.approx(7.0)
    fine = subdivided(path, 1.5)
    assert length_of(fine) == pytest.approx(length_of(path))
    assert np.linalg.norm(np.diff(fine, axis=0), axis=1).max() <= 1.5
