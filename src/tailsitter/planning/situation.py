"""What one planning cycle works from."""

from collections.abc import Sequence
from dataclasses import dataclass

from tailsitter.arrays import Floats
from tailsitter.geometry.vectors import ZERO, Vec
from tailsitter.mapping.local_map import LocalMap
from tailsitter.planning.airspace import Airspace
from tailsitter.trajectory.requests import Plan
from tailsitter.trajectory.trajectory import Trajectory

GOAL_TOLERANCE = 0.4  # m from the last guide point that still counts as there
SHORTEST_MOVE = 0.15  # m


@dataclass(frozen=True)
class Situation:
    """All in `odom`."""

    join_time: float  # when its plan would take effect
    plan: Plan
    local_map: LocalMap
    guide_points: Sequence[Floats]  # the next to pass
    airspace: Airspace
    leg_speeds: Sequence[float] = ()  # m/s on the way to each, if the route has its own
    is_held_by_gnss: bool = False
    wind: Vec = ZERO  # m/s

    @property
    def followed(self) -> Trajectory:
        """The fast plan, unless its stop has begun by the join."""
        return self.plan.intended if self.join_time <= self.plan.branch_time else self.plan.committed
