import numpy as np
import pytest

from tailsitter.odometry.matching import FULL_STRENGTH, MIN_STRENGTH, largest_totals, match
from tailsitter.odometry.plane_map import PlaneMap, flattest_direction

NOISE = 0.02


def wall(rng, axis, count=4000):
    points = rng.uniform(-8, 8, (count, 3))
    points[:, axis] = -8.0 + NOISE * rng.normal(size=count)
    return points


def corner(rng):
    return np.vstack([wall(rng, axis) for axis in range(3)])


def mapped(points, capacity=65536):
    planes = PlaneMap(0.25, capacity, NOISE)
    planes.insert(points, np.zeros(3))
    return planes


def matched(planes, points, viewpoint=(0.0, 0.0, 0.0)):
    return match(planes, points, np.zeros(len(points)), np.array(viewpoint), 0.05**2, 0.005**2)


def test_flattest_direction_agrees_with_lapack(rng):
    for _ in range(200):
        root = rng.normal(size=(3, 3)) * rng.uniform(0.01, 1, 3)
        c = root @ root.T
        least, middle, direction = flattest_direction(tuple(c.diagonal()), (c[1, 2], c[2, 0], c[0, 1]))
        values, vectors = np.linalg.eigh(c)
        assert (least, middle) == pytest.approx(values[:2], abs=1e-9)
        assert abs(vectors[:, 0] @ direction) == pytest.approx(1.0)


def test_a_corner_gives_back_the_scans_displacement(rng):
    turn, shift = np.array([2e-3, -1e-3, 3e-3]), np.array([0.02, -0.03, 0.01])
    planes, points = mapped(corner(rng)), corner(rng)
    found = matched(planes, points - np.cross(turn, points) - shift)
    step = np.linalg.solve(found.information[:6, :6], found.pull[:6])
    assert step[:3] == pytest.approx(turn, abs=5e-4)
    assert step[3:] == pytest.approx(shift, abs=5e-3)
    assert found.weakest_strength > FULL_STRENGTH


def test_a_bare_floor_says_nothing_about_sliding_or_heading(rng):
    found = matched(mapped(wall(rng, 2)), wall(rng, 2))
    assert found.weakest_strength < MIN_STRENGTH
    assert np.linalg.matrix_rank(found.information, tol=1e-3) == 3
    assert found.information[3, 3] < 1e-5 * found.information[5, 5]


@pytest.mark.parametrize("axis", range(3))
def test_a_walls_far_face_is_not_taken_for_its_near_one(rng, axis):
    planes, across = mapped(wall(rng, axis)), np.eye(3)[axis]
    other_face = wall(rng, axis) - 0.1 * across
    assert matched(planes, other_face).points > 0.9 * len(other_face)
    assert matched(planes, other_face, viewpoint=-11.0 * across).points < 0.02 * len(other_face)


def test_the_back_of_a_sheet_is_mapped_in_its_turn(rng):
    planes, behind = mapped(wall(rng, 0, 100_000)), np.array([-11.0, 0.0, 0.0])
    planes.insert(wall(rng, 0, 20_000), behind)
    assert matched(planes, wall(rng, 0, 1000), behind).points > 800


def test_a_ragged_surface_counts_for_little_from_another_side(rng):
    def hedge():
        return rng.uniform([-8.3, -4, -4], [-8, 4, 4], (800, 3))

    planes, points = mapped(hedge()), hedge()
    usual, sideways = (matched(planes, points, at).information[3, 3] for at in ((0.0, 0.0, 0.0), (-7.0, 9.0, 0.0)))
    assert 0.0 < sideways < 0.3 * usual


def test_a_single_scan_line_is_no_plane(rng):
    line = np.column_stack([rng.uniform(-8, 8, 3000), NOISE * rng.normal(size=3000), np.zeros(3000)])
    assert matched(mapped(line), line).points < 30


def test_a_full_map_forgets_the_old_and_keeps_the_new(rng):
    floor = wall(rng, 2)
    planes = mapped(floor, capacity=8192)
    for leg in range(1, 60):
        ahead = np.array([16.0 * leg, 0.0, 0.0])
        planes.insert(floor + ahead, ahead)
        assert matched(planes, floor + ahead, ahead).points > 0.95 * len(floor)
    assert matched(planes, floor).points == 0


def test_thin_poles_fix_what_a_floor_leaves_free(rng):
    def sensed():
        floor = rng.uniform([-9, -9, -2], [9, 9, -2], (4000, 3))
        poles = np.repeat([[6, 1, 0], [-3, 5, 0], [-2, -7, 0]], 100, axis=0) + np.outer(
            rng.uniform(-1, 5, 300), [0, 0, 1]
        )
        return np.vstack([floor, poles]) + rng.normal(0, 0.02, (4300, 3))

    planes, shift = PlaneMap(0.25, 65536, 0.02), np.array([0.05, -0.04, 0.0])
    planes.insert(sensed(), np.zeros(3))
    found = matched(planes, sensed() - shift)
    assert found.weakest_strength > 10
    assert np.linalg.solve(found.information[:6, :6], found.pull[:6])[3:] == pytest.approx(shift, abs=0.015)


def test_the_largest_totals_agree_with_numpy(rng):
    for count in (0, 1, 5, 400):
        slots, values = rng.integers(40, size=count) * 801, rng.random(count)
        assert largest_totals(slots, values, 2) == pytest.approx(np.sort(np.bincount(slots, values))[-2:].sum())


def test_one_stray_voxel_fixes_no_direction(rng):
    def sensed():
        patch = np.column_stack([rng.normal(3.0, NOISE, 40), rng.uniform(2.95, 3.1, (40, 2))])
        return np.vstack([wall(rng, 1), wall(rng, 2), patch])

    assert matched(mapped(sensed()), sensed()[-8000:-30]).weakest_strength < MIN_STRENGTH


def test_a_round_tunnel_says_little_about_the_roll(rng):
    def sensed():
        angles, radii = rng.uniform(0, 2 * np.pi, 20_000), rng.normal(2.5, NOISE, 20_000)
        return np.column_stack([rng.uniform(-4, 4, 20_000), radii * np.cos(angles), radii * np.sin(angles)])

    information = matched(mapped(sensed()), sensed()).information
    assert information[0, 0] < 2e-3 * information[1, 1]
