"""Whole flights through the situations that take an aircraft by surprise near the ground or the walls."""

from pathlib import Path

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from tailsitter.config import load_config
from tailsitter.flight_log import Outcome
from tailsitter.mission import Mission
from tailsitter.sim.ending import FALSE_CLAIM
from tailsitter.sim.flight import Flight
from tailsitter.sim.places.shapes import room
from tailsitter.sim.plant import tilt_of
from tailsitter.sim.world import load_world

slow = pytest.mark.slow
POSTS = [{"base": [x, y, 0], "radius": 0.4, "height": 10} for x in (-8, 3, 14) for y in (-8, 7)]
ON_THE_GROUND = {"start": (0, 0, 0.55), "takeoff_height": 3.5}


def ready(*boxes, seed=0, config=None, **changes):
    """By default a hover 2.5 m above a field, and a landing."""
    boxes = [{"min": least, "max": most} for least, most in (((-60, -60, -1), (60, 60, 0)), *boxes)]
    route = {"start": (0, 0, 2.5), "guide_points": [(0, 0, 2.5)], "altitude_range": (1, 6), "land": True}
    mission = Mission(**route | {"world": {"boxes": boxes, "cylinders": POSTS}} | changes)
    return Flight(config or load_config(), mission, load_world(mission.world, Path()), seed)


def fly(*boxes, **changes):
    return ready(*boxes, **changes).run()


def said(log, words):
    return any(words in event.text for event in log.events)


def assert_stands(log, outcome):
    assert log.outcome == outcome, log.reason
    assert log.clearance[-1] < 0.56 and log.truth.thrust_accel[-1] < 0.1 and tilt_of(log.truth.quaternion[-1]) < 0.05


@pytest.mark.parametrize("time", [2.5, *(pytest.param(time, marks=slow) for time in (2.2, 2.35, 2.65, 4.0, 5.5))])
def test_a_planner_that_stalls_in_a_descent_does_not_stop_the_motors(time):
    log = fly(faults=[{"kind": "planner_silence", "time": time, "duration": 0.55}])
    assert_stands(log, Outcome.COMPLETED)
    assert log.truth.thrust_accel[(log.truth.position[:, 2] > 0.6) & (log.truth.time > 4)].min() > 5


@pytest.mark.parametrize(
    "faults",
    [
        [{"kind": "node_kill", "node": "px4_bridge", "time": 2.6}],
        [
            {"kind": "topic_drop", "topic": "plan/answer", "time": 2.2, "duration": 2.5},
            {"kind": "topic_drop", "topic": "command", "time": 2.35, "duration": 1.5},
        ],
    ],
    ids=["PX4", "the standby"],
)
def test_a_hover_that_someone_else_flies_is_no_touchdown(faults):
    log = fly(start=(0, 0, 5), guide_points=[(0, 0, 5)], faults=faults)
    assert log.outcome != Outcome.CRASHED and FALSE_CLAIM not in log.reason, log.reason


@pytest.mark.parametrize(("height", "seed"), [(0.9, 2), pytest.param(1.3, 0, marks=slow)])
def test_a_gust_in_the_last_metre_makes_it_go_around(height, seed):
    flight = ready(seed=seed)
    while flight.simulator.plant.position[2] > height:
        flight.advance()
    belly = -Rotation.from_quat(flight.simulator.plant.quaternion).as_matrix()[:, 2]
    flight.simulator.plant.add_wind(8.0 * belly * (1, 1, 0))
    assert_stands(log := flight.run(), Outcome.COMPLETED)
    assert said(log, "going around")


def test_it_lands_beside_a_roofs_edge_and_edge_on_to_a_wind_of_8_m_s():
    log = fly(((0.3, -4, 0), (7, 4, 1.2)), wind={"mean": (-8, 0, 0)})
    assert_stands(log, Outcome.COMPLETED)
    assert said(log, "to clear ground")
    assert tilt_of(log.truth.quaternion[np.argmax(log.clearance < 0.56)]) < np.radians(12)


@slow
def test_in_too_much_wind_it_hovers_and_says_so():
    log = fly(wind={"mean": (-13, 0, 0)}, start=(-12, 0, 2.5))
    assert log.outcome == Outcome.STOPPED and "over the 11 m/s that a landing takes" in log.reason


@pytest.mark.parametrize(
    "overhead",
    [
        pytest.param(((-9, -9, 3), (9, 9, 3.3)), id="a ceiling"),
        pytest.param(((-4, -4, 3), (0.1, 4, 3.2)), id="an eave behind"),
        pytest.param(((-0.15, -9, 4), (0.15, 9, 4.3)), id="a beam along the wing", marks=slow),
    ],
)
def test_it_does_not_take_off_into(overhead):
    log = fly(overhead, **ON_THE_GROUND)
    assert log.outcome == Outcome.STOPPED and "in the way of the take-off" in log.reason


@pytest.mark.parametrize("kind", ["empty_scans", pytest.param("lidar_silence", marks=slow)])
def test_without_scans_in_a_small_room_it_lands_at_once(kind):
    route = {"start": (0, 0, 1.3), "guide_points": [(0.8, 0, 1.3)], "altitude_range": (0.8, 1.8)}
    log = fly(**route, world={"boxes": room(4, 2.6, 2.6)}, land=False, faults=[{"kind": kind, "time": 3}])
    assert_stands(log, Outcome.STOPPED)
    assert ("adrift", "land") in [(event.hazard, event.response) for event in log.events]


@slow
def test_an_airframe_that_never_flies_on_little_thrust_still_finds_the_ground():
    config = load_config()
    limits = config.planning_limits.model_copy(update={"thrust_accel": (7.0, 16.0)})
    assert_stands(fly(config=config.model_copy(update={"planning_limits": limits})), Outcome.COMPLETED)


@slow
@pytest.mark.parametrize("seed", range(2))
def test_scans_that_return_to_a_lost_odometry_do_not_spoil_the_landing(seed):
    high = {"start": (0, 0, 9), "guide_points": [(14, 2, 9)], "altitude_range": (1, 12)}
    log = fly(**high, seed=seed, faults=[{"kind": "lidar_silence", "time": 5, "duration": 9}])
    assert_stands(log, Outcome.STOPPED)
