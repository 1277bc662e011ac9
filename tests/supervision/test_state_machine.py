"""The state machine, the corridor planner and the optimizer together, on exact maps and with perfect tracking."""

from dataclasses import replace

import numpy as np
import pytest
from grids import map_of

from tailsitter.airframe.air import AirEstimate
from tailsitter.messages import StateEstimate
from tailsitter.mission import Route
from tailsitter.planning.settings import PlannerSettings
from tailsitter.supervision.mission_status import Phase
from tailsitter.supervision.state_machine import MissionStateMachine
from tailsitter.supervision.supervisor import Directive
from tailsitter.supervision.table import Response
from tailsitter.trajectory.replanner import Replanner
from tailsitter.trajectory.requests import Answer, Corridor, Halt, Turn
from tailsitter.trajectory.settings import OptimizerSettings
from tailsitter.trajectory.trajectory import FlatState, Trajectory

GROUND = ((-16, -7, -2), (-5, 7, -2))
POST = ((-1, -0.6, -2), (0, 0.6, 9))


class Dry:
    def __init__(self, airframe, guide_points, local_map, heading=0.0, height=3.0, **settings):
        options = {key: settings.pop(key) for key in ("land", "takeoff_height", "geofence") if key in settings}
        route = Route(start=(-12, 0, height), guide_points=guide_points, altitude_range=(1, 5), max_speed=10, **options)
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


def test_it_turns_to_face_its_way_before_leaving_the_hover(around_a_post):
    first = next(plan.committed for request, _, plan in around_a_post.plans if isinstance(request, Corridor))
    leaving = np.flatnonzero(np.abs(first.knots[:, 1:]).max(axis=(1, 2)) > 1e-6)[0] - 1
    assert first.headings[0, 0] == pytest.approx(2.5)
    assert abs(first.headings[leaving, 0]) < 0.5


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


def test_an_obstacle_that_appears_on_the_committed_trajectory_is_avoided(airframe):
    dry = Dry(airframe, [(12, 0, 3)], map_of([])).run(is_fast)
    dry.map = map_of([((4, -0.6, -2), (4.4, 0.6, 9))])
    dry.run()
    assert any(isinstance(request, Corridor) and request.is_urgent for request in dry.requests)
    assert np.linalg.norm(dry.positions[:, :2] - (4.2, 0), axis=1).min() > 1.2
    assert dry.mission.status.is_complete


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


def descending(airframe, *boxes):
    dry = Dry(airframe, [(-12, 0, 3)], map_of([GROUND, *boxes]), land=True)
    dry.has_scans = True
    return dry.run(lambda dry: dry.flown and dry.positions[-1, 2] < 2.8)


def test_only_the_controllers_word_ends_a_landing(airframe):
    dry = descending(airframe)
    for _ in range(30):  # the estimate stands still above a sinking reference, and the planner skips cycles
        dry.time += 0.1
        dry.offset = np.array([0.0, 0.0, 2.8 - dry.trajectory.state_at(dry.time).position[2]])
        dry.step()
    assert dry.mission.phase == Phase.LANDING
    dry.mission.obey(Directive(has_landed=True))
    assert dry.mission.status.is_complete


def test_a_descent_is_broken_off_for_what_a_new_map_shows_and_goes_on_beside_it(airframe):
    dry = descending(airframe)
    dry.map = map_of([GROUND, ((-12.2, -0.2, -2), (-11.8, 0.2, 0))])
    dry.run(lambda dry: dry.positions[-1, 2] < -1.4)
    assert dry.time < 20 and any(isinstance(request, Halt) for request in dry.requests)
    assert np.linalg.norm(dry.positions[dry.positions[:, 2] < 0.5, :2] - (-12, 0), axis=1).min() > 0.9


def test_a_climb_is_broken_off_for_what_a_new_map_shows(airframe):
    dry = Dry(airframe, [(-12, 0, 3)], map_of([]), height=0.0, takeoff_height=2)
    dry.run(lambda dry: dry.flown and dry.positions[-1, 2] > 0.05).map = map_of([((-16, -4, 2.2), (-8, 4, 2.2))])
    assert "in the way of the take-off" in dry.run().mission.status.reason
    assert dry.positions[:, 2].max() < 1.6


