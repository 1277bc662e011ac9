"""Subsampling a scan by a hash of each return's own coordinates.

A choice that counts along the de-skewed scan is reshuffled by any change of the state, the points' times or their
order. After a start in motion, the noise of that choice decides the tilt and heading of the whole path.
"""

import numpy as np
from numpy.typing import NDArray

from tailsitter.arrays import Floats, Ints
from tailsitter.messages import Scan

_MIXERS = np.array([0x9E3779B1, 0x85EBCA77], np.uint32)  # odd, with well-mixed bits
_MAX_RANGE = 1000.0  # m


def subsample(scan: Scan, count: int) -> Scan:
    """At most `count` returns, each with a chance that grows with its range², and in the order of their hashes.

    Any first part of them is therefore spread over the whole scan.
    """
    with np.errstate(all="ignore"):  # any bit pattern may stand in a point
        squared_ranges = np.einsum("ij,ij->i", scan.points, scan.points)
        hashes = _hashes(scan.points)
    chosen: Ints = np.flatnonzero((squared_ranges > 0.0) & (squared_ranges < _MAX_RANGE**2))
    if len(chosen) > count:
        chosen = chosen[np.argpartition(-squared_ranges[chosen] / (hashes[chosen] + 1.0), count)[:count]]
    # The chosen returns' hashes tell their ranges, so the order comes from mixing them again.
    chosen = chosen[np.argsort(_mixed(hashes[chosen]))]
    return scan.only(chosen)


def _hashes(points: Floats) -> NDArray[np.uint32]:
    bits = points.astype(np.float32).view(np.uint32)  # as every driver sends them
    return _mixed(_mixed(_mixed(bits[:, 0]) + bits[:, 1]) + bits[:, 2])


def _mixed(bits: NDArray[np.uint32]) -> NDArray[np.uint32]:
    for mixer in _MIXERS:
        bits = (bits ^ (bits >> 15)) * mixer
    return bits
