"""The last resort when the committed trajectory would hit something: swerve, brake as hard as can be, or both.

It needs no corridor, so it works where none fits. It takes the candidate that keeps the widest berth.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from tailsitter.airframe.air import AirEstimate
from tailsitter.airframe.parameters import Airframe
from tailsitter.arrays import Floats
from tailsitter.geometry.voxels import Voxels, first_ball_touching
from tailsitter.trajectory.manoeuvres import swerved
from tailsitter.trajectory.optimizer import Optimizer
from tailsitter.trajectory.problem import Problem
from tailsitter.trajectory.safe_stop import StopFinder, positions_at, tube_times
from tailsitter.trajectory.settings import OptimizerSettings
from tailsitter.trajectory.trajectory import FlatState, Trajectory

_STRETCH = 1.3  # of the limits on rates and acceleration; it comes out of the controller's reserve
_SPARE_THRUST_SHARE, _SPARE_SPEED = 0.4, 1.5  # likewise; m/s
_MARGINS = (0.25, 0.12, 0.02, -0.08, -0.18)  # m beyond touching a voxel. What is in a voxel seldom fills it.
_SWERVES = (0.3, 0.6, 1.0, 1.5)  # m
_DIRECTIONS = np.radians([90, 270, 45, 135, 0, 180, 225, 315])  # from the right; the wing pulls up or lets sink soonest
_PACES = (2.0, 1.4)  # the time that a swerve takes, over the time to the obstacle
_SHORTEST_SWERVE = 0.7  # s
_WORTH_BRAKING = 0.01  # m/s less at the obstacle
_PEAK_JERK, _MOST_JERK = 52.5, 60.0  # of a swerve by 1 in a time of 1; m/s³ that no aircraft's rates give
_MOST_VERIFIED, _VERIFYING_EFFORT = 16, 30  # the latter as the optimizer counts its own


@dataclass(frozen=True)
class Evasion:
    trajectory: Trajectory  # from time 0
    is_clear: bool


class Evader:
    def __init__(self, airframe: Airframe, settings: OptimizerSettings) -> None:
        self._airframe, self._budget = _stretched(airframe), settings.replan_evaluations
        self._optimizer = Optimizer(self._airframe, settings)
        self._stops, self._verified = StopFinder(self._airframe, self._optimizer), 0

    @property
    def effort(self) -> int:
        return self._optimizer.effort + _VERIFYING_EFFORT * self._verified

    def evade(self, ahead: Trajectory, obstacles: Voxels, air: AirEstimate) -> Evasion | None:
        """`ahead` is what is left of the committed trajectory, from time 0. None if nothing is better than that."""
        stop = self._hardest_stop(ahead, air)
        touching = self._airframe.collision_radius + 0.5 * obstacles.size
        courses = [_Course(each, self._airframe.planning_limits.max_speed) for each in (stop, ahead) if each]
        refused: set[tuple[int, int]] = set()
        for margin in _MARGINS:
            if courses[-1].conflict(obstacles, touching + margin) == math.inf:
                return None
            for number, course in enumerate(courses):
                for swerve, candidate in course.clear_swerves(obstacles, touching, margin):
                    if (number, swerve) in refused or len(refused) >= _MOST_VERIFIED:
                        continue
                    self._verified += 1
                    if candidate is stop or self._optimizer.verify(candidate, air.wind) is None:
                        return Evasion(candidate, is_clear=margin >= 0.0)
                    refused.add((number, swerve))
        speeds = [course.speed_at_conflict(obstacles, touching) for course in courses]
        return Evasion(stop, is_clear=False) if stop and speeds[0] < speeds[-1] - _WORTH_BRAKING else None

    def _hardest_stop(self, ahead: Trajectory, air: AirEstimate) -> Trajectory | None:
        start, speed = ahead.state_at(0.0), self._airframe.planning_limits.max_speed
        anywhere = np.column_stack(
            [np.vstack([np.eye(3), -np.eye(3)]), np.append(start.position, -start.position) + 99]
        )
        problem = Problem(start, ahead.end, [anywhere] * len(ahead.durations), speed, heading_is_free=False)
        return self._stops.hardest(ahead, problem.in_air(air), self._budget)


class _Course:
    """A trajectory, and the ways of bending it aside."""

    def __init__(self, trajectory: Trajectory, max_speed: float) -> None:
        self._trajectory, self._times = trajectory, tube_times(trajectory, 0.0, max_speed)
        self._positions = positions_at(trajectory, self._times)

    def conflict(self, obstacles: Voxels, distance: float) -> float:
        """When it first comes this close; infinite if never."""
        index = first_ball_touching(obstacles, self._positions, distance)
        return float(self._times[index]) if index < len(self._times) else math.inf

    def speed_at_conflict(self, obstacles: Voxels, distance: float) -> float:
        return float(np.linalg.norm(self._trajectory.state_at(self.conflict(obstacles, distance)).velocity))

    def clear_swerves(self, obstacles: Voxels, touching: float, margin: float) -> Iterator[tuple[int, Trajectory]]:
        """Those that keep the margin, the gentlest first, each with a number that does not depend on the margin."""
        if self.conflict(obstacles, touching + margin) == math.inf:
            yield -1, self._trajectory
            return
        time = next(t for each in _MARGINS[::-1] if (t := self.conflict(obstacles, touching + each)) < math.inf)
        across = _across(self._trajectory.state_at(time))
        durations = [min(max(pace * time, _SHORTEST_SWERVE), self._trajectory.duration) for pace in _PACES]
        shares = [_smooth_step(self._times / duration)[:, None] for duration in durations]
        for number, (size, pace, direction) in enumerate(np.ndindex(len(_SWERVES), len(_PACES), len(across))):
            if _PEAK_JERK * _SWERVES[size] > _MOST_JERK * durations[pace] ** 3:
                continue
            offset = _SWERVES[size] * across[direction]
            positions = self._positions + shares[pace] * offset
            if first_ball_touching(obstacles, positions, touching + margin) == len(positions):
                yield number, swerved(self._trajectory, offset, durations[pace])


def _smooth_step(shares: Floats) -> Floats:
    s = np.minimum(shares, 1.0)
    return s**4 * (35.0 - 84.0 * s + 70.0 * s**2 - 20.0 * s**3)


def _across(state: FlatState) -> Floats:
    """Unit vectors all round the way."""
    course = math.atan2(state.velocity[1], state.velocity[0]) if state.velocity[:2].any() else state.heading
    right = np.array([math.sin(course), -math.cos(course), 0.0])
    up = np.cross(right, state.velocity) if state.velocity.any() else np.array([0.0, 0.0, 1.0])
    return np.outer(np.cos(_DIRECTIONS), right) + np.outer(np.sin(_DIRECTIONS), up / np.linalg.norm(up))


def _stretched(airframe: Airframe) -> Airframe:
    limits = airframe.planning_limits
    least, most = limits.thrust_accel
    wider = {
        "max_speed": limits.max_speed + _SPARE_SPEED,
        "max_accel": _STRETCH * limits.max_accel,
        "max_rates": tuple(_STRETCH * rate for rate in limits.max_rates),
        "thrust_accel": (0.8 * least, most + _SPARE_THRUST_SHARE * (airframe.max_thrust_accel - most)),
    }
    return airframe.model_copy(update={"planning_limits": limits.model_copy(update=wider)})
