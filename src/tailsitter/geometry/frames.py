"""How one level frame lies in another."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from tailsitter.arrays import Floats
from tailsitter.geometry.rotations import wrap_angle
from tailsitter.geometry.vectors import ZERO, Vec

KNOWN_HEADING = math.radians(2.5)  # the standard deviation from which it counts as found


@dataclass(frozen=True)
class Frame:
    """A turn about the vertical, then a shift. Points may be one (3,) or many (n, 3)."""

    turn: float = 0.0  # rad, anticlockwise
    shift: tuple[float, ...] = ZERO  # m

    @classmethod
    def taking(cls, point: Floats, image: Floats, turn: float) -> "Frame":
        """The one with this turn that takes `point` to `image`."""
        return cls(turn, tuple((image - cls(turn).rotation @ point).tolist()))

    @cached_property
    def rotation(self) -> Floats:
        cosine, sine = math.cos(self.turn), math.sin(self.turn)
        return np.array([[cosine, -sine, 0.0], [sine, cosine, 0.0], [0.0, 0.0, 1.0]])

    @cached_property
    def inverse(self) -> "Frame":
        return Frame.taking(np.array(self.shift), np.zeros(3), -self.turn)

    def apply(self, points: Floats) -> Floats:
        return points @ self.rotation.T + self.shift

    def differences(self, other: "Frame", point: Floats) -> tuple[float, float]:
        """How far apart the two put `point` (m), and how differently they turn (rad)."""
        return math.dist(self.apply(point), other.apply(point)), abs(wrap_angle(self.turn - other.turn))


@dataclass(frozen=True)
class Georeference:
    """How `odom` lies on Earth. It may change at any time, so that `odom` never has to."""

    origin: tuple[float, ...]  # the place of the mission's (0, 0, 0)
    frame: Frame = Frame()  # from `odom` to the mission's
    position_sigma: float = math.inf  # m, of the aircraft in the mission's frame; infinite until the first fix
    heading_sigma: float = math.inf  # rad, of the frame's turn

    @property
    def place(self) -> Vec:
        latitude, longitude, altitude = self.origin
        return latitude, longitude, altitude
