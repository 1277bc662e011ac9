"""What a driver keeps of a flight, for the output files and the report."""

from dataclasses import dataclass, field
from enum import Enum

from tailsitter.arrays import Floats

TIMED_STAGES = ("odometry", "mapping", "corridor", "optimizer", "mpc")


class Outcome(str, Enum):
    COMPLETED = "completed"
    STOPPED = "stopped"
    CRASHED = "crashed"


@dataclass(frozen=True)
class Track:
    """States and inputs over time: the true flight, the estimate, or a reference."""

    time: Floats  # (n,) s
    position: Floats  # (n, 3) m, world
    velocity: Floats  # (n, 3) m/s, world
    quaternion: Floats  # (n, 4) x y z w, body to world
    thrust_accel: Floats  # (n,) m/s²
    body_rates: Floats  # (n, 3) rad/s


@dataclass(frozen=True)
class Event:
    time: float
    text: str
    hazard: str = ""  # for the supervisor's events: the row of its table
    response: str = ""  # and what it did


@dataclass(frozen=True)
class FlightLog:
    outcome: Outcome
    reason: str
    truth: Track
    clearance: Floats  # m from the centre of mass to the nearest true obstacle, at the times of `truth`
    estimate: Track  # its thrust is the commanded one, zero before launch
    reference: Track  # while the controller ran, at times that `estimate` also has
    map_points: Floats  # (n, 3) m: what the LiDAR registered, thinned
    events: list[Event]
    replans_attempted: int
    replans_feasible: int
    stage_ms: dict[str, Floats]  # computation time of every call, for each of TIMED_STAGES
    stage_budget_ms: dict[str, float]  # the latency that the flight allowed each of them
    wall_time: float  # s that the flight took to compute, compilation excluded
    learnt: dict[str, Floats] = field(default_factory=dict)  # rows of time and value, for each figure learnt in flight
    replans_late: int = 0  # plans that were dropped for coming after their join time
