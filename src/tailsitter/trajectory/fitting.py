"""A trajectory through timed positions, smooth enough for a tail-sitter, with the belly facing the way."""

import numpy as np
import scipy

from tailsitter.arrays import Floats
from tailsitter.geometry.rotations import wrap_angle
from tailsitter.trajectory.trajectory import FlatState, Trajectory

JOINING_TIME = 1.5  # s in which the start's difference from the positions is made good
_KNOT_SPACING = 0.5  # s at least; closer knots would turn every kink in the positions into a jolt
_HEADING_SPEED = 0.3  # m/s of level speed, below which the course says nothing


def fitted(start: FlatState, times: Floats, positions: Floats) -> Trajectory:
    """The least snap from `start` at time 0 through some of the positions, to a hover at the last."""
    chosen, earliest = [], JOINING_TIME
    for index, time in enumerate(times[times <= times[-1] - _KNOT_SPACING]):
        if time >= earliest:
            chosen.append(index)
            earliest = time + _KNOT_SPACING - 1e-6
    knot_times = np.append(0.0, times[[*chosen, -1]])
    ends = [list(enumerate(derivatives, start=1)) for derivatives in (start.derivatives[1:], np.zeros((3, 3)))]
    passed = np.vstack([start.position, positions[[*chosen, -1]]])
    spline = scipy.interpolate.make_interp_spline(knot_times, passed, 7, bc_type=ends)
    knots = np.stack([spline(knot_times, order) for order in range(4)], axis=1)
    knots[0], knots[-1] = start.derivatives, FlatState.at_rest(positions[-1]).derivatives
    # A single piece moves only between its knots.
    samples = np.union1d(knot_times, 0.5 * (knot_times[1:] + knot_times[:-1]))
    headings = _headings(start, samples, spline(samples, 1))[::2]
    rates = np.gradient(headings, knot_times)
    rates[0], rates[-1] = start.heading_rate, 0.0
    return Trajectory(0.0, np.diff(knot_times), knots, np.column_stack([headings, rates]))


def _headings(start: FlatState, times: Floats, velocities: Floats) -> Floats:
    """From a hover they begin with the first course, so the aircraft has to turn to that beforehand."""
    is_moving = np.hypot(velocities[:, 0], velocities[:, 1]) > _HEADING_SPEED
    if not is_moving.any():
        return np.full(len(times), float(start.heading))
    courses = np.unwrap(np.arctan2(velocities[is_moving, 1], velocities[is_moving, 0]))
    courses += start.heading + wrap_angle(float(courses[0] - start.heading)) - courses[0]
    headings = np.interp(times, times[is_moving], courses)
    if not start.is_still:
        headings[0] = start.heading
    return headings
