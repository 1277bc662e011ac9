"""Clouds that an outside odometry has thinned. The map would take the gaps for open air, and the returns for dust."""

import math
from dataclasses import replace

import numpy as np
from scipy.spatial import KDTree

from tailsitter.messages import RegisteredScan

_NEAREST_SHARE = 0.2  # of the returns; a voxel filter leaves the widest angles between these
_TRIED = 200
_MAX_GAP = math.radians(1.2)  # a MID-360's scan has under half of this, and every third return of it still passes


def is_thinned(scan: RegisteredScan) -> bool:
    """By the median angle from a near return to its neighbour."""
    rays = scan.points - scan.sensor_position
    ranges = np.linalg.norm(rays, axis=1)
    is_near = ranges <= np.quantile(ranges, _NEAREST_SHARE)
    directions = rays[is_near] / ranges[is_near, None]
    tree = KDTree(directions, balanced_tree=False, compact_nodes=False)
    return bool(np.median(tree.query(directions[:: len(directions) // _TRIED + 1], [2])[0]) > _MAX_GAP)


def as_solid(scan: RegisteredScan, voxel_size: float) -> RegisteredScan:
    """A scan that frees only its own rays. Every return is believed, as each gets company in the voxel behind."""
    rays = scan.points - scan.sensor_position
    behind = scan.points + rays * (voxel_size / np.abs(rays).max(axis=1, keepdims=True))
    return replace(scan, points=np.vstack([scan.points, behind]), sensor_axis=None, is_whole=False)
