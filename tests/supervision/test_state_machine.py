"""Routes and orders, on exact maps and with perfect tracking."""

import numpy as np
import pytest
from grids import map_of
from supervision.dry import Dry, is_fast

from tailsitter.airframe.air import AirEstimate
from tailsitter.messages import StateEstimate
from tailsitter.mission import Route
from tailsitter.planning.settings import PlannerSettings
from tailsitter.supervision.inputs import Health
from tailsitter.supervision.mission_status import Phase
from tailsitter.supervision.state_machine import MissionStateMachine
from tailsitter.supervision.supervisor import Directive
from tailsitter.supervision.table import Response
from tailsitter.trajectory.requests import Answer, Corridor, Turn

POST = ((-1, -0.6, -2), (0, 0.6, 9))


@pytest.fixture(scope="module")
def around_a_post(airframe):
    return Dry(airframe, [(12, 0, 3)], map_of([POST]), heading=2.5).run()


def test_it_flies_round_a_post_to_the_goal(around_a_post):
    assert around_a_post.mission.status.is_complete
    assert np.allclose(around_a_post.positions[-1], (12, 0, 3), atol=1e-3)
    gaps = np.maximum(np.abs(around_a_post.positions[:, :2] - (-0.5, 0)) - (0.5, 0.6), 0)
    assert np.linalg.norm(gaps, axis=1).min() > 0.6
    assert 9 < around_a_post.speeds.max() < 10.02


def test_a_vehicle_that_strays_gives_the_post_a_wider_berth(around_a_post, airframe):
    def berth(dry):
        return np.linalg.norm(np.maximum(np.abs(dry.positions[:, :2] - (-0.5, 0)) - (0.5, 0.6), 0), axis=1).min()

    straying = Dry(airframe, [(12, 0, 3)], map_of([POST]), heading=2.5)
    straying.run(lambda dry: dry.plans).offset = np.array([0.0, 0.0, 0.3])
    assert straying.run().mission.status.is_complete
    assert berth(straying) > berth(around_a_post) + 0.1


def test_plans_soon_keep_within_thrust_that_is_found_lacking(airframe):
    """The new estimate comes while the plan is riding the old limit."""

    def thrusts(dry, times):
        return dry.trajectory.reference_at(times, airframe.wing).inputs[:, 0]

    dry = Dry(airframe, [(14, 0, 3)], map_of([]))
    dry.run(lambda dry: thrusts(dry, np.array([dry.time + 0.06]))[0] > 13, limit=5)
    assert dry.time < 5
    dry.air, found = AirEstimate(thrust_gain=0.68), dry.time
    dry.run(lambda dry: dry.time > found + 0.45)
    assert thrusts(dry, found + np.linspace(1.0, 5.0, 200)).max() < 0.68 * 17.8 + 0.2


def test_replans_join_with_continuous_jerk_attitude_and_rates(around_a_post, airframe):
    joins = [entry for entry in around_a_post.plans if isinstance(entry[0], Corridor)]
    assert len(joins) > 15
    for request, before, plan in joins:
        times = request.join_time + np.array([-0.05, 0.0, 1e-7])
        old, new = before.reference_at(times, airframe.wing), plan.committed.reference_at(times, airframe.wing)
        assert np.allclose(old.derivatives, new.derivatives, atol=2e-3)
        assert np.allclose(old.attitudes, new.attitudes, atol=1e-4)
        assert np.allclose(old.inputs, new.inputs, atol=2e-3)


def test_it_turns_most_of_the_way_to_its_course_before_leaving_the_hover(around_a_post):
    first = next(plan.committed for request, _, plan in around_a_post.plans if isinstance(request, Corridor))
    leaving = np.flatnonzero(np.abs(first.knots[:, 1:]).max(axis=(1, 2)) > 1e-6)[0] - 1
    assert first.headings[0, 0] == pytest.approx(2.5)
    x, y, _ = first.knots[leaving + 1, 1]
    assert 0.0 < first.headings[leaving, 0] - np.arctan2(y, x) < np.radians(85)


def test_every_committed_trajectory_ends_in_a_hover(around_a_post):
    assert all(plan.committed.end.is_still for _, _, plan in around_a_post.plans)


