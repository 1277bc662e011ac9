"""The start of a replan is fixed, and a new estimate of the air may put its thrust beyond the limits.

The limits then give way by a grace that fades. Were it to last, each replan would ride it and hand it on to the next.
"""

import math

import numpy as np

from tailsitter.airframe.flatness import FlightCondition, Motion, flat_to_flight
from tailsitter.arrays import Floats
from tailsitter.compiled import kernel
from tailsitter.geometry.vectors import Vec, combine
from tailsitter.trajectory.constraints import LIMIT_COUNT, THRUST, Limits, limit_values, thrust_side

UNAVOIDABLE = 0.04  # s after the start in which a new plan can hardly differ from the last
GRACE_TIME = 0.3  # s


@kernel
def grace_left(grace: float, time: float, limits: Limits, flight: FlightCondition) -> float:
    """A positive `grace` is for the most thrust alone, and a negative one for the least."""
    if grace == 0.0 or grace * thrust_side(limits, flight) < 0.0:
        return 0.0
    return abs(grace) * math.exp(-time / GRACE_TIME)


@kernel
def grace_for(wing: Floats, wind: Vec, limits: Limits, start: Motion) -> float:
    """The least that covers the unavoidable, in the units of the thrust's constraint."""
    grace, values = 0.0, np.empty(LIMIT_COUNT)
    for time in (0.0, UNAVOIDABLE):
        accel = combine(1.0, start.accel, time, start.jerk)
        velocity = combine(1.0, start.velocity, 0.5 * time, combine(1.0, start.accel, 1.0, accel))
        motion = Motion(velocity, accel, start.jerk, start.heading + time * start.heading_rate, start.heading_rate)
        flight = flat_to_flight(wing, wind, motion)
        limit_values(limits, motion, flight, values)
        needed = values[THRUST] * math.exp(time / GRACE_TIME)
        if needed > abs(grace):
            grace = needed * thrust_side(limits, flight)
    return grace
