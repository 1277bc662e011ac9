"""Plain boolean arrays for the bit grids, and maps made straight from boxes."""

import numpy as np
from scipy import ndimage

from tailsitter.geometry.voxels import LAYERS, Voxels
from tailsitter.mapping.local_map import LocalMap


def as_voxels(voxels, corner=(0.0, 0.0, 0.0), size=0.2):
    words = np.packbits(voxels, axis=2, bitorder="little").view(np.int64)
    return Voxels(np.ascontiguousarray(words[..., 0]), corner, size)


def as_array(voxels):
    return np.unpackbits(voxels.columns[..., None].view(np.uint8), axis=2, bitorder="little").astype(bool)


def centres(voxels):
    return np.moveaxis(np.indices((*voxels.columns.shape, LAYERS)) + 0.5, 0, -1) * voxels.size + voxels.corner


def map_of(boxes, seen=None, across=160):
    """A map about the origin in which the (least, most) `boxes` are occupied. `seen` is a box too; default all."""
    corner = (-0.1 * across - 0.1, -0.1 * across - 0.1, -3.3)
    axes = [
        start + 0.2 * (np.arange(count) + 0.5) for start, count in zip(corner, (across, across, LAYERS), strict=True)
    ]

    def inside(box):
        x, y, z = ((low - 1e-6 <= axis) & (axis <= high + 1e-6) for axis, low, high in zip(axes, *box, strict=True))
        return x[:, None, None] & y[None, :, None] & z

    occupied = np.zeros((across, across, LAYERS), bool)
    for box in boxes:
        occupied |= inside(box)
    blocked = ndimage.distance_transform_edt(~occupied) <= 4.0 if boxes else occupied
    free = ~occupied & (inside(seen) if seen else True)
    return LocalMap(0.0, *(as_voxels(voxels, corner) for voxels in (occupied, free, blocked)), 0.7)