@pytest.mark.parametrize("safe_stop", [True, False])
def test_only_the_papers_behaviour_commits_to_unknown_space(airframe, safe_stop):
    half_seen = map_of([], seen=((-16, -16, -3), (0, 16, 9)))
    dry = Dry(airframe, [(12, 0, 3)], half_seen, safe_stop=safe_stop).run(limit=8.0)
    farthest = max(plan.committed.knots[:, 0, 0].max() for _, _, plan in dry.plans)
    assert (farthest < -0.2) == safe_stop
    assert dry.positions[:, 0].max() > -2


def test_it_looks_aside_before_leaving_a_hover_blind(airframe):
    dry = Dry(airframe, [(12, 0, 3)], map_of([], seen=((-13, -1, 2), (-11, 1, 4)))).run(limit=3.0)
    assert isinstance(dry.requests[1], Turn)
    assert abs(dry.requests[1].angle) > np.radians(40)
    assert dry.positions[:, 0].max() < -11.4


def test_failed_replans_keep_the_last_trajectory(airframe):
    dry = Dry(airframe, [(12, 0, 3)], map_of([POST])).run(is_fast)
    last, dry.fails = dry.trajectory, True
    dry.run(limit=last.end_time + 0.2)
    assert np.allclose(dry.positions[-1], last.end.position)


def test_a_gentle_turn_at_a_guide_point_is_flown_through_at_speed(airframe):
    dry = Dry(airframe, [(0, 0, 3), (11, 8, 3)], map_of([])).run()
    distances = np.linalg.norm(dry.positions - (0, 0, 3), axis=1)
    assert distances.min() < 1.75
    assert dry.speeds[distances.argmin()] > 7
    assert dry.mission.status.is_complete


@pytest.mark.parametrize(
    "guide_points",
    [[(0, 0, 3), (-12, 0, 3)], [(-12, 0, 3)], [(-12, 0, 4.8)], [(-11.5, 0, 3)], [(-5, 0, 3), (-5, 0, 3), (-4, 0, 3)]],
    ids=["there and back", "already there", "straight up", "a short hop", "repeated points"],
)
def test_awkward_routes_complete(airframe, guide_points):
    dry = Dry(airframe, guide_points, map_of([])).run()
    assert dry.mission.status.is_complete
    assert all(np.linalg.norm(dry.positions - point, axis=1).min() < 1.75 for point in guide_points)
    assert np.linalg.norm(dry.positions[-1] - guide_points[-1]) < 0.3


def test_a_goal_inside_an_obstacle_ends_in_a_hover_with_the_reason(airframe):
    dry = Dry(airframe, [(5, 0, 3)], map_of([((2, -3, -2), (8, 3, 9))])).run()
    status = dry.mission.status
    assert (status.phase, status.is_complete) == (Phase.STOPPED, False)
    assert "inside an obstacle" in status.reason
    assert dry.speeds[-1] < 1e-6


def test_it_gives_up_in_bounded_time_when_nothing_can_be_planned(airframe):
    dry = Dry(airframe, [(12, 0, 3)], map_of([]), patience=5).run(limit=0.5)
    dry.fails = True
    assert dry.run().mission.status.phase == Phase.STOPPED
    assert dry.time < 8


def test_hold_stops_soon_and_resume_and_a_new_goal_go_on(airframe):
    dry = Dry(airframe, [(14, 0, 3)], map_of([])).run(is_fast)
    assert dry.mission.hold()
    dry.run(limit=dry.time + 5)
    assert dry.speeds[-1] < 1e-6
    assert dry.positions[-1, 0] < 8
    assert dry.mission.go_to(np.array([0.0, 9.0, 0.0])) and dry.mission.resume()
    assert dry.run().mission.status.is_complete
    assert np.allclose(dry.positions[-1], (0, 9, 1), atol=0.2)


