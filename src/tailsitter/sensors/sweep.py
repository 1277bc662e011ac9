"""Point times for a spinning LiDAR that gives none, from each point's azimuth."""

import math

import numpy as np

from tailsitter.arrays import Floats
from tailsitter.sensors.settings import Sweep


def sweep_offsets(points: Floats, sweep: Sweep) -> Floats:
    """Seconds after the stamp of each of the returns `points` (n, 3). The stamp is taken as the middle of the turn."""
    sign = -1.0 if sweep.direction == "clockwise" else 1.0
    turns = sign * azimuth_turns(points)
    if sweep.start_deg is not None:
        return sweep.period * ((turns - sign * sweep.start_deg / 360.0) % 1.0 - 0.5)
    # The beams do not all point one way, so where the turn closes only the order tells its beginning from its end.
    turns -= turns[:1]
    return sweep.period * (turns + np.round(np.linspace(0.0, 1.0, len(turns)) - turns) - 0.5)


def azimuth_turns(points: Floats) -> Floats:
    """Anticlockwise from x, in whole turns."""
    return np.asarray(np.arctan2(points[:, 1], points[:, 0]) / math.tau)


def describe(sweep: Sweep) -> str:
    start = "its first point" if sweep.start_deg is None else f"azimuth {sweep.start_deg:g}°"
    return f"one {sweep.direction} turn of {1e3 * sweep.period:.1f} ms from {start}, stamped at its middle"
