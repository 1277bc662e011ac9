"""Each node is lost in mid-flight, and the link is cut. Every scenario must end alike under ROS and in lockstep."""

import numpy as np
import pytest
from ros.station import Station

from tailsitter.flight_log import Outcome


def on_both(ros_is_slow=True):
    ros = pytest.param("ros", marks=[pytest.mark.slow] * ros_is_slow)
    return pytest.mark.parametrize("carried", ["lockstep", ros], indirect=True)


def assert_at_rest(log):
    assert log.outcome == Outcome.STOPPED, log.reason
    assert np.linalg.norm(log.truth.velocity[-200:], axis=1).max() < 0.3
    assert np.linalg.norm(log.truth.velocity, axis=1).max() > 5


def assert_the_others_exit_cleanly(station, *lost):
    if isinstance(station, Station):
        assert {status for name, status in station.exit_statuses().items() if name not in (*lost, "simulator")} == {0}


def at_speed(carried):
    station = carried()
    station.until(lambda: station.speed > 6)
    return station


def lose(carried, config, node, ending, complaint):
    station = at_speed(carried)
    station.kill(node)
    log = station.finish(config)
    assert_at_rest(log)
    assert ending in log.reason
    assert any(complaint in text for text in station.complaints), station.complaints
    assert any(event.text.startswith("diagnostics of") for event in log.events)
    assert_the_others_exit_cleanly(station, node)


@on_both()
@pytest.mark.parametrize(
    ("node", "ending", "complaint"),
    [
        ("odometry", "the bridge landed the aircraft", "nothing more on /odometry"),
        ("mapping", "PX4 took over and hovers in Hold", "nothing more on /local_map"),
        ("corridor_planner", "PX4 took over and hovers in Hold", "nothing more on /plan/cycle"),
        ("trajectory_optimizer", "PX4 took over and hovers in Hold", "no answer from traj"),
        ("px4_bridge", "px4_bridge fell silent; PX4 took over", "nothing more on /px4/status"),
    ],
)
def test_a_dead_node_ends_in_a_stop_with_a_reason(carried, config, node, ending, complaint):
    lose(carried, config, node, ending, complaint)


@on_both(ros_is_slow=False)
def test_a_dead_controller_ends_in_a_stop_with_a_reason(carried, config):
    lose(carried, config, "mpc", "PX4 took over and hovers in Hold", "/px4_bridge: holding: commands stopped")


@on_both(ros_is_slow=False)
def test_a_cut_link_leaves_px4_hovering_and_a_mended_one_takes_nothing_back(carried, config):
    station = at_speed(carried)
    assert station.call("/sim/cut_link").success
    station.until(lambda: station.says("px4_bridge", "the link to PX4 was lost"))
    station.let_pass(1.0)
    assert station.call("/sim/mend_link").success
    station.until(lambda: station.says("px4_bridge", "released"))
    assert not station.call("/resume").success
    log = station.finish(config)
    assert_at_rest(log)
    assert "the link to PX4 was lost" in log.reason and "hovers in Hold mode" in log.reason


@on_both()
def test_a_bridge_that_is_stopped_hands_over_first(carried, config):
    station = at_speed(carried)
    station.interrupt("px4_bridge")
    log = station.finish(config)
    assert_at_rest(log)
    assert_the_others_exit_cleanly(station)
    assert "bridge holding: the bridge was shut down" in [event.text for event in log.events]


@on_both()
def test_injected_faults_get_the_supervisors_response(carried, config):
    faults = [
        {"kind": "lidar_silence", "time": 5, "duration": 1},
        {"kind": "clock_jump", "time": 9},
        {"kind": "nan", "time": 10.5, "duration": 0.3},
        {"kind": "planner_silence", "time": 12, "duration": 1.5},
    ]
    log = carried({"faults": faults}).finish(config)
    assert log.outcome == Outcome.COMPLETED, log.reason
    responses = {(event.hazard, event.response) for event in log.events}
    wanted = {("lidar_silent", "hold"), ("clock_jump", "note"), ("not_a_number", "note"), ("planner_silent", "hold")}
    assert responses >= wanted


@on_both()
def test_a_missions_faults_reach_nodes_topics_and_the_link(carried, config):
    faults = [
        {"kind": "node_stall", "node": "mapping", "time": 4, "duration": 1.2},
        {"kind": "topic_drop", "topic": "plan/answer", "time": 7, "duration": 0.3},
        {"kind": "topic_delay", "topic": "plan/proposal", "time": 8, "duration": 0.5, "size": 0.1},
        {"kind": "node_kill", "node": "trajectory_optimizer", "time": 11},
        {"kind": "link_cut", "time": 13, "duration": 0.5},
    ]
    log = carried({"faults": faults}).finish(config)
    assert_at_rest(log)
    responses = [event.response for event in log.events if event.hazard == "planner_silent"]
    assert responses[:2] == ["hold", "cleared"] and "hold" in responses[2:]
    assert log.replans_late >= 2  # then the latency has followed
    assert log.reason.startswith("the link to PX4 was lost")


@on_both()
def test_without_the_imu_the_bridge_stops_and_lands(carried, config):
    log = carried({"faults": [{"kind": "imu_silence", "time": 6}]}).finish(config)
    assert_at_rest(log)
    assert "the bridge landed the aircraft" in log.reason


@on_both()
def test_px4_lands_on_request_when_the_controller_is_dead(carried, config):
    station = at_speed(carried)
    station.kill("mpc")
    station.until(lambda: station.says("px4_bridge", "holding: commands stopped"))
    assert "px4/land" in station.call("/land").message
    assert station.call("/px4/land").success
    log = station.finish(config)
    assert_at_rest(log)
    assert "PX4 took over and landed" in log.reason
