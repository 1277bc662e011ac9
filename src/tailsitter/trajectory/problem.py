"""A corridor problem, a starting guess for it, and what a solve gives back."""

from dataclasses import dataclass, field, replace

import numpy as np

from tailsitter.airframe.air import AirEstimate
from tailsitter.arrays import Floats, Ints
from tailsitter.geometry.vectors import ZERO, Vec
from tailsitter.trajectory.trajectory import FlatState, Trajectory

GATE_HALF_WIDTH = 0.9  # m along each axis


@dataclass(frozen=True)
class Problem:
    start: FlatState
    goal: FlatState
    cells: list[Floats]  # each (n, 4): rows of unit normal and offset, n·p ≤ d; neighbours overlap
    max_speed: float
    heading_is_free: bool = True  # at the start; at the goal it always is
    wind: Vec = ZERO
    wing_scale: float = 1.0  # the real wing's forces over its table's
    gates: dict[int, Floats] = field(default_factory=dict)  # waypoint of the guess → the point it must stay near
    thrust_gain: float = 1.0  # the real motors' thrust over the airframe file's
    extra_inflow_loss: float = 0.0  # s/m, on top of the airframe file's
    forgives_start: bool = False  # its thrust may be beyond the limits, and must then come back within them
    cell_speeds: tuple[float, ...] = ()  # m/s, if cells have top speeds of their own below `max_speed`
    haste: float = 1.0  # multiplies the price of time

    @property
    def top_speeds(self) -> Floats:
        """Of each cell."""
        return np.minimum(self.cell_speeds or np.full(len(self.cells), np.inf), self.max_speed)

    @property
    def air(self) -> AirEstimate:
        return AirEstimate(self.wind, self.wing_scale, self.thrust_gain, self.extra_inflow_loss)

    def in_air(self, air: AirEstimate) -> "Problem":
        """As a replan, whose start was planned for another estimate."""
        replan = replace(self, wind=air.wind, wing_scale=air.aero_scale, forgives_start=True)
        return replace(replan, thrust_gain=air.thrust_gain, extra_inflow_loss=air.extra_inflow_loss)


@dataclass(frozen=True)
class Guess:
    waypoints: Floats  # (M+1, 3), both ends included
    durations: Floats  # (M,)
    cells: Ints  # (M,) the cell of each piece


@dataclass(frozen=True)
class Violation:
    """Where a trajectory is worst."""

    check: str
    excess: float  # m for the corridor, otherwise about the share of the limit
    time: float | None  # s from the start; None for a flaw of the problem itself
    cell: int
    position: Floats
    flaw: str = ""

    def __str__(self) -> str:
        when = self.flaw if self.time is None else f"at {self.time:.2f} s"
        return f"{self.check} exceeded by {self.excess:.3g} {when}, in cell {self.cell} at {place_of(self.position)}"


def place_of(position: Floats) -> str:
    return np.array2string(position, precision=1, separator=", ", suppress_small=True)


@dataclass(frozen=True)
class Solution:
    trajectory: Trajectory | None  # only ever a verified one; it starts at time 0
    objective: float  # snap energy + ρ·duration
    violation: Violation | None  # why there is no trajectory
    evaluations: int
