"""What the mission does about obstacles that are mapped late, or come too close."""

import numpy as np
import pytest
from grids import map_of
from supervision.dry import Dry, is_fast

from tailsitter.trajectory.requests import Answer, Corridor


def test_an_obstacle_that_appears_on_the_committed_trajectory_is_avoided(airframe):
    dry = Dry(airframe, [(12, 0, 3)], map_of([])).run(is_fast)
    dry.map = map_of([((4, -0.6, -2), (4.4, 0.6, 9))])
    dry.run()
    assert any(isinstance(request, Corridor) and request.is_urgent for request in dry.requests)
    assert np.linalg.norm(dry.positions[:, :2] - (4.2, 0), axis=1).min() > 1.2
    assert dry.mission.status.is_complete


def test_a_hold_that_meets_an_obstacle_stops_beside_it_and_does_not_head_for_the_goal(airframe):
    dry = Dry(airframe, [(14, 0, 3)], map_of([])).run(is_fast)
    dry.mission.hold()
    stop = dry.trajectory.end.position
    dry.map = map_of([((stop[0] - 1.2, -0.2, -2), (stop[0] - 0.8, 0.2, 9))])
    dry.run(limit=dry.time + 6)
    assert dry.speeds[-1] < 1e-6 and dry.positions[-1, 0] < stop[0] + 0.01
    assert np.linalg.norm(dry.positions[:, :2] - (stop[0] - 1, 0), axis=1).min() > 0.8
    assert "an obstacle lies on the committed trajectory; evading it" in dry.events


@pytest.mark.parametrize(
    ("ahead", "how", "clears"),
    [(7.5, "evading it", True), (7, "", True), (3.5, "no evasion is sure to clear it", False)],
)
def test_when_the_urgent_solve_fails_it_brakes_and_says_so(airframe, ahead, how, clears):
    dry = Dry(airframe, [(14, 0, 3)], map_of([])).run(is_fast)
    x, before = dry.positions[-1, 0] + ahead, dry.trajectory
    path = before.derivatives_at(np.arange(dry.time, before.end_time, 0.005))[:, 0]
    x, z = (0.2 * round(each / 0.2) for each in (x, np.interp(x, path[:, 0], path[:, 2])))
    dry.map = map_of([((x, -9, z), (x, 9, z))])  # a cable
    dry.replanner._fly = lambda request, start, air: Answer(request.join_time, None, False)
    dry.step()
    assert any("an obstacle lies on" in text and text.endswith(how) for text in dry.events)
    assert dry.trajectory is not before and dry.trajectory.end.position[0] < before.end.position[0] + 1e-6
    path = dry.trajectory.derivatives_at(np.arange(dry.time, dry.trajectory.end_time, 0.005))[:, 0]
    assert (np.hypot(path[:, 0] - x, path[:, 2] - z).min() > 0.55) == clears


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
