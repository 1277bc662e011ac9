"""The trajectory optimizer stage: requests in, verified plans out, each joined to the one before."""

from dataclasses import replace

import numpy as np

from tailsitter.airframe.air import AirEstimate
from tailsitter.airframe.inflow import rate_share
from tailsitter.airframe.parameters import Airframe
from tailsitter.geometry.rotations import wrap_angle
from tailsitter.geometry.vectors import Vec
from tailsitter.geometry.voxels import Voxels
from tailsitter.trajectory import manoeuvres
from tailsitter.trajectory.evasion import Evader
from tailsitter.trajectory.fast_plan import FastPlanner
from tailsitter.trajectory.grace import UNAVOIDABLE
from tailsitter.trajectory.optimizer import Optimizer
from tailsitter.trajectory.problem import Problem, place_of
from tailsitter.trajectory.requests import (
    Anchor,
    Answer,
    Climb,
    Corridor,
    Evade,
    Follow,
    Halt,
    Manoeuvre,
    Plan,
    Request,
    Turn,
)
from tailsitter.trajectory.safe_stop import StopFinder
from tailsitter.trajectory.settings import OptimizerSettings
from tailsitter.trajectory.trajectory import FlatState, Trajectory
from tailsitter.trajectory.transcription import planning_limits

_SETTLING_TIME = 0.8  # s of hover after an anchor, to lift off
_IDLE_THRUST = 0.5  # m/s²
_HISTORY = 1.0  # s of the earlier plan that a new one keeps before its join
_JOIN_TOLERANCE = 1e-3  # of the position and each derivative
_NO_STOP = "no stop fits in the space seen free"
_INTO_THE_UNKNOWN = "the stop in hand leaves the space seen free, to avoid an obstacle"


