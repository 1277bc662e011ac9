"""Outside trajectories, through the follower and the optimizer, for an aircraft that tracks perfectly."""

from dataclasses import replace

import numpy as np
import pytest
from airframe.wings import write_stalling_airframe

from tailsitter.airframe.performance import top_speed
from tailsitter.config import load_config
from tailsitter.geometry.voxels import Voxels, add_ball
from tailsitter.mapping.local_map import LocalMap
from tailsitter.messages import OutsideTrajectory
from tailsitter.mission import Route
from tailsitter.planning.airspace import Chart
from tailsitter.planning.follower import Follower, Ruling
from tailsitter.planning.situation import Situation
from tailsitter.trajectory.replanner import Replanner
from tailsitter.trajectory.requests import Anchor, Follow

START = np.array([0.0, 0.0, 2.0])
FENCE = {"min": (-9, -9, 0), "max": (39, 9, 9)}
ROUTE = Route(start=(0, 0, 2), guide_points=((35, 0, 2),), altitude_range=(1, 4), max_speed=8, geofence=FENCE)


def line(end, duration, start=START, **changes):
    """The least jerk from rest to rest."""
    share = np.linspace(0.0, 1.0, round(10 * duration) + 1)
    positions = start + np.outer(share**3 * (10 - 15 * share + 6 * share**2), np.subtract(end, start))
    return replace(OutsideTrajectory(0.0, duration * share, positions), **changes)


class Rig:
    def __init__(self, config=None, route=ROUTE):
        config = config or load_config()
        nothing = Voxels(np.zeros((256, 128), np.int64), (-10.0, -12.8, -4.0), 0.2)
        free = nothing._replace(columns=~nothing.columns)
        self.map = LocalMap(0.0, nothing, free, nothing, config.collision_radius + 0.3)
        self.radius, self.notes, self.verdicts, self.path = config.collision_radius, [], [], []
        self.follower = Follower(config, config.planner, route, self.notes.append)
        self.replanner, self.time = Replanner(config, config.optimizer), 101.0
        self.plan = self.replanner.answer(Anchor(100.0, START, 0.0)).plan
        self.replanner.commit(self.plan)

    def offer(self, asked):
        self.follower.offer(asked, self.time, "odom")
        return self

    def run(self, duration, is_late=False):
        for _ in range(round(10 * duration)):
            self.time += 0.1
            situation = Situation(
                self.time, self.plan, self.map, [np.array(ROUTE.guide_points[0])], Chart(ROUTE).airspace(np.zeros(3))
            )
            is_resting = self.plan.committed.end_time <= self.time
            request = self.follower.leave_hover(situation) if is_resting else self.follower.replan(situation, True)
            if hasattr(request, "join_time"):
                answer = self.replanner.answer(request)
                self.follower.receive(replace(answer, plan=None) if is_late else answer)
                if answer.plan and not is_late:
                    self.commit(answer.plan, isinstance(request, Follow))
            self.path.append((self.time, *self.state.position))
            self.verdicts += self.follower.take_verdicts()
        return self

    def commit(self, plan, is_followed):
        before, after = self.state, plan.committed.state_at(self.time)
        assert np.allclose(before.derivatives, after.derivatives, atol=1e-4)
        assert before.heading == pytest.approx(after.heading) and plan.committed.end.is_still
        assert not is_followed or plan.committed.end_time < self.time + 5.0  # the stop is always in hand
        self.plan = plan
        self.replanner.commit(plan)

    @property
    def state(self):
        return self.plan.committed.state_at(self.time)

    @property
    def rulings(self):
        return [verdict.ruling for verdict in self.verdicts]

    def miss(self, asked, start_time):
        path = np.array(self.path)
        flown = np.column_stack([np.interp(start_time + asked.times, path[:, 0], axis) for axis in path.T[1:]])
        return np.linalg.norm(flown - asked.positions, axis=1).max()


@pytest.mark.parametrize(
    ("end", "duration"), [((30, 0, 2), 8), ((-3, 4, 3), 6), ((0, 0, 3.5), 4), ((1, 0, 2), 8), ((0, 0, 2), 4)], ids=str
)
def test_it_flies_what_is_asked_and_when(end, duration):
    rig = Rig().offer(asked := line(end, duration)).run(duration + 4)
    assert rig.rulings == [Ruling.ACCEPTED, Ruling.FINISHED]
    assert rig.miss(asked, rig.verdicts[0].start_time) < 0.05


def test_a_single_point_will_do():
    rig = Rig().offer(OutsideTrajectory(0.0, np.array([5.0]), np.array([[0.0, 5.0, 2.0]]))).run(8)
    assert rig.rulings == [Ruling.ACCEPTED, Ruling.FINISHED] and np.allclose(rig.state.position, (0, 5, 2))


GOOD = line((10, 0, 2), 6)
KINKED = replace(GOOD, positions=GOOD.positions + np.outer(np.arange(61) == 32, [0, 0.5, 0]))


