import numpy as np
import pytest
from grids import as_voxels
from scipy import ndimage

from tailsitter.geometry.voxels import LAYERS
from tailsitter.planning.search import ENCLOSED, FOUND, make_scratch
from tailsitter.planning.spans import find_way

NEIGHBOURS = np.zeros((3, 3, 3), bool)
NEIGHBOURS[:, :, 1] = NEIGHBOURS[1, 1] = True


@pytest.mark.parametrize("seed", range(5))
def test_it_finds_a_way_exactly_where_a_flood_fill_does(seed):
    rng, scratch = np.random.default_rng(seed), make_scratch(14 * 14)
    blocked = ndimage.uniform_filter(rng.random((14, 14, LAYERS)), 2) > 0.39
    parts, open_voxels, statuses = ndimage.label(~blocked, NEIGHBOURS)[0], np.argwhere(~blocked), set()
    grid = as_voxels(blocked, size=1.0)
    for first, last in rng.choice(open_voxels, (60, 2)):
        status, way = find_way(grid, grid.columns, scratch, tuple(first + 0.5), tuple(last + 0.5), 10**6)
        assert status == (FOUND if parts[tuple(first)] == parts[tuple(last)] else ENCLOSED)
        assert not blocked[tuple(way.astype(int).T)].any() and not scratch.costs.any()
        assert np.abs(np.diff(way[:-1, :2], axis=0)).max(initial=0) <= 1
        statuses.add(status)
    assert statuses == {FOUND, ENCLOSED}


def test_it_goes_over_a_wide_wall_and_round_a_narrow_one():
    for width, goes_over in ((58, True), (4, False)):
        blocked = np.zeros((60, 60, LAYERS), bool)
        blocked[30, 30 - width // 2 : 30 + width // 2, :12] = True
        grid = as_voxels(blocked, size=1.0)
        status, way = find_way(grid, grid.columns, make_scratch(3600), (20.5, 30.5, 3.5), (40.5, 30.5, 3.5), 10**6)
        assert status == FOUND and (way[:, 2].max() > 12) == goes_over
