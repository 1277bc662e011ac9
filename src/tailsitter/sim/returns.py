"""What a real LiDAR makes of true ranges: far returns are lost, edges smear, and dust answers."""

import math

import numpy as np

from tailsitter.arrays import Floats, Tags
from tailsitter.sim.hardware import Flaws

_LOSS_STEEPNESS = 4  # the echo falls with the square of the range, and detection with about its square
_SMEAR_STEPS = (0.3, 2.0)  # m between two surfaces whose echoes merge
_SPECK_RANGES = (0.5, 20.0)  # m
_SMEAR_BITS, _DUST_BITS = 0, 2  # where each begins in a MID-360's tag


def spoil_ranges(ranges: Floats, stride: int, scans: float, flaws: Flaws, rng: np.random.Generator) -> Tags:
    """Changes `ranges`, infinite for a miss, in place. Returns each ray's tag.

    Rays `stride` apart lie side by side, and together they make up this many `scans`.
    """
    tags = np.zeros(len(ranges), np.uint8)

    def tag(rays: np.ndarray, first_bit: int) -> None:
        doubts = rng.integers(1, 3, len(rays)) * (rng.random(len(rays)) < flaws.tagged_share)
        tags[rays] = doubts << first_bit

    if flaws.smear_chance:
        with np.errstate(invalid="ignore"):
            steps = ranges[stride:] - ranges[:-stride]
        edges = np.flatnonzero((np.abs(steps) > _SMEAR_STEPS[0]) & (np.abs(steps) < _SMEAR_STEPS[1]))
        smeared = edges[rng.random(len(edges)) < flaws.smear_chance]
        ranges[smeared] += rng.random(len(smeared)) * steps[smeared]
        tag(smeared, _SMEAR_BITS)
    if flaws.specks:
        dusty = rng.integers(len(ranges), size=rng.poisson(flaws.specks * scans))
        specks = rng.uniform(_SPECK_RANGES[0], np.clip(ranges[dusty], *_SPECK_RANGES))
        ranges[dusty] = np.minimum(ranges[dusty], specks)
        tag(dusty, _DUST_BITS)
    if flaws.half_loss_range < math.inf:
        odds_of_loss = (ranges / flaws.half_loss_range) ** _LOSS_STEEPNESS
        ranges[rng.random(len(ranges)) > 1.0 / (1.0 + odds_of_loss)] = math.inf
    return tags
