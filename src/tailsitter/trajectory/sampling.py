"""Kernels that read a spline at given times."""

import numpy as np

from tailsitter.airframe.flatness import Motion, flat_to_flight
from tailsitter.arrays import Floats
from tailsitter.compiled import kernel
from tailsitter.geometry.rotations import store_axes
from tailsitter.geometry.vectors import Vec, store, vec
from tailsitter.trajectory.program import Spline, motion_at, spline_monomials


@kernel
def sample_flat(spline: Spline, times: Floats) -> tuple[Floats, Floats]:
    """States (n, 4, 3) and headings (n, 2) at rising times from the spline's start, held beyond its ends."""
    coefficients = spline_monomials(spline)
    states, headings = np.empty((len(times), 4, 3)), np.empty((len(times), 2))
    piece: int = np.int64(0)  # type: ignore[assignment]
    piece_start = 0.0
    for i in range(len(times)):
        while piece + 1 < len(spline.durations) and times[i] >= piece_start + spline.durations[piece]:
            piece_start += spline.durations[piece]
            piece += 1
        duration = spline.durations[piece]
        s = min(max((times[i] - piece_start) / duration, 0.0), 1.0)
        position, motion = motion_at(coefficients, spline.headings, piece, duration, s)
        for order, value in enumerate((position, motion.velocity, motion.accel, motion.jerk)):
            store(states[i, order], value)
        headings[i, 0], headings[i, 1] = motion.heading, motion.heading_rate
    return states, headings


@kernel
def flights_of(wing: Floats, wind: Vec, states: Floats, headings: Floats) -> tuple[Floats, Floats]:
    """Attitudes (n, 3, 3) and inputs (n, 4): thrust acceleration, then body rates."""
    attitudes, inputs = np.empty((len(states), 3, 3)), np.empty((len(states), 4))
    for i in range(len(states)):
        motion = Motion(vec(states[i, 1]), vec(states[i, 2]), vec(states[i, 3]), headings[i, 0], headings[i, 1])
        flight = flat_to_flight(wing, wind, motion)
        store_axes(attitudes[i], flight.attitude)
        inputs[i, 0] = flight.thrust_accel
        store(inputs[i, 1:], flight.body_rates)
    return attitudes, inputs