def test_a_take_offs_look_round_is_asked_for_again_if_it_was_lost(airframe):
    dry = Dry(airframe, [(-12, 0, 3)], map_of([]), height=0.0, takeoff_height=3)
    answer, lost = dry.replanner.answer, []

    def lossy(request, air):
        is_lost = isinstance(request, Turn) and not lost and not lost.append(request)
        return Answer(request.join_time, None, True) if is_lost else answer(request, air)

    dry.replanner.answer = lossy
    dry.run(lambda dry: dry.flown and dry.positions[-1, 2] > 0.7)
    assert lost and dry.trajectory.state_at(dry.time).heading > 3


def test_a_take_off_that_climbs_out_of_sight_of_everything_turns_back(airframe):
    dry = Dry(airframe, [(-12, 0, 3)], map_of([]), height=-6.0, takeoff_height=11)
    dry.mission.is_scene_loose = True
    dry.run(lambda dry: dry.mission.phase == Phase.LANDING)
    assert "too little is in sight" in dry.mission.status.reason and 0 < dry.positions[:, 2].max() < 2.1


def test_without_fit_ground_it_hovers_and_says_so(airframe):
    stakes = [((x, y, -2), (x, y, -1)) for x in np.arange(-16, -5, 0.8) for y in np.arange(-6, 7, 0.8)]
    dry = Dry(airframe, [(-12, 0, 3)], map_of([GROUND, *stakes]), land=True)
    dry.has_scans = True
    status = dry.run().mission.status
    assert status.phase == Phase.STOPPED and "no level, clear ground" in status.reason
    assert dry.positions[:, 2].min() > 2.9


@pytest.mark.parametrize(("uncertainty", "is_complete"), [(0.3, True), (2.0, False)])
def test_arrival_is_claimed_only_within_the_uncertainty(airframe, uncertainty, is_complete):
    dry = Dry(airframe, [(-8, 0, 3)], map_of([]))
    dry.mission.uncertainty = uncertainty
    status = dry.run().mission.status
    assert (
        status.is_over and status.is_complete == is_complete and ("uncertain by 2.0 m" in status.reason) != is_complete
    )


def test_a_hold_that_meets_an_obstacle_stops_beside_it_and_does_not_head_for_the_goal(airframe):
    dry = Dry(airframe, [(14, 0, 3)], map_of([])).run(is_fast)
    dry.mission.hold()
    stop = dry.trajectory.end.position
    dry.map = map_of([((stop[0] - 1.2, -0.2, -2), (stop[0] - 0.8, 0.2, 9))])
    dry.run(limit=dry.time + 6)
    assert dry.speeds[-1] < 1e-6 and dry.positions[-1, 0] < stop[0] + 0.01
    assert np.linalg.norm(dry.positions[:, :2] - (stop[0] - 1, 0), axis=1).min() > 0.8
    assert "an obstacle lies on the committed trajectory; evading it" in dry.events


@pytest.mark.parametrize(("ahead", "how"), [(7.0, "evading it"), (3.5, "no evasion is sure to clear it")])
def test_when_the_urgent_solve_fails_it_brakes_and_says_so(airframe, ahead, how):
    dry = Dry(airframe, [(14, 0, 3)], map_of([])).run(is_fast)
    x, before = dry.positions[-1, 0] + ahead, dry.trajectory
    path = before.derivatives_at(np.arange(dry.time, before.end_time, 0.005))[:, 0]
    x, z = (0.2 * round(each / 0.2) for each in (x, np.interp(x, path[:, 0], path[:, 2])))
    dry.map = map_of([((x, -9, z), (x, 9, z))])  # a cable
    dry.replanner._fly = lambda request, start, air: Answer(request.join_time, None, False)
    dry.step()
    assert any(text.endswith(how) for text in dry.events)
    assert dry.trajectory is not before and dry.trajectory.end.position[0] < before.end.position[0] + 1e-6
    path = dry.trajectory.derivatives_at(np.arange(dry.time, dry.trajectory.end_time, 0.005))[:, 0]
    assert (np.hypot(path[:, 0] - x, path[:, 2] - z).min() > 0.55) == (how == "evading it")


