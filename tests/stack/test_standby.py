"""When the bridge's standby takes the aircraft, and to whom it gives it back."""

import numpy as np
import pytest
from ros.lockstep_station import LockstepStation
from ros.station import write_field

from tailsitter.config import load_config
from tailsitter.faults import Fault
from tailsitter.flight_log import Outcome
from tailsitter.names import NodeName
from tailsitter.px4.protocol import Mode, command_long, mavlink
from tailsitter.px4.settings import Px4Settings

slow = pytest.mark.slow


def under_way(folder, **px4):
    config = load_config().model_copy(update={"px4": Px4Settings(**px4)})
    station = LockstepStation(config, write_field(folder, guide_points=[[20, 0, 2]]))
    station.until(lambda: station.speed > 4)
    return station


def inject(station, **fault):
    station.flight.testbed.faults.append(Fault(time=station.flight.simulator.time, **fault))


def when(log, words):
    return next((event.time for event in log.events if words in event.text), None)


def test_a_short_gap_in_the_commands_is_filled_without_a_word(tmp_path):
    station = under_way(tmp_path)
    autopilot, times = station.flight.testbed.autopilot, []
    take = autopilot._take_setpoint
    autopilot._take_setpoint = lambda now, message: (times.append(now), take(now, message))
    station.let_pass(0.1)
    inject(station, kind="topic_drop", topic="command", duration=0.075)
    station.let_pass(0.4)
    assert 0.02 < np.diff(times).max() < 0.05 and when(station.flight.log(), "standby") is None


@pytest.mark.parametrize("node", ["mpc", "odometry"])
def test_a_node_that_stalls_is_covered_for_and_then_flies_on(tmp_path, node):
    inject(station := under_way(tmp_path), kind="node_stall", node=node, duration=0.5)
    log = station.flight.run()
    assert log.outcome == Outcome.COMPLETED and when(log, "bridge on standby")
    assert bool(when(log, "the IMU or the odometry is silent")) == (node == "odometry")


@slow
def test_a_controller_that_comes_back_too_late_does_not_get_the_aircraft(tmp_path):
    inject(station := under_way(tmp_path), kind="node_stall", node="mpc", duration=4)
    log = station.flight.run()
    assert when(log, "bridge handing over") - when(log, "bridge on standby") == pytest.approx(3, abs=0.1)
    assert log.reason == "commands stopped; PX4 took over and hovers in Hold mode"


@slow
def test_with_the_fallback_of_landing_the_bridge_lands_by_its_map(tmp_path):
    (station := under_way(tmp_path, fallback="land")).kill("mpc")
    assert station.flight.run().reason == "commands stopped; the bridge landed the aircraft"


def test_odometry_that_fails_after_a_hand_over_is_kept_from_px4_which_lands(tmp_path):
    (station := under_way(tmp_path)).kill("mpc")
    station.until(lambda: station.says("px4_bridge", "holding"))
    inject(station, kind="lidar_silence")
    station.let_pass(1.0)
    assert not station.flight.testbed.autopilot._is_aided
    assert station.flight.run().reason.endswith("PX4 took over and landed")


@slow
def test_a_second_start_does_not_inherit_the_first_landing(tmp_path):
    station = LockstepStation(load_config(), write_field(tmp_path))
    station.flight.lockstep._processes[NodeName.PX4_BRIDGE].node._cover.standby.has_landed = True
    station.until(lambda: station.speed > 4)
    inject(station, kind="node_stall", node="mpc", duration=1)
    station.let_pass(2)


def test_the_pilot_takes_the_aircraft_from_the_standby(tmp_path):
    (station := under_way(tmp_path)).kill("odometry")
    station.until(lambda: station.says("px4_bridge", "rescuing"))
    autopilot = station.flight.testbed.autopilot
    autopilot.pilot(command_long(1, mavlink.MAV_CMD_DO_SET_MODE, *Mode.HOLD.command_values))
    station.let_pass(1.0)
    assert station.says("px4_bridge", "the pilot took over") and autopilot.mode is Mode.HOLD
    assert station.flight.simulator.time - autopilot._commander.setpoint_at > 0.7
