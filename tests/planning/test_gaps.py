from dataclasses import replace

import numpy as np
import pytest
from grids import map_of
from scipy.spatial import KDTree

from tailsitter.geometry.polylines import subdivided
from tailsitter.mapping.close_up import CloseUp
from tailsitter.planning.gaps import clearance_of, distances_from, obstacles_near, widest_line

LINE = np.array([[-1.2, 0.0, 2.0], [-0.8, 0.0, 2.0], [1.6, 0.0, 2.0]])


def jambs(*sides):
    return np.array([(x, y, z) for y in sides for x in (-0.1, 0.0, 0.1) for z in np.arange(0.5, 3.5, 0.04)])


def test_distances_are_those_from_a_finely_sampled_path(rng):
    path, obstacles = rng.uniform(-2, 2, (3, 3)), rng.uniform(0, 1, (50, 4))
    plain = KDTree(subdivided(path, 0.001)).query(obstacles[:, :3])[0] - obstacles[:, 3]
    assert np.allclose(distances_from(path, obstacles), plain, atol=1e-3)


@pytest.mark.parametrize("middle", [-0.3, 0.0, 0.17])
def test_the_widest_line_passes_through_the_middle(middle):
    points = jambs(middle - 0.7, middle + 0.7)
    obstacles = np.column_stack([points, np.zeros(len(points))])
    assert clearance_of(widest_line(LINE, obstacles, LINE[1:] - 0.5, LINE[1:] + 0.5, 0.5), obstacles) > 0.68


@pytest.mark.parametrize("has_wire", [False, True])
def test_the_close_up_replaces_the_maps_voxels_only_where_it_shows_them(has_wire):
    boxes = [((0, side * 0.6, 1), (0, side * 0.6, 3)) for side in (-1, 1)] + [
        ((0, -0.6, 2.2), (0, 0.6, 2.2))
    ] * has_wire
    close_up, speck = CloseUp(0.5), np.array([[0.0, 0.0, 1.8]])
    for _ in range(2):
        voxels = close_up.add(np.vstack([jambs(-0.69, 0.69), speck]), LINE[0])
    room = clearance_of(LINE, obstacles_near(LINE, 1.5, replace(map_of(boxes), close_up=voxels)))
    assert room == pytest.approx(0.1 if has_wire else 0.68, abs=0.03)