@pytest.mark.parametrize("land", [False, True])
@pytest.mark.parametrize(
    ("distance", "uncertainty", "is_claimed"),
    [(4, 0.39, True), (4, 0.41, False), (100, 0.99, True), (100, 1.01, False)],
)
def test_a_longer_way_from_the_start_allows_more_uncertainty(airframe, distance, uncertainty, is_claimed, land):
    dry = Dry(airframe, [(-12, 0, 3)], map_of([]))
    route = Route(start=(-12 - distance, 0, 3), guide_points=[(-12, 0, 3)], altitude_range=(1, 5), land=land)
    dry.mission = mission = MissionStateMachine(airframe, PlannerSettings(), route)
    mission.health = Health(route_uncertainty=uncertainty)
    mission.start()
    dry.run(lambda _: mission.phase not in (Phase.TAKING_OFF, Phase.FLYING))
    assert mission.confirm_landing() == land and mission.status.is_complete == is_claimed
    assert (f"uncertain by {uncertainty:.1f} m" in mission.status.reason) != is_claimed


@pytest.mark.parametrize(("uncertainty", "is_complete"), [(0.3, True), (2.0, False)])
def test_arrival_is_claimed_only_within_the_uncertainty(airframe, uncertainty, is_complete):
    dry = Dry(airframe, [(-8, 0, 3)], map_of([]))
    dry.mission.health = Health(route_uncertainty=uncertainty)
    status = dry.run().mission.status
    assert (
        status.is_over and status.is_complete == is_complete and ("uncertain by 2.0 m" in status.reason) != is_complete
    )


def test_a_spell_of_failed_plans_does_not_spoil_a_near_goal(airframe):
    dry = Dry(airframe, [(-10.2, 0, 3)], map_of([])).run(limit=0.5)
    dry.fails = True
    dry.run(limit=3.0).fails = False
    assert dry.run().mission.status.is_complete


def test_a_goal_outside_the_geofence_is_refused(airframe):
    mission = Dry(airframe, [(0, 0, 3)], map_of([]), geofence={"min": (-20, -9, 0), "max": (9, 9, 9)}).mission
    assert not mission.go_to(np.array([15.0, 0, 3]))
    assert mission.go_to(np.array([5.0, 0, 3]))


def test_an_operators_hold_outlasts_the_supervisors(airframe):
    mission = Dry(airframe, [(0, 0, 3)], map_of([])).mission
    mission.obey(Directive(Response.HOLD, "no scans"))
    assert mission.hold()
    mission.obey(Directive(Response.HOLD, "no scans"))
    mission.obey(Directive(Response.NOTE, ""))
    assert mission.status.phase == Phase.HOLDING


def test_a_repeated_answer_does_not_pass_for_the_awaited_one(airframe):
    dry = Dry(airframe, [(14, 0, 3)], map_of([])).run(is_fast)
    request, _, plan = dry.plans[-1]
    state = dry.trajectory.state_at(dry.time)
    estimate = StateEstimate(dry.time, state.position, state.velocity, np.eye(3), np.zeros(3))
    awaited = dry.mission.step(dry.time, estimate, dry.map)
    dry.mission.receive(Answer(request.join_time, plan, True))
    assert dry.mission.awaits_answer(dry.time)
    dry.mission.receive(Answer(awaited.join_time, None, False))
    assert not dry.mission.awaits_answer(dry.time)


def test_close_guide_points_do_not_make_a_corridor_too_long_to_solve_in_time(airframe):
    dry = Dry(airframe, [(x, 0, 3) for x in np.arange(-10, 12, 1.3)], map_of([])).run()
    assert dry.mission.status.is_complete
    assert max(len(request.cells) for request in dry.requests if isinstance(request, Corridor)) <= 14


def test_a_doubt_about_one_goal_is_not_held_against_the_next(airframe):
    dry = Dry(airframe, [(-8, 0, 3)], map_of([]))
    dry.mission.health = Health(route_uncertainty=2.0)
    dry.run().mission.health = Health(route_uncertainty=0.1)
    assert dry.mission.go_to(np.array([-11.0, 0, 3])) and dry.run().mission.land() and dry.mission.confirm_landing()
    assert dry.mission.status.reason == "landed"


def test_a_plan_that_ends_at_the_horizon_keeps_room_from_the_unknown(airframe):
    seen_to_one_side = map_of([], seen=((-99, -99, -4), (99, 1.1, 10)), across=600)
    dry = Dry(airframe, [(55, 2, 3)], seen_to_one_side, horizon=12.0).run(limit=7.0)
    ends = np.array([plan.committed.end.position for _, _, plan in dry.plans])
    assert ends[:, 0].max() > 0.0 and ends[:, 1].max() < 1.1 - 0.2 - airframe.collision_radius
