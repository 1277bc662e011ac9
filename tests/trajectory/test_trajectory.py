import numpy as np
import pytest

from tailsitter.airframe.performance import braking_distances, level_flight
from tailsitter.trajectory import manoeuvres
from tailsitter.trajectory.optimizer import Optimizer
from tailsitter.trajectory.settings import OptimizerSettings
from tailsitter.trajectory.trajectory import MIN_PIECE_DURATION, FlatState, Trajectory

HOVER = FlatState.at_rest(np.array([5e5, 5.4e6, 10.0]), 1.0)


@pytest.fixture
def wiggle(rng):
    return Trajectory(3.0, np.array([0.7, 1.1, 0.9]), rng.normal(size=(4, 4, 3)), rng.normal(size=(4, 2)))


def test_it_passes_through_its_knots_and_holds_beyond_them(wiggle):
    assert np.allclose(wiggle.derivatives_at(wiggle.knot_times), wiggle.knots, atol=1e-8)
    assert np.allclose(wiggle.derivatives_at(np.array([-50.0, 50.0])), wiggle.knots[[0, -1]], atol=1e-8)


@pytest.mark.parametrize("join", [3.3, 3.7, 4.5, 5.7])
def test_joining_leaves_the_past_as_it_was(wiggle, join):
    joined = wiggle.then(Trajectory.between(join, 1.0, wiggle.state_at(join), HOVER))
    times = np.linspace(3.0, join - 1e-9, 50)
    assert np.allclose(joined.derivatives_at(times), wiggle.derivatives_at(times), atol=1e-6)
    assert joined.state_at(times[-9]).heading == pytest.approx(wiggle.state_at(times[-9]).heading)
    assert joined.end_time == pytest.approx(join + 1.0)


def test_joining_just_after_a_knot_leaves_no_sliver(wiggle):
    joined = wiggle.then(Trajectory.between(3.701, 1.0, wiggle.state_at(3.701), HOVER))
    assert joined.durations.min() >= MIN_PIECE_DURATION


def test_dropping_the_past_keeps_the_future(wiggle):
    times = np.linspace(4.0, 6.0, 20)
    assert len(wiggle.since(4.0).durations) == 2
    assert np.allclose(wiggle.since(4.0).derivatives_at(times), wiggle.derivatives_at(times))


@pytest.mark.parametrize("angle", [0.0, 0.05, -1.2, np.pi])
def test_turns_on_the_spot_are_within_the_limits(airframe, angle):
    turn = manoeuvres.turn(HOVER, angle, airframe.planning_limits)
    assert Optimizer(airframe, OptimizerSettings()).verify(turn) is None
    assert turn.end.heading == pytest.approx(1.0 + angle)


@pytest.mark.parametrize(("height", "creep"), [(0.1, 0.0), (20.0, 0.0), (-3.0, 1.2), (0.0, 1.2)])
def test_climbs_and_descents_are_within_the_limits_and_meet_the_ground_slowly(airframe, height, creep):
    climb = manoeuvres.climb(HOVER, height, creep, airframe.planning_limits)
    assert Optimizer(airframe, OptimizerSettings()).verify(climb) is None
    states = climb.derivatives_at(np.linspace(0, climb.duration, 400))
    assert climb.end.is_still and states[-1, 0, 2] <= 10 + height - creep + 1e-9
    assert (
        np.abs(states[states[:, 0, 2] < 10 + min(height, 0), 1, 2]).max(initial=0) <= manoeuvres.TOUCHDOWN_SPEED + 1e-6
    )


def test_straight_moves_end_where_asked_and_can_be_broken_off_at_any_moment(airframe, rng):
    optimizer, limits = Optimizer(airframe, OptimizerSettings()), airframe.planning_limits
    for _ in range(30):
        offset, height = np.append(rng.uniform(-3, 3, 2), 0) * rng.random(), rng.uniform(-6, 6)
        moves = manoeuvres.sidle(HOVER, offset, limits), manoeuvres.climb(HOVER, height, 0.0, limits)
        for move, wanted in zip(moves, (offset, (0, 0, height)), strict=True):
            assert move.end.position - HOVER.position == pytest.approx(wanted, abs=0.04)
            start = move.state_at(rng.uniform(0, move.duration))
            halt = manoeuvres.halt(start, limits)
            assert optimizer.verify(move) is None and optimizer.verify(halt) is None
            assert halt.end.is_still and np.linalg.norm(halt.end.position - start.position) < 1.6


def test_dividing_cutting_and_swerving_change_nothing_else(rng):
    for _ in range(20):
        knots = rng.normal(size=(4, 4, 3))
        knots[-1, 1:] = 0.0
        whole = Trajectory(0.0, rng.uniform(0.5, 1, 3), knots, rng.normal(size=(4, 2)))
        time, times = rng.uniform(0.3, 1.4), np.linspace(0, 3, 50)
        states, offset = whole.derivatives_at(times), rng.normal(size=3)
        assert np.allclose(whole.divided_at(time)[0].derivatives_at(times), states, atol=1e-6)
        moved = manoeuvres.swerved(whole, offset, time).derivatives_at(times) - states
        assert np.allclose(moved[0], 0) and np.allclose(moved[times > time + 0.02, 0], offset)
        if np.abs(whole.knot_times - time).min() > 0.02:
            assert np.allclose(
                whole.ahead_of(time).derivatives_at(times), whole.derivatives_at(time + times), atol=1e-6
            )


def test_level_flight_agrees_with_flatness(airframe):
    alpha, thrust, accel = level_flight(airframe, np.array([12.0]))
    state = FlatState(np.array([[0, 0, 0], [12.0, 0, 0], [accel[0, 34], 0, 0], [0, 0, 0]]))
    reference = Trajectory.between(0.0, 1.0, state, HOVER).reference_at(np.zeros(1), airframe.wing)
    assert reference.inputs[0, 0] == pytest.approx(thrust[0, 34])
    assert np.arcsin(reference.attitudes[0, 2, 0]) == pytest.approx(alpha[34])


def test_braking_is_never_better_than_the_acceleration_limit(airframe):
    speeds = np.linspace(0, 15, 31)
    distances = braking_distances(airframe, speeds)
    assert (distances >= speeds**2 / (2 * airframe.planning_limits.max_accel)).all()
    assert (np.diff(distances) > 0).all()
