import math

import numpy as np
import pytest
from grids import map_of

from tailsitter.airframe.air import AirEstimate
from tailsitter.airframe.performance import landing_wind_limit
from tailsitter.geometry.fence import fence_of
from tailsitter.mission import Box
from tailsitter.planning.adrift import drift_after, time_to_land, time_to_spare
from tailsitter.planning.airspace import Airspace
from tailsitter.planning.landing import Landing
from tailsitter.planning.straight import Refusal
from tailsitter.trajectory import manoeuvres
from tailsitter.trajectory.optimizer import Optimizer
from tailsitter.trajectory.replanner import Replanner
from tailsitter.trajectory.requests import Anchor, Climb
from tailsitter.trajectory.settings import OptimizerSettings
from tailsitter.trajectory.trajectory import FlatState

GROUND, ABOVE_GROUND = ((-9, -9, 0), (9, 9, 0)), ((-16, -16, 0), (16, 16, 9))


def land(airframe, local_map, wind=(0, 0, 0), is_blind=False, fence=None, heading=0.0, minds_wind=True):
    """Where its descent ends, or why it does not; and what it said."""
    notes, hover = [], FlatState.at_rest(np.array([0.0, 0.0, 4.0]), heading)
    landing = Landing(airframe, 0.0, notes.append, minds_wind)
    landing.airspace = Airspace(0.0, 9.0, fence_of([fence.outline] if fence else []))
    while not isinstance(move := landing.next_move(0.0, hover, local_map, wind, is_blind), Refusal):
        if isinstance(move, Climb) and move.creep:
            down = manoeuvres.flown(move, hover, airframe.planning_limits)
            assert Optimizer(airframe, OptimizerSettings()).verify(down, tuple(map(float, wind))) is None
            return down.end, notes
        hover = manoeuvres.flown(move, hover, airframe.planning_limits).end
    return move, notes


def gap(point, box):
    return np.linalg.norm(np.maximum(np.subtract(box[0], point), np.subtract(point, box[1])).clip(0)[:2])


def test_clear_ground_below_is_taken_as_it_is(airframe):
    hover, notes = land(airframe, map_of([GROUND]))
    assert not hover.position[:2].any() and not notes


def test_it_comes_down_clear_of_posts_steps_and_edges(airframe, rng):
    for _ in range(12):
        corners = rng.uniform(-3, 2, (4, 2)).round(1)
        sizes, heights = rng.choice([0.2, 1.0, 3.0], (4, 2)), rng.choice([0.4, 1.0, 2.6], 4)
        boxes = [((*c, 0), (*(c + size), z)) for c, size, z in zip(corners, sizes, heights, strict=True)]
        point = land(airframe, map_of([GROUND, *boxes], across=96), is_blind=rng.random() < 0.3)[0].position
        inside = [
            box
            for box in boxes
            if (np.add(box[0], 0.4) <= point)[:2].all() and (point <= np.add(box[1], -0.4))[:2].all()
        ]
        level = max((box[1][2] for box in inside), default=0.0)
        assert all(gap(point, box) > 0.55 for box in boxes if box[1][2] > level)
        assert math.hypot(*point[:2]) < 5


def test_a_blind_landing_does_not_leave_ground_that_is_only_blurred_or_sparsely_mapped(airframe, rng):
    places = rng.uniform(-7, 7, (2500, 2)).round(1)
    blurred = [((*place, z), (*place, z)) for place, z in zip(places, rng.normal(0, 0.17, 2500), strict=True)]
    sparse = [((-12, -9, 0), (-8, 9, 0)), *(((x, y, 0), (x, y, 0)) for x in (-0.6, 0, 0.6) for y in (-0.6, 0, 0.6))]
    for ground in (blurred, sparse):
        assert math.hypot(*land(airframe, map_of(ground, ABOVE_GROUND), is_blind=True)[0].position[:2]) < 0.9


def test_a_blind_descent_gets_going_sooner(airframe):
    hover = FlatState.at_rest(np.array([0.0, 0.0, 4.0]))
    moves = (Landing(airframe, 0.0, print).next_move(0.0, hover, map_of([GROUND]), (0, 0, 0), b) for b in (False, True))
    sighted, blind = (manoeuvres.flown(move, hover, airframe.planning_limits).state_at(1.0) for move in moves)
    assert blind.position[2] < sighted.position[2] - 0.25