class Replanner:
    """An answer has no effect on later ones until the driver finds it in time and calls `commit`."""

    def __init__(self, airframe: Airframe, settings: OptimizerSettings) -> None:
        self._airframe = airframe
        self._limits, self._budget = airframe.planning_limits, settings.replan_evaluations
        self._optimizer = Optimizer(airframe, settings)
        self._optimizer.warm_up()
        self._fast = FastPlanner(airframe, self._optimizer, self._budget)
        self._stops, self._evader = StopFinder(airframe, self._optimizer), Evader(airframe, settings)
        self._urgent_stops = StopFinder(airframe, self._optimizer, needs_room=False)
        self._committed: Trajectory | None = None
        self._answered_air = self._committed_air = AirEstimate()  # that each plan was made for

    @property
    def effort(self) -> int:
        return self._optimizer.effort + self._evader.effort

    def commit(self, plan: Plan) -> None:
        self._committed, self._committed_air = plan.committed, self._answered_air

    def answer(self, request: Request, air: AirEstimate | None = None) -> Answer:
        """`air` is what the controller has estimated."""
        time, air = request.join_time, air or AirEstimate()
        if isinstance(request, Anchor):
            hover = FlatState.at_rest(request.position, request.heading)
            return Answer(time, Plan.whole(Trajectory.between(time, _SETTLING_TIME, hover, hover)), True)
        if self._committed is None:
            return Answer(time, None, False, "there is no plan to join")
        start = self._committed.state_at(time)
        air = self._answered_air = air if self._suits(air, self._committed, time) else self._committed_air
        if isinstance(request, Corridor):
            answer = self._fly(request, start, air)
            if answer.plan is None and request.obstacles is not None:
                evasion = self._evade(time, self._committed, request.obstacles, request.seen_free, air)
                answer = replace(evasion, is_feasible=answer.is_feasible)
        elif isinstance(request, Follow):
            answer = self._follow(request, start, air)
        elif isinstance(request, Evade):
            answer = self._evade(time, self._committed, request.obstacles, request.seen_free, air)
        elif isinstance(request, Turn) and not start.is_still:
            turned = manoeuvres.turned(self._committed.ahead_of(time), request.angle, self._limits)
            worst = self._optimizer.verify_in(air, turned)
            answer = Answer(time, None if worst else Plan.whole(turned), not worst, str(worst or ""))
        else:
            answer = self._manoeuvre(request, start, air.wind)
        if (plan := answer.plan) is None:
            return answer
        past = self._committed.since(time - _HISTORY)
        committed, intended = (past.then(part.starting_at(time)) for part in (plan.committed, plan.intended))
        return replace(answer, plan=Plan(committed, intended, time + plan.branch_time))

    def _suits(self, air: AirEstimate, trajectory: Trajectory, time: float) -> bool:
        """The start at `time` cannot be changed. An estimate in which it cannot be flown at all has to wait."""
        times = time + np.array([0.0, UNAVOIDABLE])
        flown = trajectory.reference_at(times, air.aero_scale * self._airframe.planning_wing, air.wind)
        inflow_loss = planning_limits(self._airframe, self._limits.max_speed, air).inflow_loss
        inflow = float((flown.derivatives[0, 1] - air.wind) @ flown.attitudes[0, :, 0])
        rates = (rate * rate_share(axis, inflow_loss, inflow)[0] for axis, rate in enumerate(self._limits.max_rates))
        most = (self._limits.thrust_accel[1], *rates)
        return bool(flown.inputs[:, 0].min() > _IDLE_THRUST and (np.abs(flown.inputs) <= most).all())

    def _fly(self, request: Corridor, start: FlatState, air: AirEstimate) -> Answer:
        """This and those below give plans from time 0."""
        time, warning = request.join_time, ""
        problem, solution = self._fast.solve(request, start, air)
        fast = solution.trajectory
        if fast is None:
            return Answer(time, None, False, str(solution.violation))
        plan: Plan | None = Plan.whole(fast)
        if request.seen_free is not None:
            is_given = request.ends_at_guide_point and np.array_equal(problem.goal.position, request.waypoints[-1])
            plan = self._stops.add_stop(fast, problem, request.seen_free, self._budget, request.refuge, is_given)
        if plan is None and request.is_urgent:  # a stop in unknown space is still better than a known collision
            plan = self._urgent_stops.add_stop(fast, problem, request.seen_free, self._budget)
            plan = plan or self._urgent_stops.add_stop(fast, problem, None, self._budget)
            warning = _INTO_THE_UNKNOWN if plan and self._leaves(plan.committed, request.seen_free) else ""
        if plan is None:
            return Answer(time, None, True, _NO_STOP)
        must_turn = problem.heading_is_free or problem.start.heading != start.heading
        return Answer(time, self._after_turning(plan, start) if must_turn else plan, True, warning=warning)

    def _follow(self, request: Follow, start: FlatState, air: AirEstimate) -> Answer:
        time, given, cells = request.join_time, request.trajectory, request.cells
        if not np.allclose(given.knots[0], start.derivatives, rtol=0.0, atol=_JOIN_TOLERANCE):
            return Answer(time, None, False, "it does not join the plan that is flown")
        if worst := self._optimizer.verify_in(air, given if request.is_new else given.first(len(cells))):
            reason = f"it breaks the aircraft's limit on {worst.check} at {place_of(worst.position)}. Make it gentler"
            return Answer(time, None, False, reason)
        cells = cells + cells[-1:] * (len(given.durations) - len(cells))
        problem = Problem(start, given.end, cells, request.max_speed, heading_is_free=False).in_air(air)
        plan = self._stops.add_short_stop(given, problem, request.seen_free, self._budget)
        return Answer(time, plan, plan is not None, "" if plan else f"{_NO_STOP} after {place_of(start.position)}")

    def _evade(
        self, time: float, committed: Trajectory, obstacles: Voxels, seen_free: Voxels | None, air: AirEstimate
    ) -> Answer:
        evasion = self._evader.evade(committed.ahead_of(time), obstacles, air)
        how = "evading it" if evasion and evasion.is_clear else "no evasion is sure to clear it"
        warning = f"an obstacle lies on the committed trajectory; {how}"
        if evasion is None:
            return Answer(time, None, False, how, warning=warning)
        if self._leaves(evasion.trajectory, seen_free):
            warning += f"; {_INTO_THE_UNKNOWN}"
        return Answer(time, Plan.whole(evasion.trajectory), True, warning=warning)

    def _leaves(self, trajectory: Trajectory, seen_free: Voxels | None) -> bool:
        return not self._urgent_stops.is_seen(trajectory, seen_free, self._limits.max_speed)

    def _after_turning(self, plan: Plan, start: FlatState) -> Plan:
        """`plan`, after a turn on the spot to the heading that it begins with."""
        heading = plan.committed.headings[0, 0]
        angle = wrap_angle(heading - start.heading)
        turn = manoeuvres.turn(start, angle, self._limits)
        whole_turns = np.array([start.heading + angle - heading, 0.0])
        committed, intended = (
            turn.then(replace(part, start_time=turn.duration, headings=part.headings + whole_turns))
            for part in (plan.committed, plan.intended)
        )
        return Plan(committed, intended, turn.duration + plan.branch_time)

    def _manoeuvre(self, request: Manoeuvre, start: FlatState, wind: Vec) -> Answer:
        extends = isinstance(request, Climb) and manoeuvres.can_extend(start, request.height)
        if not (start.is_still or extends or isinstance(request, Halt)):
            return Answer(request.join_time, None, False, "the vehicle is not hovering")
        for trajectory in manoeuvres.ways_to_fly(request, start, self._limits):
            if not (violation := self._optimizer.verify(trajectory, wind)):
                return Answer(request.join_time, Plan.whole(trajectory), True)
        return Answer(request.join_time, None, False, str(violation))
