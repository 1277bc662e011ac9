"""What a scan says about the pose: point-to-plane residuals, reduced to six normal equations."""

import math
from dataclasses import dataclass

import numpy as np

from tailsitter.arrays import Floats, Ints
from tailsitter.compiled import kernel
from tailsitter.geometry.vectors import cross, dot, sub, vec
from tailsitter.odometry.plane_map import CENTRE, NORMAL, TILT, PlaneMap, best_plane

_GATE = 4.0  # standard deviations
_ROBUST_SCALE = 2.0  # standard deviations at which a residual's weight is halved

# Noisy normals make even a bare plane seem to fix all six directions. A direction counts only as far as
# its information stands out from what that noise alone would give.
MIN_STRENGTH, FULL_STRENGTH = 2.0, 4.0


@dataclass(frozen=True, slots=True)
class Match:
    """The cost ½ δᵀ information δ − pullᵀ δ of turning the scan about the pivot and shifting it, δ = (δθ, δp)."""

    information: Floats  # (6, 6)
    pull: Floats  # (6,)
    points: int
    residual: float  # m, root mean square
    weakest_strength: float


def match(planes: PlaneMap, points: Floats, pivot: Floats, position_variance: float, turn_variance: float) -> Match:
    """Match `points` (map frame) whose pose is as uncertain as the two variances (m², rad²) say."""
    equations, moments = np.zeros((6, 7)), np.zeros((4, 4))
    count, squares = _accumulate(
        planes.keys,
        planes.voxels,
        planes.voxel_size,
        planes.range_variance,
        points,
        pivot,
        position_variance,
        turn_variance,
        equations,
        moments,
    )
    whitening = np.linalg.inv(root := np.linalg.cholesky(_spurious_information(moments)))
    strengths, directions = np.linalg.eigh(whitening @ equations[:, :6] @ whitening.T)
    trusted = equations
    if strengths[0] < FULL_STRENGTH:
        trust = np.clip((strengths - MIN_STRENGTH) / (FULL_STRENGTH - MIN_STRENGTH), 0.0, 1.0)
        trusted = (root @ directions * trust) @ directions.T @ whitening @ equations
    return Match(trusted[:, :6], trusted[:, 6], count, math.sqrt(squares / max(count, 1)), max(0.0, strengths[0]))


def _spurious_information(moments: Floats) -> Floats:
    """Σ s A Aᵀ with A = ([arm]×; I), from the moments Σ s (arm, 1)(arm, 1)ᵀ, where s is weight times tilt."""
    (x, y, z, total), spread = moments[3], moments[:3, :3]
    spurious = np.diag([np.trace(spread) + 1.0] * 3 + [total + 1.0] * 3)  # the ones keep it definite without points
    spurious[:3, :3] -= spread
    spurious[:3, 3:] = ((0.0, -z, y), (z, 0.0, -x), (-y, x, 0.0))
    spurious[3:, :3] = spurious[:3, 3:].T
    return spurious


@kernel
def _mirror(matrix: Floats) -> None:
    """Fill the lower triangle from the upper."""
    for j in range(len(matrix)):
        for k in range(j):
            matrix[j, k] = matrix[k, j]


@kernel
def _accumulate(
    keys: Ints,
    voxels: Floats,
    voxel_size: float,
    range_variance: float,
    points: Floats,
    pivot: Floats,
    position_variance: float,
    turn_variance: float,
    equations: Floats,
    moments: Floats,
) -> tuple[int, float]:
    count, squares = 0, 0.0
    for i in range(len(points)):
        point = vec(points[i])
        slot, variance = best_plane(keys, voxels, point, voxel_size, range_variance)
        if variance == math.inf:
            continue
        voxel = voxels[slot]
        normal, arm = vec(voxel[NORMAL:]), sub(point, vec(pivot))
        distance = dot(normal, sub(point, vec(voxel[CENTRE:])))
        lever = cross(arm, normal)
        surprise = distance * distance / (variance + position_variance + turn_variance * dot(lever, lever))
        if surprise > _GATE**2:
            continue
        weight = 1.0 / (variance * (1.0 + surprise / _ROBUST_SCALE**2))
        row = (lever[0], lever[1], lever[2], normal[0], normal[1], normal[2], -distance)
        for j in range(6):
            for k in range(j, 7):
                equations[j, k] += weight * row[j] * row[k]
        place = (arm[0], arm[1], arm[2], 1.0)
        spurious = weight * voxel[TILT]
        for j in range(4):
            for k in range(j, 4):
                moments[j, k] += spurious * place[j] * place[k]
        count += 1
        squares += distance * distance
    _mirror(equations)
    _mirror(moments)
    return count, squares
