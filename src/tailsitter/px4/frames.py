"""Our frames and PX4's.

PX4's body is the hover frame: forward is our belly (−z), right our right wing (−y), down our tail (−x).
Its world is ours turned about x, so its "north" is +x. Each swap is its own inverse.
"""

import numpy as np

from tailsitter.arrays import Floats
from tailsitter.geometry.frames import Frame
from tailsitter.geometry.quaternions import xyzw_of
from tailsitter.messages import StateEstimate

_BODY = np.array([[0.0, 0.0, -1.0], [0.0, -1.0, 0.0], [-1.0, 0.0, 0.0]])
_WORLD = np.diag([1.0, -1.0, -1.0])


def swap_body(vector: Floats) -> Floats:
    return -vector[::-1]


def swap_world(vector: Floats) -> Floats:
    return _WORLD @ vector


def swap_attitude(body_to_world: Floats) -> Floats:
    return _WORLD @ body_to_world @ _BODY


def in_frame(state: StateEstimate, frame: Frame) -> StateEstimate:
    motion = frame.apply(state.position), frame.rotation @ state.velocity, frame.rotation @ state.attitude
    return StateEstimate(state.time, *motion, state.body_rates)


def quaternion_wxyz(rotation: Floats) -> list[float]:
    """In MAVLink's order."""
    x, y, z, w = xyzw_of(rotation)
    return [w, x, y, z]