def test_a_stop_in_unknown_space_is_reported(airframe):
    dry = Dry(airframe, [(14, 0, 3)], map_of([])).run(is_fast)
    x = dry.positions[-1, 0]
    dry.map = map_of([((x + 7, -0.2, -2), (x + 7.4, 0.2, 9))], seen=((-16, -16, -3), (x + 3, 16, 9)))
    dry.step()
    assert any("leaves the space seen free" in text for text in dry.events)


@pytest.mark.parametrize(("side", "is_used_up"), [(1, True), (-1, False)])
def test_straying_counts_only_towards_an_obstacle(airframe, side, is_used_up):
    dry = Dry(airframe, [(-12, 0, 3)], map_of([((-16, 0.8, -2), (-8, 0.8, 9))])).run(limit=2)
    dry.offset = np.array([0.0, 0.35 * side, 0.0])
    dry.step()
    assert dry.mission.room.is_used_up == is_used_up


def test_it_leaves_a_hover_that_something_mapped_has_come_too_close_to(airframe):
    dry = Dry(airframe, [(0, 0, 3)], map_of([((-12.2, -0.4, 3.2), (-12.2, -0.4, 3.2))]), heading=2.5)
    assert dry.run(limit=15.0).mission.status.is_complete


def test_a_landing_from_high_up_goes_on_and_is_slow_without_fresh_scans(airframe):
    dry = Dry(airframe, [(-12, 0, 3)], map_of([]), land=True).run(limit=90)
    assert dry.mission.status.reason == "cannot land: found no ground to land on"
    assert dry.positions[-1, 2] < -19 and dry.speeds[dry.positions[:, 2] < -2.2].max() < 0.71  # below the map


def test_a_take_off_can_be_held_and_stops_below_what_is_mapped(airframe):
    dry = Dry(airframe, [(-12, 0, 3)], map_of([((-16, -4, 4.6), (-8, 4, 4.6))]), height=-3.0, takeoff_height=7.8)
    ceiling, dry.map = dry.map, map_of([])
    dry.run(limit=2.0).mission.hold()
    assert dry.run(limit=8.0).positions[-1, 2] < 0
    dry.map = ceiling
    dry.mission.resume()
    assert "in the way of the take-off" in dry.run().mission.status.reason
    assert dry.positions[:, 2].max() < 4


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


def test_a_take_off_that_cannot_be_planned_is_given_up(airframe):
    dry = Dry(airframe, [(0, 0, 3)], map_of([]), height=0.0, takeoff_height=3, patience=5).run(lambda dry: dry.plans)
    dry.fails = True
    assert "no way to take off" in dry.run().mission.status.reason
    assert dry.time < 8


def test_the_autopilot_confirms_only_a_landing_that_is_under_way(airframe):
    mission = Dry(airframe, [(0, 0, 3)], map_of([])).mission
    assert not mission.confirm_landing()
    assert mission.land() and mission.confirm_landing() and mission.phase == Phase.LANDED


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


@pytest.mark.parametrize(("gap", "takes_off"), [(0.45, False), (0.9, True)])
def test_a_take_off_keeps_a_margin_from_an_eave(airframe, gap, takes_off):
    eave = ((-14, gap + 0.1, 2), (-10, 3, 2.2))
    dry = Dry(airframe, [(0, 0, 3)], map_of([eave]), height=0.0, takeoff_height=3).run(limit=9)
    assert (dry.positions[-1, 2] > 1) == takes_off
    assert dry.mission.status.calls_off_start != takes_off


def test_close_guide_points_do_not_make_a_corridor_too_long_to_solve_in_time(airframe):
    dry = Dry(airframe, [(x, 0, 3) for x in np.arange(-10, 12, 1.3)], map_of([])).run()
    assert dry.mission.status.is_complete
    assert max(len(request.cells) for request in dry.requests if isinstance(request, Corridor)) <= 14


def test_a_descent_that_is_refused_is_not_blamed_on_the_ground(airframe):
    dry = Dry(airframe, [(0, 0, 3)], map_of([])).run(lambda dry: dry.plans)
    dry.mission.land()
    dry.replanner.answer = lambda request, air: Answer(request.join_time, None, False, "thrust exceeded")
    assert dry.run().mission.status.reason == "cannot land: thrust exceeded"
