"""The state machine, the corridor planner and the optimizer together, on exact maps and with perfect tracking."""

from dataclasses import replace

import numpy as np

from tailsitter.messages import StateEstimate
from tailsitter.mission import Route
from tailsitter.planning.settings import PlannerSettings
from tailsitter.supervision.state_machine import MissionStateMachine
from tailsitter.trajectory.replanner import Replanner
from tailsitter.trajectory.requests import Answer
from tailsitter.trajectory.settings import OptimizerSettings
from tailsitter.trajectory.trajectory import FlatState, Trajectory


class Dry:
    def __init__(self, airframe, guide_points, local_map, heading=0.0, height=3.0, **settings):
        options = {"altitude_range": (1, 5)} | {key: settings.pop(key) for key in Route.model_fields if key in settings}
        route = Route(start=(-12, 0, height), guide_points=guide_points, max_speed=10, **options)
        self.offset = np.zeros(3)  # of the estimate from the reference
        self.air, self.has_scans, self.events = None, False, []
        self.mission = MissionStateMachine(airframe, PlannerSettings(**settings), route)
        self.replanner, self.wing, self.map = Replanner(airframe, OptimizerSettings()), airframe.wing, local_map
        rest = FlatState.at_rest(np.array(route.start), heading)
        self.trajectory, self.time = Trajectory.between(0.0, 0.1, rest, rest), 0.0
        self.flown, self.requests, self.plans, self.fails = [], [], [], False
        self.mission.start()

    def step(self):
        now = self.trajectory.reference_at(np.array([self.time]), self.wing)
        position, velocity = now.derivatives[0, :2]
        estimate = StateEstimate(self.time, position + self.offset, velocity, now.attitudes[0], np.zeros(3))
        self.map = replace(self.map, time=self.time) if self.has_scans else self.map
        if request := self.mission.step(self.time, estimate, self.map):
            answer = Answer(request.join_time, None, False) if self.fails else self.replanner.answer(request, self.air)
            self.mission.receive(answer)
            self.requests.append(request)
            if answer.plan:
                self.replanner.commit(answer.plan)
                self.plans.append((request, self.trajectory, answer.plan))
                self.trajectory = answer.plan.committed
        self.events += [event.text for event in self.mission.take_events()]
        self.flown.append(self.trajectory.derivatives_at(self.time + np.arange(10) / 100))
        self.time += 0.1

    def run(self, until=lambda dry: dry.mission.status.is_over, limit=40.0):
        while not until(self) and self.time < limit:
            self.step()
        return self

    @property
    def positions(self):
        return np.concatenate(self.flown)[:, 0]

    @property
    def speeds(self):
        return np.linalg.norm(np.concatenate(self.flown)[:, 1], axis=1)


def is_fast(dry):
    return bool(dry.flown) and dry.speeds[-1] > 7
