"""The start of a replan is fixed, and a new estimate of the air may put its thrust beyond the limits.

The limits then give way by a grace that fades. Were it to last, each replan would ride it and hand it on to the next.
"""

import math

import numpy as np

from tailsitter.airframe.flatness import Motion, flat_to_flight
from tailsitter.arrays import Floats
from tailsitter.compiled import kernel
from tailsitter.geometry.vectors import Vec, combine
from tailsitter.trajectory.constraints import LIMIT_COUNT, THRUST, Limits, limit_values

UNAVOIDABLE = 0.04  # s after the start in which a new plan can hardly differ from the last
GRACE_TIME = 0.3  # s


@kernel
def grace_left(grace: float, time: float) -> float:
    return grace * math.exp(-time / GRACE_TIME) if grace > 0.0 else 0.0


@kernel
def grace_for(wing: Floats, wind: Vec, limits: Limits, start: Motion) -> float:
    """The least that covers the unavoidable, in the units of the thrust's constraint."""
    grace, values = 0.0, np.empty(LIMIT_COUNT)
    for time in (0.0, UNAVOIDABLE):
        accel = combine(1.0, start.accel, time, start.jerk)
        velocity = combine(1.0, start.velocity, 0.5 * time, combine(1.0, start.accel, 1.0, accel))
        motion = Motion(velocity, accel, start.jerk, start.heading + time * start.heading_rate, start.heading_rate)
        limit_values(limits, motion, flat_to_flight(wing, wind, motion), values)
        grace = max(grace, values[THRUST] / grace_left(1.0, time))
    return grace
