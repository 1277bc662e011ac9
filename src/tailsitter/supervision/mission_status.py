"""Where a mission stands."""

from dataclasses import dataclass
from enum import Enum


class Phase(str, Enum):
    WAITING = "waiting"
    TAKING_OFF = "taking off"
    FLYING = "flying"
    HOLDING = "holding"
    LANDING = "landing"
    ARRIVED = "arrived"
    STOPPED = "stopped"
    LANDED = "landed"


class Authority(Enum):
    """Who brought a phase about."""

    MISSION = "mission"
    OPERATOR = "operator"
    SUPERVISOR = "supervisor"


@dataclass(frozen=True)
class MissionStatus:
    phase: Phase
    reason: str  # for people
    guide_points_passed: int
    guide_points: int
    is_complete: bool  # the whole mission is done, its landing included
    ordered_by: Authority = Authority.MISSION
    calls_off_start: bool = False  # the aircraft will not leave the ground, so its motors should stop
    goal: tuple[float, ...] = ()  # m, the last guide point in force
    skipped: tuple[int, ...] = ()  # the numbers, from 1, of the guide points that could not be reached
    is_returning: bool = False  # the guide points have been given up for the way home

    @property
    def is_over(self) -> bool:
        return self.phase in (Phase.ARRIVED, Phase.STOPPED, Phase.LANDED)