def test_a_blind_descent_keeps_the_limits_in_the_strongest_wind_that_a_landing_takes(airframe):
    assert land(airframe, map_of([GROUND]), (landing_wind_limit(airframe), 0, 0), is_blind=True)[0].position[2] < 0


@pytest.mark.parametrize("offset", [(0.8, 0, 0), (0, 0.8, 0), (-0.8, 0, 0), (0, -0.8, 0)])
@pytest.mark.parametrize("angle", [-1.5, 1.5])
def test_a_descent_is_not_refused_for_what_it_should_do_meanwhile(airframe, offset, angle):
    replanner, wind = Replanner(airframe, OptimizerSettings()), AirEstimate((3.0, 0.0, 0.0))
    replanner.commit(replanner.answer(Anchor(0.0, np.array([0.0, 0.0, 4.0]), 0.0)).plan)
    end = replanner.answer(Climb(5.0, -1.5, 6.0, 0.7, offset, angle), wind).plan.committed.end
    assert (*end.position[:2], end.heading) == pytest.approx((*offset[:2], angle)) and end.position[2] < -3


def test_a_blind_landing_does_not_take_a_cable_for_sparse_ground(airframe):
    scene = map_of([((-12, -9, 0), (-8, 9, 0)), ((0, -2, 2), (0, 2, 2))])
    assert abs(land(airframe, scene, is_blind=True)[0].position[0]) > 0.6


@pytest.mark.parametrize("is_blind", [False, True])
@pytest.mark.parametrize("edge", [-0.4, 0.4])
def test_it_keeps_clear_of_the_edge_of_a_roof_whose_foot_is_below_the_map(airframe, edge, is_blind):
    assert land(airframe, map_of([((-9, -9, 0), (edge, 9, 0))]), is_blind=is_blind)[0].position[0] < edge - 0.49


def test_a_steep_slope_is_no_site(airframe):
    slope = [((x, -9, 0.5 * x), (x, 9, 0.5 * x + 0.19)) for x in np.arange(-6.4, 6.5, 0.2)]
    assert "no level, clear ground" in land(airframe, map_of(slope))[0].reason


def test_ground_that_was_seen_is_preferred_to_a_hole_in_the_map(airframe):
    assert land(airframe, map_of([((2, -9, 0), (9, 9, 0))]))[0].position[0] > 2.2


def test_it_keeps_within_the_geofence(airframe):
    post, fence = ((-0.4, -0.2, 0), (0, 0.2, 2)), Box(min=(-9, -0.9, -1), max=(1, 0.9, 9))
    assert land(airframe, map_of([GROUND, post]), fence=fence)[0].position[0] < -1


@pytest.mark.parametrize("is_blind", [False, True])
def test_it_turns_edge_on_to_any_wind(airframe, rng, is_blind):
    for direction, heading in rng.uniform(-math.pi, math.pi, (8, 2)):
        wind = (8 * math.cos(direction), 8 * math.sin(direction), 0.0)
        hover, _ = land(airframe, map_of([GROUND], across=96), wind, is_blind, heading=heading)
        assert abs(math.cos(hover.heading - direction)) < math.sin(math.radians(15))


def test_too_much_wind_is_told_and_stops_only_a_landing_that_can_wait(airframe):
    wind = (landing_wind_limit(airframe) + 2, 0.0, 0.0)
    assert "wind of 13 m/s is over the 11 m/s" in land(airframe, map_of([GROUND]), wind)[0].reason
    hover, notes = land(airframe, map_of([GROUND]), wind, minds_wind=False)
    assert isinstance(hover, FlatState) and "wind of 13 m/s" in notes[0]


def test_there_is_less_time_to_wait_near_a_wall_and_high_up(airframe):
    def spare(wall, height):
        return time_to_spare(np.array([0.0, 0.0, height]), map_of([GROUND, ((wall, -9, 0), (wall, 9, 9))]), airframe)

    assert spare(8, 1.5) > spare(2, 1.5) > spare(2, 3) >= spare(0.8, 1.5) == 0


def test_the_wait_and_the_landing_together_drift_through_the_room_beside_the_stop(airframe):
    assert [drift_after(time) for time in (1.0, 2.0)] == pytest.approx([0.225, 0.6])
    spare = time_to_spare(np.array([0.0, 0.0, 1.5]), map_of([GROUND, ((2, -9, 0), (2, 9, 9))]), airframe)
    drift = drift_after(spare + time_to_land(1.5 - airframe.standing_height))
    assert spare > 0 and drift == pytest.approx(2 - airframe.collision_radius, abs=0.2)
