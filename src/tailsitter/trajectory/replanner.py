"""The trajectory optimizer stage: requests in, verified plans out, each joined to the one before."""

from dataclasses import replace

import numpy as np

from tailsitter.airframe.aerodynamics import GRAVITY
from tailsitter.airframe.air import AirEstimate
from tailsitter.airframe.inflow import rate_share
from tailsitter.airframe.parameters import Airframe
from tailsitter.airframe.stall import stall_excess
from tailsitter.geometry.rotations import wrap_angle
from tailsitter.geometry.vectors import Vec
from tailsitter.geometry.voxels import as_vec
from tailsitter.trajectory import manoeuvres
from tailsitter.trajectory.grace import UNAVOIDABLE
from tailsitter.trajectory.guess import guess_along
from tailsitter.trajectory.optimizer import ROUGH, Optimizer
from tailsitter.trajectory.problem import Problem
from tailsitter.trajectory.requests import Anchor, Answer, Climb, Corridor, Plan, Request, Turn
from tailsitter.trajectory.safe_stop import StopFinder
from tailsitter.trajectory.settings import OptimizerSettings
from tailsitter.trajectory.trajectory import FlatState, Trajectory
from tailsitter.trajectory.transcription import planning_limits

_SETTLING_TIME = 0.8  # s of hover after an anchor, to lift off
_IDLE_THRUST = 0.5  # m/s²
_HISTORY = 1.0  # s of the earlier plan that a new one keeps before its join


class Replanner:
    """An answer has no effect on later ones until the driver finds it in time and calls `commit`."""

    def __init__(self, airframe: Airframe, settings: OptimizerSettings) -> None:
        self._airframe = airframe
        self._limits, self._budget = airframe.planning_limits, settings.replan_evaluations
        self._optimizer = Optimizer(airframe, settings)
        self._optimizer.warm_up()
        self._stops = StopFinder(airframe, self._optimizer)
        self._committed: Trajectory | None = None
        self._answered_air = self._committed_air = AirEstimate()  # that each plan was made for

    @property
    def effort(self) -> int:
        return self._optimizer.effort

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
        is_urgent = isinstance(request, Corridor) and request.is_urgent
        # Near the stall a failed replan slows the aircraft down, which is right unless it has to swerve.
        is_suited = self._suits(air, self._committed, time) and not (is_urgent and self._stalls(air, start))
        air = self._answered_air = air if is_suited else self._committed_air
        if isinstance(request, Corridor):
            goal = FlatState.at_rest(request.waypoints[-1])
            is_free = start.is_still
            problem = Problem(
                start, goal, request.cells, request.max_speed, is_free, air.wind, air.aero_scale, request.gates
            )
            problem = replace(
                problem, thrust_gain=air.thrust_gain, extra_inflow_loss=air.extra_inflow_loss, forgives_start=True
            )
            plan, is_feasible, reason = self._fly(request, problem)
        else:
            plan, reason = self._manoeuvre(request, start, air.wind)
            is_feasible = plan is not None
        if plan is not None:
            past = self._committed.since(time - _HISTORY)
            committed, intended = (past.then(part.starting_at(time)) for part in (plan.committed, plan.intended))
            plan = Plan(committed, intended, time + plan.branch_time)
        return Answer(time, plan, is_feasible, reason)

    def _suits(self, air: AirEstimate, trajectory: Trajectory, time: float) -> bool:
        """The start at `time` cannot be changed. An estimate in which it cannot be flown at all has to wait."""
        times = time + np.array([0.0, UNAVOIDABLE])
        flown = trajectory.reference_at(times, air.aero_scale * self._airframe.wing, air.wind)
        inflow_loss = planning_limits(self._airframe, self._limits.max_speed, air).inflow_loss
        inflow = float((flown.derivatives[0, 1] - air.wind) @ flown.attitudes[0, :, 0])
        rates = (rate * rate_share(axis, inflow_loss, inflow)[0] for axis, rate in enumerate(self._limits.max_rates))
        most = (self._limits.thrust_accel[1], *rates)
        return bool(flown.inputs[:, 0].min() > _IDLE_THRUST and (np.abs(flown.inputs) <= most).all())

    def _stalls(self, air: AirEstimate, start: FlatState) -> bool:
        """Whether the start is beyond the stall margin in this air."""
        stall = planning_limits(self._airframe, self._limits.max_speed, air).stall
        force = np.add(start.derivatives[2], (0.0, 0.0, GRAVITY))
        return stall_excess(stall, as_vec(start.velocity - air.wind), as_vec(force))[0] > 0.0

    def _fly(self, request: Corridor, problem: Problem) -> tuple[Plan | None, bool, str]:
        guess = guess_along(problem, request.waypoints, request.known_durations, self._limits.max_accel)
        solution = self._optimizer.solve(
            problem, guess, self._budget * (3 if request.is_urgent or problem.start.is_still else 1), ROUGH
        )
        fast = solution.trajectory
        if fast is None:
            return None, False, str(solution.violation)
        plan: Plan | None = Plan.whole(fast)
        if request.seen_free is not None:
            plan = self._stops.add_stop(fast, problem, request.seen_free, self._budget)
        if plan is None and request.is_urgent:  # a stop in unknown space is still better than a known collision
            plan = self._stops.add_stop(fast, problem, None, self._budget)
        if plan is None:
            return None, True, "no stop fits in the space seen free"
        return self._after_turning(plan, problem.start) if problem.heading_is_free else plan, True, ""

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

    def _manoeuvre(self, request: Turn | Climb, start: FlatState, wind: Vec) -> tuple[Plan | None, str]:
        if not start.is_still:
            return None, "the vehicle is not hovering"
        if isinstance(request, Turn):
            trajectory = manoeuvres.turn(start, request.angle, self._limits)
        else:
            creep_speed = min(request.creep_speed, 0.9 * self._limits.max_speed)
            trajectory = manoeuvres.climb(start, request.height, request.creep, self._limits, creep_speed)
        violation = self._optimizer.verify(trajectory, wind)
        return (None, str(violation)) if violation else (Plan.whole(trajectory), "")
