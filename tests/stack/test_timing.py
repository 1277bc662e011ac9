"""The flying nodes, when the control loop or the supervisor is held up."""

import numpy as np
import pytest
from ros.lockstep_station import LockstepStation
from ros.station import write_field

from tailsitter.config import load_config
from tailsitter.flight_log import Outcome
from tailsitter.stack import topics


def station_with(folder, **fault):
    return LockstepStation(load_config(), write_field(folder, guide_points=[[40, 0, 2]], faults=[fault | {"time": 5}]))


def test_a_short_stall_of_the_bridge_is_flown_through(tmp_path):
    log = station_with(tmp_path, kind="node_stall", node="px4_bridge", duration=0.15).flight.run()
    assert log.outcome == Outcome.COMPLETED
    assert not any(event.hazard == "slow_loop" for event in log.events)


@pytest.mark.parametrize("topic", ["livox/imu", "command"])
def test_a_lagging_loop_holds_until_it_has_caught_up(tmp_path, topic):
    log = station_with(tmp_path, kind="topic_delay", topic=topic, size=0.07, duration=1.5).flight.run()
    assert [event.response for event in log.events if event.hazard == "slow_loop"] == ["note", "hold", "cleared"]
    assert log.outcome == Outcome.COMPLETED


def test_a_planner_that_cannot_hear_the_supervisor_holds(tmp_path):
    station = station_with(tmp_path, kind="topic_drop", topic="supervisor/directive")
    station.until(lambda: station.speed > 5)
    station.until(lambda: station.speed < 0.1)
    assert station.says("corridor_planner", "the supervisor is silent") and station.says("mpc", "planner is silent")
    assert np.linalg.norm(station.flight.simulator.plant.position[:2]) < 35


def test_scans_wait_for_a_late_imu_and_stay_whole(tmp_path):
    station, scans = station_with(tmp_path, kind="topic_delay", topic="livox/imu", size=0.07, duration=1), []
    specks_on_the_airframe = []  # the only returns that may be left out
    station.flight.lockstep.listen(
        topics.LIDAR, lambda scan: specks_on_the_airframe.append((np.linalg.norm(scan.points, axis=1) < 0.8).sum())
    )
    station.until(lambda: station.speed > 1)
    station.flight.lockstep.listen(topics.REGISTERED_SCAN, scans.append)
    station.let_pass(5)
    assert len(scans) >= 48 and all(scan.is_whole for scan in scans)
    assert sum(len(scan.shadow) for scan in scans if scan.shadow is not None) <= sum(specks_on_the_airframe)
    assert any(event.hazard == "slow_loop" for event in station.flight.log().events)
