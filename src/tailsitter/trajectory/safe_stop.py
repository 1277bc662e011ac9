"""A way to brake from the fast plan to a hover, wholly inside space that the LiDAR has seen free."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from tailsitter.airframe.parameters import Airframe
from tailsitter.arrays import Floats
from tailsitter.geometry.polylines import distances_along, length_of
from tailsitter.geometry.voxels import Voxels
from tailsitter.trajectory.braking import BLIND_HASTE, SHARES, SPARE_DISTANCE, Brakes, braking_guess, gates_in
from tailsitter.trajectory.manoeuvres import halt
from tailsitter.trajectory.optimizer import ROUGH, Optimizer
from tailsitter.trajectory.problem import Guess, Problem
from tailsitter.trajectory.requests import Plan, Refuge
from tailsitter.trajectory.seen_space import first_unseen, furthest_end, last_with_room
from tailsitter.trajectory.trajectory import FlatState, Trajectory

CHECK_SPACING = 0.15  # m between the spheres that stand for a trajectory's tube
BRANCH_TIMES = (0.25, 0.12, 0.0)  # s; the first outlasts one failed replan, the last is no fast flight at all
_HARD_STOPS = (1.0, 1.12, 1.25, 1.5, 1.9)  # of the rough stopping distance
_SHORT_STOPS = (1.4, 1.0, 2.0)  # likewise
_HALTING_SPEED = 1.0  # m/s below which a stop needs no optimizer
_LONGEST_RUN_OUT = 3.0  # s of a trajectory's own end that may serve as its stop
_SETBACK = 0.3  # m between the hover and the unknown
_LEAST_GAIN = 0.4  # m; from a hover, less than this is not worth moving for
_LEAST_GAIN_UNDER_WAY = 2.0  # m; for less, it is quicker to stop and look
_TIGHT = 1.5  # of the rough stopping distance; with less than this ahead, a longer refuge is better
_RESERVE_SPEEDS, RESERVE = (9.0, 13.0), 3.0  # m/s, m
_INSIDE, _WELL_INSIDE, _MOST_GIVEN = 0.01, 0.03, 0.05  # m
_ON_THE_PATH = np.zeros(3)


def tube_times(trajectory: Trajectory, since: float, max_speed: float) -> Floats:
    """Times from `since` to the end, close enough for spheres at them to stand for the swept tube."""
    span = max(trajectory.end_time - since, 0.0)
    return since + np.linspace(0.0, span, int(span * max_speed / CHECK_SPACING) + 2)


def positions_at(trajectory: Trajectory, times: Floats) -> Floats:
    return np.ascontiguousarray(trajectory.derivatives_at(times)[:, 0])


class StopFinder:
    def __init__(self, airframe: Airframe, optimizer: Optimizer, needs_room: bool = True) -> None:
        """Unless it `needs_room`, a stop may end right beside the unknown."""
        self._optimizer, self._radius, self._needs_room = optimizer, airframe.collision_radius, needs_room
        self._limits = airframe.planning_limits
        self._brakes = Brakes(airframe)

    def add_stop(
        self,
        fast: Trajectory,
        problem: Problem,
        seen_free: Voxels | None,
        budget: int,
        refuge: Refuge | None = None,
        is_end_given: bool = False,
    ) -> Plan | None:
        """`fast`, which starts at time 0 and has one piece in each cell, with a stop; None if no stop fits.

        Without `seen_free`, the stop need only keep to the corridor. An end that is given needs no room beside it.
        """
        times = tube_times(fast, 0.0, problem.max_speed)
        positions = positions_at(fast, times)
        along, seen = distances_along(positions), self._count_seen(positions, seen_free)
        is_all_seen = seen == len(times) and (is_end_given or self._ends_with_room(positions, seen_free))
        seen, has_tried = min(seen, len(times) - 1), False
        least_gain = _LEAST_GAIN if problem.start.is_still else _LEAST_GAIN_UNDER_WAY
        for wanted in BRANCH_TIMES:
            start = fast.state_at(branch := _clear_of_knots(fast, wanted))
            covered, needed, reserve = np.interp(branch, times, along), self._brakes.distance(start), _reserve(start)
            ahead = (along[-1] if is_all_seen else along[seen] - _SETBACK - reserve) - covered
            aside = length_of(refuge.waypoints) - reserve - covered if refuge else 0.0
            length = min(ahead, self._brakes.roomy_distance(start))
            is_worth_no_more = seen_free is not None and has_tried
            if is_all_seen and (is_worth_no_more or length > ahead - SPARE_DISTANCE):
                break
            count = int(np.searchsorted(along, covered + length)) + 1
            end, offset = self._furthest_end(fast, problem, times[:count], positions[:count], seen_free)
            if along[end] < covered + length:
                ahead = length = along[end] - covered
            is_branch_seen = is_all_seen or times[seen] > branch
            if max(ahead, aside) < max(needed, least_gain) or not is_branch_seen:
                continue
            has_tried = True
            if refuge and ahead < min(aside, _TIGHT * needed + 1.0):
                stop = self._stop_in(refuge, start, problem, budget)
            else:
                passing = float(np.interp(covered + length, along, times))
                stop = self._stop(fast, problem, branch, passing, budget, offset)
            if stop and self.is_seen(stop, seen_free, problem.max_speed):
                return Plan(fast.then(stop.starting_at(branch)), fast, branch)
        return Plan.whole(fast) if is_all_seen else None  # the fast plan ends in a hover too

    def add_short_stop(self, given: Trajectory, problem: Problem, seen_free: Voxels | None, budget: int) -> Plan | None:
        """As `add_stop`, for a trajectory that may be slow. A long stop would then speed up before it brakes."""
        branch, times = _clear_of_knots(given, BRANCH_TIMES[0]), tube_times(given, 0.0, problem.max_speed)
        along, start = distances_along(positions_at(given, times)), given.state_at(branch)
        covered, needed = np.interp(branch, times, along), self._brakes.distance(start)
        is_ending = given.duration < _LONGEST_RUN_OUT and along[-1] - covered < _SHORT_STOPS[-1] * needed + _LEAST_GAIN
        if is_ending and self.is_seen(given, seen_free, problem.max_speed):
            return Plan.whole(given)

        def stops() -> Iterator[Trajectory | None]:
            if np.linalg.norm(start.velocity) < _HALTING_SPEED:
                yield self._halt(start, problem, int(np.searchsorted(given.knot_times[1:-1], branch)))
            for factor in _SHORT_STOPS:
                passing = float(np.interp(covered + factor * needed + _LEAST_GAIN, along, times))
                yield self._stop(given, problem, branch, passing, budget)

        for stop in stops():
            if stop and self.is_seen(committed := given.then(stop.starting_at(branch)), seen_free, problem.max_speed):
                return Plan(committed, given, branch)
        return None

    def hardest(self, ahead: Trajectory, problem: Problem, budget: int) -> Trajectory | None:
        """The shortest stop from the start of `ahead` that ends on its path, if that is short of its end."""
        times = tube_times(ahead, 0.0, problem.max_speed)
        along, needed = distances_along(positions_at(ahead, times)), self._brakes.distance(problem.start)
        for distance in (factor * needed + _LEAST_GAIN for factor in _HARD_STOPS):
            if distance < along[-1] - _LEAST_GAIN and (
                stop := self._stop(ahead, problem, 0.0, float(np.interp(distance, along, times)), budget)
            ):
                return stop
        return None

    def is_seen(self, trajectory: Trajectory, seen_free: Voxels | None, max_speed: float) -> bool:
        """Whether all of it keeps to that space, and ends with the room needed."""
        tube = positions_at(trajectory, tube_times(trajectory, 0.0, max_speed))
        return self._count_seen(tube, seen_free) == len(tube) and self._ends_with_room(tube, seen_free)

    def _halt(self, start: FlatState, problem: Problem, cell: int) -> Trajectory | None:
        stop, faces = halt(start, self._limits), problem.cells[cell]
        is_inside = (positions_at(stop, SHARES * stop.duration) @ faces[:, :3].T <= faces[:, 3]).all()
        return stop if is_inside and self._optimizer.verify_in(problem.air, stop) is None else None

    def _count_seen(self, positions: Floats, seen_free: Voxels | None) -> int:
        return len(positions) if seen_free is None else first_unseen(seen_free, positions, self._radius)

    def _ends_with_room(self, path: Floats, seen_free: Voxels | None) -> bool:
        return not (seen_free and self._needs_room) or last_with_room(seen_free, path, self._radius) == len(path) - 1

    def _furthest_end(
        self, fast: Trajectory, problem: Problem, times: Floats, path: Floats, seen_free: Voxels | None
    ) -> tuple[int, Floats]:
        def is_in_its_cell(index: int, end: Floats) -> bool:
            faces = problem.cells[int(np.searchsorted(fast.knot_times[1:-1], times[index]))]
            return bool((faces[:, :3] @ end < faces[:, 3] - _WELL_INSIDE).all())

        if seen_free and self._needs_room:
            return furthest_end(seen_free, path, self._radius, is_in_its_cell)
        return len(path) - 1, _ON_THE_PATH

    def _stop(
        self,
        fast: Trajectory,
        problem: Problem,
        branch: float,
        passing: float,
        budget: int,
        offset: Floats = _ON_THE_PATH,
    ) -> Trajectory | None:
        """From `fast` at the time `branch` to a hover, `offset` from where `fast` is at the time `passing`."""
        start, end = fast.state_at(branch), fast.state_at(passing).position + offset
        first, last = np.searchsorted(fast.knot_times[1:-1], [branch + 1e-6, passing])
        guess = braking_guess(start, np.vstack([fast.knots[first + 1 : last + 1, 0], end]), first)
        return self._solve(replace(problem, start=start, gates=gates_in(guess, problem.gates)), guess, budget)

    def _stop_in(self, refuge: Refuge, start: FlatState, problem: Problem, budget: int) -> Trajectory | None:
        """The refuge was laid along the last plan, from which `start` differs a little."""
        first = refuge.cells[0].copy()
        first[:, 3] += np.clip(first[:, :3] @ start.position + _INSIDE - first[:, 3], 0.0, _MOST_GIVEN)
        speeds = (float(problem.top_speeds[:2].max()),) * len(refuge.cells)
        aside = replace(problem, start=start, cells=[first, *refuge.cells[1:]], gates={}, cell_speeds=speeds)
        return self._solve(aside, braking_guess(start, refuge.waypoints[1:]), budget)

    def _solve(self, problem: Problem, guess: Guess, budget: int) -> Trajectory | None:
        hover = FlatState.at_rest(guess.waypoints[-1])
        stopping = replace(problem, goal=hover, heading_is_free=False, haste=BLIND_HASTE)
        return self._optimizer.solve(stopping, guess, budget, ROUGH).trajectory


def _reserve(start: FlatState) -> float:
    """Of the way seen, m. Giving it up as the speed falls makes the first braking gentle enough to see ahead."""
    return float(np.interp(np.linalg.norm(start.velocity), _RESERVE_SPEEDS, (0.0, RESERVE)))


def _clear_of_knots(fast: Trajectory, time: float) -> float:
    """`time`, or the knot just after it, which would leave the stop a uselessly short first piece."""
    following = fast.knot_times[min(int(np.searchsorted(fast.knot_times, time)), len(fast.durations))]
    return float(following) if following - time < 0.06 else time
