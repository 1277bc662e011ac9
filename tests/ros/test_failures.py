"""Each node is killed in mid-flight, and the link is cut."""

import numpy as np
import pytest

from tailsitter.flight_log import Outcome

slow = pytest.mark.slow


def assert_at_rest(log):
    assert log.outcome == Outcome.STOPPED, log.reason
    assert np.linalg.norm(log.truth.velocity[-200:], axis=1).max() < 0.3
    assert np.linalg.norm(log.truth.velocity, axis=1).max() > 5


@pytest.mark.parametrize(
    ("node", "ending", "complaint"),
    [
        pytest.param("odometry", "PX4 took over and landed", "nothing more on /odometry", marks=slow),
        pytest.param("mapping", "PX4 took over and hovers in Hold", "nothing more on /local_map", marks=slow),
        pytest.param("corridor_planner", "PX4 took over and hovers in Hold", "nothing more on /plan/cycle", marks=slow),
        pytest.param("trajectory_optimizer", "PX4 took over and hovers in Hold", "no answer from traj", marks=slow),
        ("mpc", "PX4 took over and hovers in Hold", "/px4_bridge: holding: commands stopped"),
        pytest.param("px4_bridge", "px4_bridge fell silent; PX4 took over", "nothing more on /px4/status", marks=slow),
    ],
)
def test_a_dead_node_ends_in_a_stop_with_a_reason(launch, config, node, ending, complaint):
    station = launch()
    station.until(lambda: station.speed > 6)
    station.session.running[node].kill()
    log = station.finish(config)
    assert_at_rest(log)
    assert ending in log.reason
    assert any(complaint in text for text in station.complaints), station.complaints
    assert any(event.text.startswith("diagnostics of") for event in log.events)
    assert {status for name, status in station.session.ended().items() if name not in (node, "simulator")} == {0}


def test_a_cut_link_leaves_px4_hovering_and_a_mended_one_takes_nothing_back(launch, config):
    station = launch()
    station.until(lambda: station.speed > 6)
    assert station.call("/sim/cut_link").success
    station.until(lambda: station.says("px4_bridge", "the link to PX4 was lost"))
    station.let_pass(1.0)
    assert station.call("/sim/mend_link").success
    station.until(lambda: station.says("px4_bridge", "released"))
    assert not station.call("/resume").success
    log = station.finish(config)
    assert_at_rest(log)
    assert "the link to PX4 was lost" in log.reason and "hovers in Hold mode" in log.reason


@slow
def test_a_bridge_that_is_stopped_hands_over_first(launch, config):
    station = launch()
    station.until(lambda: station.speed > 6)
    station.session.stop("px4_bridge")
    log = station.finish(config)
    assert_at_rest(log)
    assert station.session.ended()["px4_bridge"] == 0
    assert "bridge holding: the bridge was shut down" in [event.text for event in log.events]


@slow
def test_injected_faults_get_the_supervisors_response(launch, config):
    faults = [
        {"kind": "lidar_silence", "time": 5, "duration": 1},
        {"kind": "clock_jump", "time": 9},
        {"kind": "nan", "time": 10.5, "duration": 0.3},
        {"kind": "planner_silence", "time": 12, "duration": 1.5},
    ]
    log = launch({"faults": faults}).finish(config)
    assert log.outcome == Outcome.COMPLETED, log.reason
    responses = {(event.hazard, event.response) for event in log.events}
    wanted = {("lidar_silent", "hold"), ("clock_jump", "note"), ("not_a_number", "note"), ("planner_silent", "hold")}
    assert responses >= wanted


@slow
def test_a_silent_imu_hands_over_to_px4(launch, config):
    log = launch({"faults": [{"kind": "imu_silence", "time": 6}]}).finish(config)
    assert_at_rest(log)
    assert "PX4 took over and landed" in log.reason


@slow
def test_px4_lands_on_request_when_the_controller_is_dead(launch, config):
    station = launch()
    station.until(lambda: station.speed > 6)
    station.session.running["mpc"].kill()
    station.until(lambda: station.says("px4_bridge", "commands stopped"))
    assert "px4/land" in station.call("/land").message
    assert station.call("/px4/land").success
    log = station.finish(config)
    assert_at_rest(log)
    assert "PX4 took over and landed" in log.reason
