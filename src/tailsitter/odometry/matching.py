"""What a scan says about the path: point-to-plane residuals, reduced to twelve normal equations."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.linalg.lapack import dsygv

from tailsitter.arrays import Floats, Ints
from tailsitter.compiled import borrowing_kernel, kernel
from tailsitter.geometry.vectors import cross, dot, sub, vec
from tailsitter.odometry.plane_map import CENTRE, TILT, PlaneMap, best_plane, normal_at

_GATE = 4.0  # standard deviations
_ROBUST_SCALE = 2.0  # standard deviations at which a residual's weight is halved
_POWERS = np.array([[0, 1], [1, 2]])  # of time, in each block of the information
_WITHOUT_POINTS = np.eye(6)  # keeps the spurious information definite

# Noisy normals make even a bare plane seem to fix all six directions. A direction counts only as far as
# its information stands out from what that noise alone would give.
MIN_STRENGTH, FULL_STRENGTH = 2.0, 4.0
# The points in an edge or a sliver of a wall can lie in any plane, so no direction may rest on so few voxels.
_STRAY_VOXELS, _MAX_STRAY_STRENGTH = 2, 100.0
_HELD_SHARE = 0.01  # of the most information in any direction


@dataclass(frozen=True, slots=True)
class Match:
    """The cost ½ δᵀ information δ − pullᵀ δ, where δ is a turn about the pivot, a shift, and the rates of both."""

    information: Floats  # (12, 12)
    pull: Floats  # (12,)
    points: int
    residual: float  # m, root mean square
    fitting_share: float  # of the points that have a plane at their place: those that lie on it
    weakest_strength: float
    loose: Floats  # (k, 6) reads off how far a turn and a shift go in each direction that is not fully trusted
    slots: Ints  # (points,) the voxel of each
    normals: Floats  # (points, 3) 1/m, each times the root of its point's weight

    def shift_directions(self) -> tuple[Floats, Floats]:
        """Orthonormal rows: the directions in which the scan holds the position, and those in which it does not."""
        if not len(self.loose):
            return np.eye(3), np.empty((0, 3))
        strengths, directions = np.linalg.eigh(self.information[3:6, 3:6])
        is_held = strengths > _HELD_SHARE * strengths[-1]
        return directions.T[is_held], directions.T[~is_held]


def match(
    planes: PlaneMap, points: Floats, times: Floats, pivot: Floats, position_variance: float, turn_variance: float
) -> Match:
    """Match `points` (map frame) whose pose is as uncertain as the two variances (m², rad²) say.

    The `pivot` is where they were seen from. The turn and the shift are those at the zero of `times`.
    """
    sums, moments = np.zeros((3, 7, 7)), np.zeros((4, 4))
    slots, rows = np.empty(len(points), np.int64), np.empty((len(points), 6))
    count, fitting, candidates, squares = _accumulate(
        planes.keys,
        planes.voxels,
        planes.voxel_size,
        planes.range_variance,
        points,
        times,
        pivot,
        position_variance,
        turn_variance,
        sums,
        moments,
        slots,
        rows,
    )
    slots, rows, loose = slots[:count], rows[:count], np.empty((0, 6))
    blocks, pulls = sums[:, :6, :6], sums[:2, :6, 6]
    spurious = _spurious_information(moments)
    strengths, directions, _ = dsygv(blocks[0], spurious)  # scipy.linalg.eigh's checks take longer than this
    for k in np.flatnonzero(strengths < _MAX_STRAY_STRENGTH):
        rest = strengths[k] - largest_totals(slots, (rows @ directions[:, k]) ** 2, _STRAY_VOXELS)
        if rest < FULL_STRENGTH:
            strengths[k] = rest
    if (weakest := max(0.0, float(strengths.min()))) < FULL_STRENGTH:
        trust = np.clip((strengths - MIN_STRENGTH) / (FULL_STRENGTH - MIN_STRENGTH), 0.0, 1.0)
        coordinates = spurious @ directions
        half_trusted = (coordinates * np.sqrt(trust)) @ directions.T
        loose = (coordinates * np.sqrt(1.0 - trust)).T[trust < 1.0]
        blocks, pulls = half_trusted @ blocks @ half_trusted.T, pulls @ (half_trusted @ half_trusted).T
    information = blocks[_POWERS].transpose(0, 2, 1, 3).reshape(12, 12)
    residual, fitting_share = math.sqrt(squares / max(count, 1)), fitting / max(candidates, 1)
    return Match(information, pulls.ravel(), count, residual, fitting_share, weakest, loose, slots, rows[:, 3:])


@kernel
def largest_totals(slots: Ints, values: Floats, count: int) -> float:
    """The sum of the `values`, none negative, in the `count` slots that hold the most."""
    size = 2 * len(slots) + 1
    owners, totals = np.full(size, -1), np.zeros(size)
    for i in range(len(slots)):
        k = slots[i] % size
        while owners[k] != slots[i] and owners[k] != -1:
            k = (k + 1) % size
        owners[k] = slots[i]
        totals[k] += values[i]
    total = 0.0
    for _ in range(count):
        best = totals.argmax()
        total, totals[best] = total + totals[best], 0.0
    return total


def _spurious_information(moments: Floats) -> Floats:
    """Σ s A Aᵀ with A = ([arm]×; I), from the moments Σ s (arm, 1)(arm, 1)ᵀ, where s is weight times tilt."""
    (xx, xy, zx, x), (_, yy, yz, y), (_, _, zz, z), (*_, total) = moments.tolist()
    return _WITHOUT_POINTS + np.array(
        [
            [yy + zz, -xy, -zx, 0.0, -z, y],
            [-xy, zz + xx, -yz, z, 0.0, -x],
            [-zx, -yz, xx + yy, -y, x, 0.0],
            [0.0, z, -y, total, 0.0, 0.0],
            [-z, 0.0, x, 0.0, total, 0.0],
            [y, -x, 0.0, 0.0, 0.0, total],
        ]
    )


@borrowing_kernel
def _mirror(matrix: Floats) -> None:
    """Fill the lower triangle from the upper."""
    for j in range(len(matrix)):
        for k in range(j):
            matrix[j, k] = matrix[k, j]


@borrowing_kernel
def _accumulate(
    keys: Ints,
    voxels: Floats,
    voxel_size: float,
    range_variance: float,
    points: Floats,
    times: Floats,
    pivot: Floats,
    position_variance: float,
    turn_variance: float,
    sums: Floats,
    moments: Floats,
    slots: Ints,
    rows: Floats,
) -> tuple[int, int, int, float]:
    """`sums[k]` takes Σ w tᵏ r rᵀ, where r is a point's row of the Jacobian with its residual.

    `slots` and `rows` take each matched point's voxel, and √w times its row of the Jacobian.
    """
    count, fitting, candidates, squares = 0, 0, 0, 0.0
    for i in range(len(points)):
        point = vec(points[i])
        slot, variance = best_plane(keys, voxels, point, vec(pivot), voxel_size, range_variance)
        if variance == math.inf:
            continue
        voxel = voxels[slot]
        # On a bent surface the normal holds at the centre. At the point, it would seem to fix a round tunnel's roll.
        normal, arm = normal_at(voxel, i & 1), sub(vec(voxel[CENTRE:]), vec(pivot))
        distance = dot(normal, sub(point, vec(voxel[CENTRE:])))
        lever = cross(arm, normal)
        candidates += 1
        fitting += distance * distance < _ROBUST_SCALE**2 * variance
        mahalanobis = distance * distance / (variance + position_variance + turn_variance * dot(lever, lever))
        if mahalanobis > _GATE**2:
            continue
        weight = 1.0 / (variance * (1.0 + mahalanobis / _ROBUST_SCALE**2))
        row = (lever[0], lever[1], lever[2], normal[0], normal[1], normal[2], -distance)
        slots[count], root = slot, math.sqrt(weight)
        for j in range(6):
            rows[count, j] = root * row[j]
            for k in range(j, 7):
                term = weight * row[j] * row[k]
                sums[0, j, k] += term
                sums[1, j, k] += term * times[i]
                sums[2, j, k] += term * times[i] * times[i]
        place = (arm[0], arm[1], arm[2], 1.0)
        spurious = weight * voxel[TILT]
        for j in range(4):
            for k in range(j, 4):
                moments[j, k] += spurious * place[j] * place[k]
        count += 1
        squares += distance * distance
    for power in range(3):
        _mirror(sums[power])
    return count, fitting, candidates, squares
