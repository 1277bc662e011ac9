"""In the corridor planner's place: flying an outside planner's trajectories, one verified stretch at a time.

Each cycle commits a quarter of a second more of it, and a stop. Whatever goes wrong, that stop is then flown.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from enum import Enum
from itertools import pairwise

import numpy as np

from tailsitter.airframe.parameters import Airframe
from tailsitter.messages import OutsideTrajectory
from tailsitter.mission import Route
from tailsitter.planning import vetting
from tailsitter.planning.corridor_planner import AtGoal, CorridorPlanner
from tailsitter.planning.corridors import ROUNDING, SEED_POINTS, clearances_in, grow_cells, would_collide
from tailsitter.planning.settings import PlannerSettings
from tailsitter.planning.situation import GOAL_TOLERANCE, Situation
from tailsitter.trajectory.fitting import fitted
from tailsitter.trajectory.requests import Answer, Follow, Request, Turn
from tailsitter.trajectory.safe_stop import positions_at, tube_times
from tailsitter.trajectory.trajectory import Trajectory

_CELLS_TIME = 4.0  # s of the trajectory along which a stop may lie
_LEAST_LEFT = 0.3  # s
_FACING = 0.05  # rad


class Ruling(Enum):
    ACCEPTED = "accepted"
    REFUSED = "refused"  # what was flown before goes on
    REPLACED = "replaced"  # by a newer one
    STOPPED = "stopped"  # after it was accepted
    FINISHED = "finished"


@dataclass(frozen=True)
class Verdict:
    """What became of an outside trajectory."""

    stamp: float  # s, of its message
    ruling: Ruling
    reason: str = ""
    start_time: float | None = None  # s, from which its times count; None until it is accepted


@dataclass(frozen=True)
class _Job:
    asked: OutsideTrajectory
    start_time: float


class Follower(CorridorPlanner):
    """Of the corridor planner it keeps the evasion, and the look around before leaving a hover."""

    def __init__(
        self, airframe: Airframe, settings: PlannerSettings, route: Route, note: Callable[[str], None]
    ) -> None:
        super().__init__(airframe, settings, route, note)
        self._route = route
        self._waiting: _Job | None = None
        self._flown: _Job | None = None
        self._asked: tuple[float, _Job] | None = None  # the last request's join time, and whom it was for
        self._trouble = self._noted = ""  # why the last stretch was not committed; the last that the operator was told
        self._verdicts: list[Verdict] = []
        self._has_had_turn = False

    def take_verdicts(self) -> list[Verdict]:
        verdicts, self._verdicts = self._verdicts, []
        return verdicts

    def offer(self, asked: OutsideTrajectory, now: float, frame: str, objection: str = "") -> None:
        """`objection` says why no trajectory can be flown now."""
        job = _Job(asked, asked.stamp or now)
        if not (len(asked.times) or asked.flaw):
            self.call_off("the planner asked for a stop")
        elif flaw := vetting.flaw_in_message(asked, now, frame) or objection:
            self._rule(job, Ruling.REFUSED, flaw)
        else:
            self._rule(self._waiting, Ruling.REPLACED)
            self._waiting = job

    def call_off(self, reason: str) -> None:
        self._give_up(self._waiting, reason)
        self._give_up(self._flown, reason)

    def receive(self, answer: Answer) -> None:
        """Any answer of the controller's. A request that was only late or lost is made again."""
        if self._asked is None or answer.join_time != self._asked[0]:
            return
        job, self._asked = self._asked[1], None
        if self._flown is job:
            self._trouble = "" if answer.is_feasible else answer.reason
        elif self._waiting is not None and self._waiting.asked is job.asked:
            if answer.plan is not None:
                self._begin(job)
            elif not answer.is_feasible:
                self._give_up(self._waiting, answer.reason)

    def replan(self, situation: Situation, goes_on: bool) -> Request | None:
        join, plan, self._asked = situation.join_time, situation.plan, None
        if would_collide(plan.committed, join, situation.local_map, self._radius, self._max_speed):
            self._give_up(self._flown, "an obstacle has appeared on the committed trajectory")
        elif goes_on and (self._flown or not plan.committed.state_at(join).is_still):
            # New trajectories take turns with the one that is flown, or a run of bad ones would starve it.
            waiting, self._has_had_turn = None if self._flown and self._has_had_turn else self._waiting, False
            if waiting and waiting.start_time <= join and (request := self._join(waiting, situation)):
                self._has_had_turn = True
                return request
            return self._go_on(self._flown, situation) if self._flown else None
        return super().replan(situation, goes_on=False)

    def leave_hover(self, situation: Situation) -> Follow | Turn | AtGoal | None:
        join, plan, self._asked = situation.join_time, situation.plan, None
        hover, (goal, *beyond) = plan.committed.end, situation.guide_points
        if (flown := self._flown) and math.dist(hover.position, flown.asked.positions[-1]) > ROUNDING:
            self._give_up(flown, self._trouble or "the stack's plans came too late")
        self._rule(self._flown, Ruling.FINISHED)
        self._flown = None
        if self._waiting is None:
            return AtGoal() if not beyond and math.dist(hover.position, goal) <= GOAL_TOLERANCE else None
        job = replace(self._waiting, start_time=join)  # nothing moves, so it can begin whenever the aircraft is ready
        if self._waiting.start_time > join or (trajectory := self._vetted(job, situation)) is None:
            return None
        path = positions_at(trajectory, tube_times(trajectory, 0.0, self._max_speed))
        self._departure.idle_cycles += 1
        if (angle := self._departure.look(hover, path, situation.local_map)) is not None:
            return Turn(join, angle)
        if abs(angle := float(trajectory.headings[0, 0] - hover.heading)) > _FACING:
            return Turn(join, angle)
        trajectory.headings[0, 0] = hover.heading
        return self._request(job, trajectory, situation)

    def _go_on(self, job: _Job, situation: Situation) -> Follow | None:
        join, plan, local_map = situation.join_time, situation.plan, situation.local_map
        if join > plan.branch_time:  # the stop has begun
            if self._trouble:
                self._give_up(job, self._trouble)
            return None if self._trouble else self._join(job, situation)
        ahead, clearance = plan.intended.ahead_of(join), local_map.least_clearance(self._radius) - ROUNDING
        if flaw := vetting.flaw_in_map(ahead, local_map, clearance, self._max_speed):
            self._give_up(job, flaw)
        is_to_its_end = plan.branch_time >= plan.committed.end_time - 1e-6
        return None if flaw or is_to_its_end else self._request(job, ahead, situation)

    def _join(self, job: _Job, situation: Situation) -> Follow | None:
        trajectory = self._vetted(job, situation)
        return None if trajectory is None else self._request(job, trajectory, situation)

    def _vetted(self, job: _Job, situation: Situation) -> Trajectory | None:
        """From time 0. The optimizer checks the aircraft's limits and the seen space."""
        join, local_map, speed = situation.join_time, situation.local_map, self._max_speed
        times, positions = job.asked.times + (job.start_time - join), job.asked.positions
        if times[-1] < _LEAST_LEFT:
            self._give_up(job, "it ends before it could take effect")
            return None
        trajectory = fitted(situation.plan.committed.state_at(join), times, positions)
        flaw = (
            vetting.flaw_in_fit(trajectory, times, positions)
            or vetting.flaw_in_speed(trajectory, speed)
            or vetting.flaw_in_bounds(trajectory, self._route, situation.airspace.frame, speed)
            or vetting.flaw_in_map(trajectory, local_map, local_map.least_clearance(self._radius), speed)
        )
        if flaw:
            self._give_up(job, flaw)
        return None if flaw else trajectory

    def _request(self, job: _Job, trajectory: Trajectory, situation: Situation) -> Follow:
        local_map, times = situation.local_map, trajectory.knot_times
        spans = pairwise(times[: np.searchsorted(times, _CELLS_TIME) + 1])
        seeds = [positions_at(trajectory, np.linspace(*span, SEED_POINTS)) for span in spans]
        clearances = clearances_in(local_map, self._radius, local_map.clearance)
        cells = grow_cells(seeds, np.empty(0), local_map.occupied, replace(situation.airspace, margin=0.0), clearances)
        self._asked, seen = (situation.join_time, job), self._corridors.seen(np.vstack(seeds), local_map)
        return Follow(situation.join_time, trajectory, cells, self._max_speed, seen, job is not self._flown)

    def _begin(self, job: _Job) -> None:
        self._rule(self._flown, Ruling.REPLACED)
        self._waiting, self._flown, self._trouble, self._noted = None, job, "", ""
        self._has_had_turn = False
        self._departure.reset()
        self._rule(job, Ruling.ACCEPTED)

    def _give_up(self, job: _Job | None, reason: str) -> None:
        if job is None:
            return
        if job is self._flown:
            self._rule(job, Ruling.STOPPED, reason)
            self._flown = None
        else:
            self._rule(job, Ruling.REFUSED, reason)
            self._waiting = None
            self._departure.reset()

    def _rule(self, job: _Job | None, ruling: Ruling, reason: str = "") -> None:
        if job is None:
            return
        self._verdicts.append(Verdict(job.asked.stamp, ruling, reason, job.start_time if job is self._flown else None))
        if reason not in ("", self._noted):
            self._noted = reason
            self._note(f"{ruling.value} the outside trajectory: {reason}")
