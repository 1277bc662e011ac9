"""Keeping the blocked set equal to the occupied set grown by a ball, at a cost that follows what changed."""

import math

import numpy as np

from tailsitter.arrays import Flags, Ints
from tailsitter.compiled import borrowing_kernel, kernel

_ALL_BUT_TOP = np.iinfo(np.int64).max


def ball_columns(radius_voxels: float) -> Ints:
    """Rows of (di, dj, half height in layers) that make up a ball, tallest first."""
    radius_voxels += 1e-9  # a whole number of voxels must not round down
    span = range(-int(radius_voxels), int(radius_voxels) + 1)
    squared = [(i, j, radius_voxels**2 - i * i - j * j) for i in span for j in span]
    return np.array(sorted(((i, j, int(math.sqrt(h))) for i, j, h in squared if h >= 0), key=lambda row: -row[2]))


@kernel
def _grown(bits: int) -> int:
    return bits | (bits << 1) | ((bits >> 1) & _ALL_BUT_TOP)


@borrowing_kernel
def _inflated_column(occupied: Ints, ball: Ints, i: int, j: int) -> int:
    bits, height = 0, ball[0, 2]
    for n in range(len(ball)):
        while height > ball[n, 2]:
            bits, height = _grown(bits), height - 1
        a, b = i + ball[n, 0], j + ball[n, 1]
        if 0 <= a < occupied.shape[0] and 0 <= b < occupied.shape[1]:
            bits |= occupied[a, b]
    for _ in range(height):
        bits = _grown(bits)
    return bits


@borrowing_kernel
def update_inflation(blocked: Ints, before: Ints, occupied: Ints, ball: Ints, stale: Flags) -> None:
    """Follow the change from `before` to `occupied`. Columns flagged `stale` are worked out afresh."""
    nx, ny = occupied.shape
    for i in range(nx):
        for j in range(ny):
            if before[i, j] == occupied[i, j]:
                continue
            added, has_lost = occupied[i, j] & ~before[i, j], before[i, j] & ~occupied[i, j] != 0
            height = 0
            for n in range(len(ball) - 1, -1, -1):
                while height < ball[n, 2]:
                    added, height = _grown(added), height + 1
                a, b = i + ball[n, 0], j + ball[n, 1]
                if 0 <= a < nx and 0 <= b < ny:
                    blocked[a, b] |= added
                    if has_lost:
                        stale[a, b] = True
    for i in range(nx):
        for j in range(ny):
            if stale[i, j]:
                blocked[i, j] = _inflated_column(occupied, ball, i, j)
                stale[i, j] = False