@pytest.mark.parametrize(
    ("asked", "reason"),
    [
        (replace(GOOD, frame="map"), "frame odom"),
        (replace(GOOD, stamp=5.0), "from the stack's clock"),
        (replace(GOOD, final_speed=2.0), "end at rest"),
        (replace(GOOD, times=GOOD.times[::-1]), "must rise"),
        (replace(GOOD, positions=np.nan * GOOD.positions), "not finite"),
        (replace(GOOD, times=GOOD.times / 100), "ends before"),
        (line((10, 0, 2), 61), "at most 60 s"),
        (line((10, 0, 2), 6, start=START + 1), "misses the present motion"),
        (KINKED, "not smooth near"),
        (line((30, 0, 2), 6), "over the limit of 8 m/s"),
        (line((4, 0, 2), 1.1), "the aircraft's limit on"),
        (line((10, 0, 5), 6), "altitude range"),
        (line((0, 10, 2), 6), "geofence"),
        (line((10, 5, 2), 6), "of an obstacle"),
    ],
    ids=lambda each: each if isinstance(each, str) else "",
)
def test_a_refusal_says_why_and_nothing_is_flown(asked, reason):
    rig = Rig()
    add_ball(rig.map.occupied, (8.0, 4.0, 2.0), 0.3)
    rig.offer(asked).run(2)
    assert rig.rulings == [Ruling.REFUSED] and reason in rig.verdicts[0].reason and reason in rig.notes[0]
    assert np.array_equal(rig.state.position, START)


def test_it_stops_short_of_space_that_was_never_seen():
    rig = Rig()
    rig.map.free.columns[125:] = 0  # from x = 15
    rig.offer(line((30, 0, 2), 10)).run(9)
    assert rig.rulings == [Ruling.ACCEPTED, Ruling.STOPPED] and "seen free" in rig.verdicts[1].reason
    assert rig.state.is_still and 8 < rig.state.position[0] < 15.2 - rig.radius


def test_it_stops_for_an_obstacle_that_appears_later():
    rig = Rig().offer(line((30, 0, 2), 10)).run(4)
    add_ball(rig.map.occupied, (22.0, 0.0, 2.0), 0.5)
    rig.run(5)
    assert rig.rulings == [Ruling.ACCEPTED, Ruling.STOPPED] and "of an obstacle" in rig.verdicts[1].reason
    assert rig.state.is_still and rig.state.position[0] < 20


def test_a_trajectory_without_points_stops_it():
    rig = Rig().offer(line((30, 0, 2), 10)).run(3)
    rig.offer(OutsideTrajectory(0.0, np.empty(0), np.empty((0, 3)))).run(4)
    assert rig.rulings == [Ruling.ACCEPTED, Ruling.STOPPED] and rig.state.is_still and rig.state.position[0] < 15


def test_a_new_trajectory_takes_over_under_way():
    rig = Rig().offer(first := line((30, 0, 2), 10)).run(3)
    since = rig.time - rig.verdicts[0].start_time
    aside = line((0, 5, 0), 7, start=np.array([0.0, 0.2, 0.0]), stamp=rig.time)  # it begins a little off
    onward = np.column_stack([np.interp(since + aside.times, first.times, axis) for axis in first.positions.T])
    rig.offer(second := replace(aside, positions=aside.positions + onward)).run(8)
    assert rig.rulings == [Ruling.ACCEPTED, Ruling.REPLACED, Ruling.ACCEPTED, Ruling.FINISHED]
    assert rig.verdicts[2].start_time == second.stamp and rig.miss(second, second.stamp) < 0.25


def test_a_stream_of_bad_trajectories_does_not_disturb_the_good_one():
    rig = Rig().offer(asked := line((20, 0, 2), 8)).run(2)
    for _ in range(30):
        ahead = rig.plan.intended.derivatives_at(rig.time + np.array([1.7, 2.2]))[:, 0]
        rig.offer(OutsideTrajectory(0.0, np.array([1.7, 2.2]), ahead)).run(0.1)  # too abrupt an end
    rig.run(5)
    assert any("the aircraft's limit" in verdict.reason for verdict in rig.verdicts)
    assert rig.rulings[-1] == Ruling.FINISHED and rig.miss(asked, rig.verdicts[0].start_time) < 0.05


@pytest.mark.parametrize(("gap", "ruling"), [(0.3, Ruling.FINISHED), (1.5, Ruling.STOPPED)])
def test_it_rejoins_after_a_few_late_plans_but_not_after_many(gap, ruling):
    rig = Rig().offer(line((20, 0, 2), 8)).run(3).run(gap, is_late=True).run(6)
    assert rig.rulings == [Ruling.ACCEPTED, ruling]


def test_a_planner_that_sends_ten_a_second_is_followed():
    rig = Rig().offer(asked := line((20, 6, 3), 8)).run(2)
    start_time = rig.verdicts[0].start_time
    for _ in range(40):
        times = asked.times + start_time - rig.time
        rig.offer(OutsideTrajectory(rig.time, times[times >= 0], asked.positions[times >= 0])).run(0.1)
    rig.run(5)
    assert rig.rulings.count(Ruling.ACCEPTED) == 41 and rig.rulings[-1] == Ruling.FINISHED
    assert rig.miss(asked, start_time) < 0.1


def test_a_trajectory_that_is_too_fast_for_a_stalled_cruise_is_refused(tmp_path):
    config = load_config(write_stalling_airframe(tmp_path, 22.0))
    asked = line((35, 0, 2), 1.875 * 35 / 14.95)
    rig = Rig(config, ROUTE.model_copy(update={"max_speed": 15.0})).offer(asked).run(0.5)
    assert f"over the limit of {top_speed(config):.3g} m/s" in str(rig.verdicts)
