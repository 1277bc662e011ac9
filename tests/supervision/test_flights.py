"""The whole stack, flown through injected faults."""

from pathlib import Path

import numpy as np
import pytest

from tailsitter.config import load_config
from tailsitter.control.touchdown import Touchdown
from tailsitter.flight_log import Outcome
from tailsitter.mission import Mission, load_mission
from tailsitter.planning.corridor_planner import AtGoal, CorridorPlanner
from tailsitter.sim.flight import Flight
from tailsitter.sim.world import load_world
from tailsitter.supervision import state_machine
from tailsitter.tools.report.flight_page import flight_page
from tailsitter.tools.report.summary import position_error, speed_of, summarise

slow = pytest.mark.slow
GROUND = {"min": [-900, -900, -1], "max": [900, 900, 0]}


def fly(mission, *faults, **changes):
    mission = Mission(**dict(mission) | {"faults": faults} | changes)
    return Flight(load_config(), mission, load_world(mission.world, Path()), 0).run()


def responses(log):
    return [(event.hazard, event.response) for event in log.events if event.hazard]


def onset(log):
    return next(event.time for event in log.events if event.text.startswith("injected fault begins"))


@pytest.fixture(scope="module")
def lab():
    return load_mission("lab")


@pytest.fixture(scope="module")
def forest():
    """Trunks about 9 m apart."""
    rng = np.random.default_rng(1)
    places = np.mgrid[8:150:9, -27:28:9].reshape(2, -1).T + rng.uniform(-3, 3, (112, 2))
    trunks = [{"base": [x, y, 0], "radius": 0.3, "height": 12} for x, y in places]
    world = {"boxes": [GROUND], "cylinders": trunks}
    return Mission(start=(0, 0, 3), guide_points=((160, 0, 3),), altitude_range=(1, 8), world=world)


def test_a_second_without_lidar_at_full_speed_in_a_forest(forest):
    log = fly(forest, {"kind": "lidar_silence", "time": 8, "duration": 1})
    assert np.interp(onset(log), log.truth.time, speed_of(log.truth)) > 14.5
    assert log.outcome == Outcome.COMPLETED
    assert set(responses(log)[:4]) == {
        (hazard, each) for hazard in ("lidar_silent", "standby") for each in ("hold", "cleared")
    }

    summary = summarise(log)
    assert [event["response"] for event in summary["events"] if event.get("hazard") == "lidar_silent"] == [
        "hold",
        "cleared",
    ]
    page = flight_page(log, summary, load_config(), forest.route, "forest")
    assert '<td class="text">no usable scan from the LiDAR</td><td>hold</td>' in page
    assert "no usable scan from the LiDAR: hold" in page  # on the plots


def test_spoilt_messages_are_absorbed_and_the_flight_stays_on_one_clock(lab):
    log = fly(
        lab.on("ideal"),  # where the estimate is good to centimetres, so that any harm shows
        {"kind": "clock_jump", "time": 3.53, "size": -0.5},
        {"kind": "reordering", "time": 4, "duration": 1},
        {"kind": "clock_jump", "time": 5.5, "size": 1000},
        {"kind": "nan", "time": 6, "duration": 0.5},
        {"kind": "stray_returns", "time": 0},
        {"kind": "airframe_returns", "time": 0},
    )
    assert log.outcome == Outcome.COMPLETED
    assert {hazard for hazard, _ in responses(log)} == {"clock_jump", "late_messages", "not_a_number"}
    assert {response for _, response in responses(log)} == {"note", "cleared"}
    assert position_error(log.estimate, log.truth).max() < 0.05


@pytest.mark.parametrize(
    ("kind", "hazard", "ending"),
    [
        ("lidar_silence", "lidar_silent", "; the bridge landed the aircraft"),
        pytest.param("empty_scans", "empty_scans", "; the bridge landed the aircraft", marks=slow),
        pytest.param("imu_clipping", "imu_clipping", "; landed", marks=slow),
        pytest.param("planner_silence", "planner_silent", "; PX4 took over and hovers in Hold mode", marks=slow),
    ],
)
def test_a_lasting_fault_ends_the_flight_at_rest(lab, kind, hazard, ending):
    log = fly(lab, {"kind": kind, "time": 5})
    assert (hazard, "hold") in responses(log)
    assert log.outcome == Outcome.STOPPED
    assert log.reason.endswith(ending)
    assert speed_of(log.truth)[-1] < 0.3


@slow
def test_a_failing_accelerometer_is_noticed_and_outvoted(lab):
    log = fly(lab.on("ideal"), {"kind": "imu_bias", "time": 5})
    assert ("imu_mismatch", "note") in responses(log)
    assert log.outcome == Outcome.COMPLETED
    assert position_error(log.estimate, log.truth).max() < 0.4


@slow
def test_a_detour_across_the_geofence_ends_in_a_hover(lab):
    log = fly(lab, geofence={"min": [-12, -0.3, 0], "max": [12, 0.3, 4]})
    assert responses(log)[0] == ("geofence", "stop")
    assert (log.outcome, log.reason) == (Outcome.STOPPED, "leaving the geofence; stopped in a hover")


@slow
def test_a_long_open_field_ends_in_a_landing():
    log = fly(Mission(start=(0, 0, 3), guide_points=((800, 0, 3),), altitude_range=(1, 8), world={"boxes": [GROUND]}))
    assert responses(log)[:2] == [("degenerate", "note"), ("drifting", "land")]
    assert log.outcome == Outcome.STOPPED


def test_motors_that_stop_in_the_air_end_in_a_crash(lab, monkeypatch):
    """It takes a false touchdown, and a bridge that forgets the thrust that it has sent."""
    monkeypatch.setattr(Touchdown, "has_landed", True)
    assert fly(lab, guide_points=(lab.start,), land=True).outcome == Outcome.COMPLETED
    monkeypatch.setattr("tailsitter.stack.nodes.cover._LIFT_MEMORY", 0.0)
    log = fly(lab, guide_points=(lab.start,), land=True)
    assert log.outcome == Outcome.CRASHED and log.reason.startswith("the motors stopped in the air")


def test_a_claimed_arrival_is_judged_from_the_truth(lab, monkeypatch):
    monkeypatch.setattr(CorridorPlanner, "leave_hover", lambda *_: AtGoal())
    monkeypatch.setattr(state_machine, "GOAL_TOLERANCE", 100.0)
    log = fly(lab)
    assert log.outcome == Outcome.STOPPED and "claims to have arrived, but is 21." in log.reason


def test_a_vehicle_without_lidar_never_starts(lab):
    log = fly(lab, {"kind": "lidar_silence", "time": 0})
    why = "waiting: waiting for the LiDAR"
    assert (log.outcome, log.reason) == (Outcome.STOPPED, f"the stack never became ready to fly ({why})")
    assert not len(log.reference.time)
