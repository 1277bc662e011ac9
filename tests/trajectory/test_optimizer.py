from dataclasses import replace

import numpy as np
import pytest
from trajectory.judge import assert_flyable, box

from tailsitter.tools.bench.random_corridors import random_corridor
from tailsitter.trajectory import transcription
from tailsitter.trajectory.cold_start import taut_waypoints
from tailsitter.trajectory.guess import guess_along
from tailsitter.trajectory.optimizer import ROUGH, Optimizer
from tailsitter.trajectory.problem import GATE_HALF_WIDTH, Guess, Problem
from tailsitter.trajectory.program import evaluate
from tailsitter.trajectory.settings import OptimizerSettings
from tailsitter.trajectory.trajectory import FlatState, Trajectory


@pytest.fixture(scope="module")
def optimizer(airframe):
    return Optimizer(airframe, OptimizerSettings())


def rest(*position):
    return FlatState.at_rest(np.array(position, float))


def along_x(speed, accel=0.0):
    return FlatState(np.outer([0.0, speed, accel, 0.0], [1.0, 0.0, 0.0]))


@pytest.mark.parametrize("is_moving", [False, True])
@pytest.mark.parametrize("cells", [1, 2, 3, 5, 8, 20])
def test_random_corridors_are_flown_within_every_limit(airframe, optimizer, rng, cells, is_moving):
    for _ in range(3):
        problem = random_corridor(airframe, cells, is_moving, rng)
        assert_flyable(airframe, problem, optimizer.solve(problem))


def test_algorithm_1_is_selectable_and_comes_close(airframe, optimizer, rng):
    problem = random_corridor(airframe, 3, False, rng)
    own, published = optimizer.solve(problem), Optimizer(airframe, OptimizerSettings(method="published")).solve(problem)
    assert_flyable(airframe, problem, published)
    assert own.objective * 0.999 < published.objective < own.objective * 1.15
    assert published.evaluations > own.evaluations


def test_a_short_budget_gives_a_slower_verified_trajectory(airframe, optimizer, rng):
    problem = random_corridor(airframe, 12, False, rng)
    full, hurried = optimizer.solve(problem), optimizer.solve(problem, budget=12)
    assert_flyable(airframe, problem, hurried)
    assert hurried.evaluations <= 12 < full.evaluations
    assert full.objective < hurried.objective


def test_a_warm_start_from_the_last_plan_is_quick_and_no_slower(airframe, optimizer, rng):
    problem = random_corridor(airframe, 8, False, rng)
    cold = optimizer.solve(problem)
    plan, join = cold.trajectory, 0.6 * cold.trajectory.durations[0]
    later = replace(problem, start=plan.state_at(join), heading_is_free=False)
    durations = np.r_[plan.durations[0] - join, plan.durations[1:]]
    warm = optimizer.solve(later, guess_along(later, plan.knots[:, 0], durations, airframe.planning_limits), 150, ROUGH)
    assert_flyable(airframe, later, warm)
    assert warm.evaluations < cold.evaluations / 2
    assert warm.trajectory.duration < 1.01 * (plan.duration - join)
    assert warm.trajectory.headings[0] == pytest.approx([later.start.heading, later.start.heading_rate])


def test_a_gate_holds_its_waypoint(airframe, optimizer):
    gate = np.array([10.0, 6.0, 0.0])
    problem = Problem(rest(0, 0, 0), rest(20, 0, 0), [box(-30, 30)], 15.0, gates={1: gate})
    solution = optimizer.solve(
        problem, Guess(np.array([[0, 0, 0], gate, [20, 0, 0]]), np.full(2, 3.0), np.zeros(2, int))
    )
    assert np.abs(solution.trajectory.knots[1, 0] - gate).max() == pytest.approx(GATE_HALF_WIDTH)


def test_wind_and_a_stronger_wing_are_planned_for(airframe, optimizer, rng):
    problem = replace(random_corridor(airframe, 6, False, rng), wind=(4.0, -3.0, 0.0), wing_scale=1.15)
    assert_flyable(airframe, problem, optimizer.solve(problem))


