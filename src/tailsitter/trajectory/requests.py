"""What the corridor planner asks of the trajectory optimizer, and what it gets back."""

from dataclasses import dataclass, field
from typing import TypeAlias

from tailsitter.arrays import Floats
from tailsitter.geometry.vectors import ZERO, Vec
from tailsitter.geometry.voxels import Voxels
from tailsitter.trajectory.trajectory import Trajectory

TOUCHDOWN_SPEED = 0.4  # m/s


@dataclass(frozen=True)
class _Question:
    join_time: float  # when its plan would take effect
    parent: float | None = field(default=None, kw_only=True)  # as in `Answer`, of the plan that the planner knows


@dataclass(frozen=True)
class Anchor(_Question):
    """Forget every earlier plan and hover here."""

    position: Floats
    heading: float  # rad


@dataclass(frozen=True)
class Turn(_Question):
    """Turn on the spot, in a hover or in the slow end of a stop."""

    angle: float  # rad, anticlockwise


@dataclass(frozen=True)
class Climb(_Question):
    """From a hover, or from the steady part of another, move straight up or down."""

    height: float  # m to gain
    creep: float = 0.0  # m to sink slowly after that, feeling for the ground
    creep_speed: float = TOUCHDOWN_SPEED  # m/s
    offset: Vec = ZERO  # m to move aside meanwhile, and
    angle: float = 0.0  # rad to turn, where there is no time to do that first
    is_hurried: bool = False  # changes speed as sharply as a halt


@dataclass(frozen=True)
class Sidle(_Question):
    """From a hover, move slowly along a straight line without turning to face it."""

    offset: Floats  # m, world


@dataclass(frozen=True)
class Halt(_Question):
    """Break off a climb or a sidle."""


@dataclass(frozen=True)
class Evade(_Question):
    """The committed trajectory would hit something. Stop clear of it, wherever that may be."""

    obstacles: Voxels
    seen_free: Voxels | None


@dataclass(frozen=True)
class Refuge:
    """A short corridor through space seen free, from the join to a place to stop."""

    cells: list[Floats]
    waypoints: Floats


@dataclass(frozen=True)
class Corridor(_Question):
    """Fly through these cells, one piece in each, to a hover at the last waypoint."""

    cells: list[Floats]  # M of (n, 4): unit normal and offset
    waypoints: Floats  # (M+1, 3)
    known_durations: Floats  # s, of the leading pieces that are taken over from the last plan
    gates: dict[int, Floats]  # waypoint → the guide point that it must stay near
    max_speed: float
    seen_free: Voxels | None  # where a stop must lie; None commits to the whole trajectory
    is_urgent: bool  # the committed trajectory is known to hit something
    obstacles: Voxels | None = None  # to evade, if an urgent solve fails
    cell_speeds: tuple[float, ...] = ()  # m/s, where the legs of a route have their own
    refuge: Refuge | None = None  # for a stop that does not fit along the path
    ends_at_guide_point: bool = False  # and not at a place of the planner's own choosing


@dataclass(frozen=True)
class Follow(_Question):
    """Fly the beginning of this trajectory as it is, if it keeps the limits and a stop fits after that."""

    trajectory: Trajectory  # from time 0, and from the committed state at the join
    cells: list[Floats]  # around its leading pieces, for the stop
    max_speed: float
    seen_free: Voxels | None
    is_new: bool  # all of it is to be verified, and not only the pieces that have cells


Manoeuvre: TypeAlias = Turn | Climb | Sidle | Halt
Request: TypeAlias = Anchor | Manoeuvre | Evade | Corridor | Follow


@dataclass(frozen=True)
class Ping(_Question):
    """Plan nothing. The answer shows that the optimizer and the controller are alive, and agree on the plan."""


@dataclass(frozen=True)
class Plan:
    committed: Trajectory  # what the controller flies; it ends in a hover
    intended: Trajectory  # the fast plan, which `committed` follows until `branch_time`
    branch_time: float

    @classmethod
    def whole(cls, trajectory: Trajectory) -> "Plan":
        return cls(trajectory, trajectory, trajectory.end_time)


@dataclass(frozen=True)
class Answer:
    """The outcome of one request."""

    join_time: float
    plan: Plan | None  # None keeps the last plan
    is_feasible: bool  # whether the optimizer found a verified trajectory, committed to or not
    reason: str = ""  # for people
    parent: float | None = None  # the join time of the plan that this one continues; -inf for none, None if unknown
    warning: str = ""  # what the operator must be told of this answer
