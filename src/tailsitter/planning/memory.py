"""A coarse memory of blocked space that reaches well beyond the local map, to find the way out of dead ends."""

import numpy as np

from tailsitter.arrays import Floats, Ints
from tailsitter.compiled import borrowing_kernel, kernel
from tailsitter.geometry.voxels import LAYERS, VoxelIndex, Voxels, as_vec, layer_mask, shifted
from tailsitter.mapping.local_map import BLOCK

VOXELS_ACROSS = 320
_SLIDE_AFTER = 16  # voxels off centre
_ALL_ROUND = 0.6  # m


@kernel
def _block_layers(bits: int, first_layer: int) -> int:
    """One bit for each block of a fine column: whether both of its sampled layers are set."""
    both, result = bits & (bits >> 2), 0
    for block in range(max(-first_layer, 0), min(LAYERS // BLOCK, LAYERS - first_layer)):
        result |= ((both >> (BLOCK * block)) & 1) << (first_layer + block)
    return result


@kernel
def _beyond_the_ends(closed: int, first_layer: int) -> int:
    """What the local map cuts off at its top or its bottom is known to need room beyond that too."""
    below, above = first_layer - 1, first_layer + LAYERS // BLOCK
    return (layer_mask(below, below) if closed & 1 else 0) | (layer_mask(above, above) if closed < 0 else 0)


@borrowing_kernel
def _free_all_round(free: Ints, a: int, b: int, reach: int) -> int:
    """The layers of a fine column that no unknown surface could block."""
    if not (reach <= a < free.shape[0] - reach and reach <= b < free.shape[1] - reach):
        return 0
    level = free[a - reach, b] & free[a + reach, b] & free[a, b - reach] & free[a, b + reach]
    return int(level & free[a, b] << reach & free[a, b] >> reach)


@borrowing_kernel
def _absorb(memory: Ints, seen: Ints, offset: VoxelIndex, blocked: Ints, free: Ints, reach: int) -> None:
    """A block is blocked if all eight samples of it are, and open again once one of them is seen open all round.

    The local map forgets what it leaves behind. On the way back, rays free the air beside a wall before any hits it.
    """
    for i in range(max(-offset[0], 0), min(blocked.shape[0] // BLOCK, memory.shape[0] - offset[0])):
        for j in range(max(-offset[1], 0), min(blocked.shape[1] // BLOCK, memory.shape[1] - offset[1])):
            closed, unopened, uncleared = -1, -1, -1
            for a in (BLOCK * i, BLOCK * i + 2):
                for b in (BLOCK * j, BLOCK * j + 2):
                    closed &= blocked[a, b]
                    unopened &= blocked[a, b] | ~free[a, b]
                    uncleared &= blocked[a, b] | ~free[a, b] | ~_free_all_round(free, a, b, reach)
            opened = _block_layers(-1, offset[2]) & ~_block_layers(unopened, offset[2])
            cleared = opened & ~_block_layers(uncleared, offset[2])
            place = (i + offset[0], j + offset[1])
            memory[place] = (memory[place] & ~cleared) | _block_layers(closed, offset[2])
            memory[place] |= _beyond_the_ends(closed, offset[2]) & ~seen[place]
            seen[place] |= opened


class Memory:
    def __init__(self) -> None:
        self._blocked, self._seen = np.zeros((2, VOXELS_ACROSS, VOXELS_ACROSS), np.int64)
        self._corner: Floats | None = None

    def update(self, blocked: Voxels, free: Voxels, clearance: float) -> tuple[Voxels, Ints]:
        """Take in the local map. Returns the blocked voxels, and the voxels that were seen open."""
        size, local_corner = BLOCK * blocked.size, np.array(blocked.corner)
        corner = local_corner if self._corner is None else self._corner
        centred = (
            np.array([VOXELS_ACROSS, VOXELS_ACROSS, LAYERS]) - np.array([*blocked.columns.shape, LAYERS]) // BLOCK
        ) // 2
        offset = np.round((local_corner - corner) / size).astype(np.int64)
        shift = (offset - centred) * (np.abs(offset - centred) > _SLIDE_AFTER)
        if shift.any():
            self._blocked, self._seen = shifted(self._blocked, shift), shifted(self._seen, shift)
        self._corner = corner + shift * size
        reach = round(min(_ALL_ROUND, clearance) / blocked.size)  # any open way has that much room
        _absorb(self._blocked, self._seen, tuple((offset - shift).tolist()), blocked.columns, free.columns, reach)
        return Voxels(self._blocked, as_vec(self._corner), size), self._seen
