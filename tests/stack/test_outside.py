"""Whole flights on the examples of users' own nodes."""

import runpy
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from ros.station import write_field

from tailsitter.config import load_config
from tailsitter.flight_log import Outcome
from tailsitter.messages import OutsideCloud, OutsidePose, OutsideTrajectory
from tailsitter.mission import load_mission
from tailsitter.names import PoseOf, ServiceName
from tailsitter.planning.follower import Ruling
from tailsitter.sim.flight import Flight
from tailsitter.sim.world import load_world
from tailsitter.stack import topics
from tailsitter.stack.wiring import Outside
from tailsitter.supervision.mission_status import Phase

EXAMPLES = Path(__file__).parents[2] / "examples"
ONSET = 6.0  # s, at speed


def flight_of(mission, outside):
    return Flight(load_config(), mission, load_world(mission.world, Path("mission")), 0, outside=outside)


def send_plan(flight, mission):
    start, passed = flight.nodes.mpc.committed.end.position, flight.nodes.planner.mission.status.guide_points_passed
    times, positions = runpy.run_path(EXAMPLES / "planner.py")["plan"](start, mission.guide_points[passed:])
    flight.lockstep.post(flight.lockstep.time, topics.OUTSIDE_TRAJECTORY, OutsideTrajectory(0.0, times, positions))


def with_planner(mission):
    """The flight just after the example has sent its trajectory, and the verdicts that will come."""
    flight, verdicts = flight_of(mission, Outside(planner=True)), []
    flight.lockstep.listen(topics.VERDICT, verdicts.append)
    while flight.nodes.planner.mission.phase != Phase.FLYING:
        assert not flight.is_over, flight.log().reason
        flight.advance()
    send_plan(flight, mission)
    return flight, verdicts


def fly_on(flight, duration):
    for _ in range(round(10 * duration)):
        flight.advance()
    return np.linalg.norm(flight.simulator.plant.velocity)


def test_the_example_planner_flies_a_mission(tmp_path):
    flight, verdicts = with_planner(load_mission(write_field(tmp_path, guide_points=[[5, 2, 3], [10, 0, 2]])))
    log = flight.run()
    assert [verdict.ruling for verdict in verdicts] == [Ruling.ACCEPTED, Ruling.FINISHED]
    assert log.outcome == Outcome.COMPLETED


@pytest.mark.slow
def test_it_takes_off_and_lands_around_the_outside_trajectory(tmp_path):
    changes = {"start": [0, 0, 0.55], "takeoff_height": 1.6, "land": True, "guide_points": [[25, 3, 2], [45, -3, 3]]}
    flight, verdicts = with_planner(mission := load_mission(write_field(tmp_path, **changes)))
    while not flight.is_over:
        flight.advance()
        if verdicts and verdicts[-1].ruling == Ruling.STOPPED:  # slow flight is blind ahead; from a hover it looks
            assert "seen free" in verdicts.pop().reason and fly_on(flight, 3) < 0.3
            send_plan(flight, mission)
    assert flight.log().outcome == Outcome.COMPLETED and flight.simulator.on_ground


@pytest.mark.slow
def test_a_hold_ends_the_outside_trajectory_for_good(tmp_path):
    flight, verdicts = with_planner(load_mission(write_field(tmp_path, guide_points=[[30, 0, 2]])))
    assert fly_on(flight, 8) > 2 and flight.lockstep.call(ServiceName.HOLD) == ""
    assert fly_on(flight, 3) < 0.3 and flight.lockstep.call(ServiceName.RESUME) == "" and fly_on(flight, 2) < 0.3
    assert verdicts[-1].ruling == Ruling.STOPPED and "holding" in verdicts[-1].reason


@pytest.mark.slow
def test_a_trajectory_through_the_labs_pillars_is_not_flown_into_them():
    flight, verdicts = with_planner(load_mission("lab"))
    assert fly_on(flight, 10) < 0.3 and flight.simulator.crash is None
    assert "obstacle" in verdicts[-1].reason


def on_rko_lio(mission, spoil, onset=ONSET):
    """From the `onset` on, `spoil` gives each result's delay, and the result."""
    pytest.importorskip("rko_lio")
    flight, lio = flight_of(mission, Outside(PoseOf.IMU)), runpy.run_path(EXAMPLES / "rko_lio_odometry.py")["RkoLio"]
    lockstep, lio = flight.lockstep, lio(load_config())

    def take(sample):
        lio.add_imu(sample)
        for time, matrix, points in lio.results():
            result = 0.0, OutsidePose(time, matrix[:3, 3], matrix[:3, :3], "a", "b"), OutsideCloud(time, points, "a")
            delay, pose, cloud = spoil(time - onset, *result[1:]) if time > onset else result
            lockstep.post(lockstep.time + 1e9 * (0.03 + delay), topics.OUTSIDE_POSE, pose)
            lockstep.post(lockstep.time + 1e9 * (0.03 + delay), topics.OUTSIDE_CLOUD, cloud)

    lockstep.listen(topics.IMU, take)
    lockstep.listen(topics.LIDAR, lio.add_scan)
    return flight.run()


def shifted(shift, pose, cloud):
    return 0.0, replace(pose, position=pose.position + shift), replace(cloud, points=cloud.points + shift)


@pytest.mark.slow
@pytest.mark.parametrize("step", [1, 3], ids=["every return", "every third, as FAST-LIO's default"])
def test_the_lab_is_flown_on_rko_lio(step):
    log = on_rko_lio(
        load_mission("lab"), lambda _, pose, cloud: (0.0, pose, replace(cloud, points=cloud.points[::step])), 0
    )
    assert log.outcome == Outcome.COMPLETED


@pytest.mark.slow
def test_a_cloud_from_a_voxel_filter_does_not_lead_into_an_obstacle():
    def filtered(_, pose, cloud):
        kept = np.unique(np.floor(cloud.points / 0.5), axis=0, return_index=True)[1]
        return 0.0, pose, replace(cloud, points=cloud.points[kept])

    assert on_rko_lio(load_mission("lab"), filtered, 0).outcome != Outcome.CRASHED


@pytest.mark.slow
@pytest.mark.parametrize(
    ("spoil", "hazard", "outcome"),
    [
        (lambda _, *result: (1e3, *result), "lidar_silent", Outcome.STOPPED),
        (lambda _, *result: (0.2, *result), "late_messages", None),
        (lambda _, *result: shifted(np.array([2.0, 3.0, 1.0]), *result), "diverging", Outcome.COMPLETED),
        (lambda since, *result: shifted(np.array([1.0, 1.0, 0.0]) * since**2, *result), "diverging", Outcome.STOPPED),
    ],
    ids=["lost", "late", "jumps", "runs away"],
)
def test_a_failing_outside_odometry_is_supervised(tmp_path, spoil, hazard, outcome):
    log = on_rko_lio(load_mission(write_field(tmp_path, guide_points=[[40, 0, 2]])), spoil)
    assert next(event.time for event in log.events if event.hazard == hazard) == pytest.approx(ONSET + 0.5, abs=0.5)
    assert log.outcome == outcome if outcome else log.outcome != Outcome.CRASHED