def test_a_stop_that_cannot_fit_names_the_check_and_the_place(optimizer):
    solution = optimizer.solve(Problem(along_x(14.0), rest(4, 0, 0), [box([-1, -1, -1], [5, 1, 1])], 15.0))
    assert solution.trajectory is None
    assert solution.violation.excess > 0.1
    assert f"{solution.violation.check} exceeded by" in str(solution.violation)
    assert f"at {solution.violation.time:.2f} s, in cell 0" in str(solution.violation)


def test_verification_catches_what_the_samples_miss_and_refinement_mends_it(airframe, optimizer, rng, monkeypatch):
    monkeypatch.setattr(transcription, "_SAMPLE_PERIOD", 10.0)
    verdicts, violations = [], transcription.Transcription.violations

    def noting(task, spline):
        x = np.r_[spline.knots[4:-4:4].ravel(), spline.durations, spline.headings[:, 0]]
        verdicts.append((evaluate(x, task.program)[1].max() < 1e-3, len(violations(task, spline)) == 0))
        return violations(task, spline)

    monkeypatch.setattr(transcription.Transcription, "violations", noting)
    for _ in range(5):
        problem = random_corridor(airframe, 5, False, rng)
        assert_flyable(airframe, problem, optimizer.solve(problem))
    assert (True, False) in verdicts


@pytest.mark.parametrize(
    ("duration", "start", "end", "checks"),
    [
        (3.0, rest(0, 0, 0), rest(5, 0, 0), {None}),
        (14.0, rest(0, 0, 0), rest(100, 0, 0), {"speed"}),
        (2.1, rest(0, 0, 0), rest(0, 0, 4), {"thrust"}),
        (1.0, rest(0, 0, 0), replace(rest(0, 0, 0), heading=2.0), {"rate about x"}),
        (4.0, rest(0, 0, 0), rest(-5, 0, 0), {"attitude continuity"}),  # backing up flips it between two samples
        (3.0, rest(0, 0, 0), rest(np.nan, 0, 0), {"speed"}),
    ],
)
def test_verification_names_the_check_that_fails(optimizer, duration, start, end, checks):
    violation = optimizer.verify(Trajectory.between(0.0, duration, start, end))
    assert (violation and violation.check) in checks


def test_first_waypoints_lie_in_the_overlaps(airframe, rng):
    problem = random_corridor(airframe, 10, False, rng)
    waypoints = taut_waypoints(problem.start.position, problem.goal.position, problem.cells)
    for i, point in enumerate(waypoints[1:-1]):
        faces = np.vstack(problem.cells[i : i + 2])
        assert np.all(faces[:, :3] @ point <= faces[:, 3] - 0.29)


def test_a_plan_keeps_within_the_thrust_that_inflow_and_the_battery_leave(airframe, optimizer):
    def excess(**motors):
        cell = np.column_stack([np.vstack([np.eye(3), -np.eye(3)]), [45, 2, 2, 2, 2, 2]])
        trajectory = optimizer.solve(Problem(rest(0, 0, 0), rest(40, 0, 0), [cell] * 4, 15.0, **motors)).trajectory
        flown = trajectory.reference_at(np.linspace(0, trajectory.duration, 500), airframe.wing)
        inflow = np.einsum("ij,ij->i", flown.derivatives[:, 1], flown.attitudes[:, :, 0]).clip(0)
        return (flown.inputs[:, 0] - 0.8 * 17.8 * (1 - inflow / 30)).max()

    assert excess() > 1
    assert excess(thrust_gain=0.8, extra_inflow_loss=1 / 30) < 0.02


def test_a_plan_turns_no_faster_than_inflow_leaves_torque_for(airframe, optimizer, rng):
    def excess(problem):
        trajectory = optimizer.solve(problem).trajectory
        flown = trajectory.reference_at(np.linspace(0, trajectory.duration, 500), airframe.wing)
        inflow = np.einsum("ij,ij->i", flown.derivatives[:, 1], flown.attitudes[:, :, 0]).clip(0)
        return (np.abs(flown.inputs[:, 1:]) - np.outer(1 - inflow / 28, [2 / 0.8, 3 / 0.6, 3])).max()

    problems = [random_corridor(airframe, 8, False, rng) for _ in range(4)]
    assert max(map(excess, problems)) > 0.2
    assert max(excess(replace(problem, extra_inflow_loss=1 / 28)) for problem in problems) < 0.01
