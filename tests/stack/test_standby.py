"""When the bridge's standby takes the aircraft, and to whom it gives it back."""

from types import SimpleNamespace

import numpy as np
import pytest
from grids import map_of
from ros.lockstep_station import LockstepStation
from ros.station import write_field

from tailsitter.config import load_config
from tailsitter.faults import Fault
from tailsitter.flight_log import Outcome
from tailsitter.geometry.rotations import hover_attitude
from tailsitter.messages import Command, StateEstimate
from tailsitter.names import NodeName
from tailsitter.px4.protocol import Mode, command_long, mavlink
from tailsitter.px4.settings import Px4Settings
from tailsitter.px4.status import BridgeState
from tailsitter.stack import topics
from tailsitter.stack.nodes.cover import Cover
from tailsitter.supervision.inputs import Health
from tailsitter.supervision.mission_status import MissionStatus, Phase
from tailsitter.supervision.standby import Standby
from tailsitter.supervision.supervisor import Directive
from tailsitter.supervision.table import Hazard, Response
from tailsitter.trajectory.trajectory import FlatState, Trajectory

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


def test_the_standby_does_not_fly_back_to_the_end_of_a_plan_that_has_been_superseded():
    config, hover = load_config(), FlatState.at_rest(np.zeros(3))
    standby = Standby(config, config.mpc, print)
    standby.follow(Trajectory.between(0.0, 1.0, hover, hover))
    for time in np.arange(2, 3, 0.02):
        state = StateEstimate(time, np.array([4.0, 0, 0]), np.zeros(3), hover_attitude(0.0), np.zeros(3))
        standby.watch(state, Command(time, 9.81, np.zeros(3)))
    assert np.abs(standby.command(state).body_rates).max() < 0.1 and standby.has_stopped(3.0)


def test_but_it_flies_to_its_stop_again_once_a_gust_has_passed():
    config, hover = load_config(), FlatState.at_rest(np.zeros(3))
    standby = Standby(config, config.mpc, print)
    standby.follow(Trajectory.between(0.0, 1.0, hover, hover))
    for time, east in zip(np.linspace(2, 6, 200), np.sin(np.linspace(0, np.pi, 200)), strict=True):
        state = StateEstimate(time, np.array([east, 0, 0]), np.zeros(3), hover_attitude(0.0), np.zeros(3))
        standby.watch(state, Command(time, 9.81, np.zeros(3)))
    standby.command(state)
    assert standby._controller.tracking_error < 0.01


def test_losing_px4s_estimate_is_told_and_holds_the_aircraft(tmp_path):
    station = under_way(tmp_path)
    station.flight.lockstep._processes[NodeName.PX4_BRIDGE].node._bridge.px4_estimate.receive = lambda *_: None
    station.until(lambda: station.says("mpc", "hold: the bridge lacks PX4's estimate"))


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
    station = under_way(tmp_path)
    station.kill("mpc")
    station.until(lambda: station.says("px4_bridge", "holding"))
    inject(station, kind="node_stall", node="odometry", duration=0.5)
    station.let_pass(3.0)
    assert station.says("px4_bridge", "holding")  # a passing gap is no reason to land on whatever lies below
    inject(station, kind="lidar_silence")
    station.let_pass(1.0)
    assert not station.flight.testbed.autopilot._aiding.is_aided(station.flight.simulator.time)
    assert station.flight.run().reason.endswith("PX4 took over and landed")


@slow
def test_a_second_start_does_not_inherit_the_first_landing(tmp_path):
    station = LockstepStation(load_config(), write_field(tmp_path))
    station.flight.lockstep._processes[NodeName.PX4_BRIDGE].node._cover.standby.has_landed = True
    station.until(lambda: station.speed > 4)
    inject(station, kind="node_stall", node="mpc", duration=1)
    station.let_pass(2)


def test_a_stray_word_of_a_landing_stops_no_motor_in_flight(tmp_path):
    """As a simulation on a laptop could send it."""
    station = under_way(tmp_path)
    stranger = station.flight.lockstep.outsider("stranger", lambda: station.flight.simulator.time)
    stranger.outbox(topics.MISSION_STATUS).send(MissionStatus(Phase.LANDED, "landed", 1, 1, True))
    station.let_pass(0.5)
    inject(station, kind="node_stall", node="mpc", duration=1)
    log = station.flight.run()
    assert log.truth.thrust_accel[log.truth.position[:, 0] > 1].min() > 2
    assert log.truth.position[-1] == pytest.approx([20, 0, 2], abs=0.3)
    assert log.reason.endswith("but was in the air")  # the simulator has heard the stranger too


def test_the_pilot_takes_the_aircraft_from_the_standby(tmp_path):
    (station := under_way(tmp_path)).kill("odometry")
    station.until(lambda: station.says("px4_bridge", "rescuing"))
    autopilot = station.flight.testbed.autopilot
    autopilot.pilot(command_long(1, mavlink.MAV_CMD_DO_SET_MODE, *Mode.HOLD.command_values))
    station.let_pass(1.0)
    assert station.says("px4_bridge", "the pilot took over") and autopilot.mode is Mode.HOLD
    assert station.flight.simulator.time - autopilot._commander.setpoint_at > 0.7


class Hover:
    """In the bridge's place. The aircraft stays where it is, `off` its stop in hand, which ends at `stop_time`."""

    def __init__(self, stop_time=0.1, off=0.0, ground=(((-9, -9, 0), (9, 9, 0)),), **px4):
        self.state, self.stands, self.now, self.pilot, self._fixed_at = BridgeState.FLYING, False, 0.0, "", 0.0
        self.px4_estimate = SimpleNamespace(at=self.estimate, is_fresh=lambda now: True)
        config, local_map = load_config().model_copy(update={"px4": Px4Settings(**px4)}), map_of(list(ground))
        self.cover = Cover(config, self, lambda: local_map, lambda text: None)
        stop = FlatState.at_rest(np.array([off, 0.0, 3.0]), 0.0)
        self.cover.standby.follow(Trajectory.between(0.0, stop_time, stop, stop))
        assert self.run(0.3) == "stack"

    def run(self, duration, response=Response.NONE, commands=True, scans=True, drifts=False):
        """Who flies after that."""
        directive = Directive(response, "a fault")
        for _ in range(round(50 * duration)):
            now = self.now = self.now + 0.02
            self._fixed_at = now if scans else self._fixed_at
            health = Health(now, {Hazard.DRIFTING: now} if drifts else {}, self._fixed_at)
            self.is_fed = self.cover.to_feed(now, self.estimate(now), health, directive) is not None
            self.cover.pass_on(now, Command(now, 9.8, np.zeros(3)) if commands else None, directive)
        return self.pilot

    def estimate(self, time):
        return StateEstimate(time, np.array([0.0, 0.0, 3.0]), np.zeros(3), hover_attitude(0.0), np.zeros(3))

    def is_valid(self, now, command):
        return True

    def command(self, now, command):
        self.state, self.pilot = BridgeState.FLYING, "stack"

    def stand_by(self, now, command, cause, is_final):
        self.state = BridgeState.RESCUING if is_final else BridgeState.STANDBY if cause else self.state
        self.pilot = "landing" if self.cover.standby.is_landing else "standby" if cause else "filling in"
        self.reason = cause

    def hand_over(self, now, reason, may_land=True):
        self.state, self.pilot = BridgeState.HANDING_OVER, "px4"
        self.reason, self.may_land = reason, may_land


@pytest.mark.parametrize("timeout", [0.11, 0.21])
def test_it_fills_a_gap_until_the_commands_time_out(timeout):
    hover = Hover(command_timeout=timeout)
    pilots = [hover.run(duration, commands=False) for duration in (0.02, 0.02, timeout - 0.05, 0.02)]
    assert pilots == ["stack", "filling in", "filling in", "standby"]


def test_without_a_scan_that_fits_it_takes_the_aircraft_and_feeds_px4_no_more():
    hover = Hover()
    assert hover.run(0.34, scans=False) == "stack" and hover.is_fed
    assert hover.run(0.02, scans=False) == "standby" and not hover.is_fed


@pytest.mark.parametrize(
    ("stop_time", "fault", "duration", "pilot"),
    [
        (0.1, {"commands": False}, 2.8, "stack"),
        (0.1, {"commands": False}, 3.2, "px4"),
        (5.0, {"commands": False}, 4.0, "stack"),
        (0.1, {"scans": False}, 2.5, "stack"),
        (0.1, {"scans": False}, 3.5, "landing"),
        (0.1, {"drifts": True}, 3.1, "landing"),
        (0.1, {"scans": False, "response": Response.LAND}, 0.4, "landing"),
        (5.0, {"scans": False, "response": Response.LAND}, 0.4, "stack"),
        (0.1, {"commands": False, "response": Response.LAND}, 3.2, "landing"),
        (5.0, {"response": Response.HAND_OVER}, 0.02, "standby"),
        (0.5, {"response": Response.HAND_OVER}, 0.02, "px4"),
    ],
)
def test_who_flies_once_the_fault_is_over(stop_time, fault, duration, pilot):
    hover = Hover(stop_time)
    assert hover.run(duration, **fault) != "stack"
    assert hover.run(0.5) == pilot


def test_commands_must_have_come_again_for_a_while():
    hover = Hover()
    hover.run(0.2, commands=False)
    assert [hover.run(0.18), hover.run(0.06)] == ["standby", "stack"]


def test_a_gap_that_the_standby_cannot_fill_does_not_end_the_flight():
    hover = Hover(stop_time=5.0, off=6.0)
    assert [hover.run(0.06, commands=False), hover.run(0.1)] == ["stack", "stack"]
    assert hover.run(0.2, commands=False) == "px4"


def over_stakes(height):
    hover = Hover(ground=[((x, y, 0), (x, y, height)) for x in range(-9, 9) for y in range(-9, 9)], fallback="land")
    assert hover.run(0.1, Response.HAND_OVER) == "landing"  # it looks round first
    while hover.pilot == "landing":
        hover.run(0.02, Response.HAND_OVER)
    hover.run(0.02, Response.HAND_OVER)
    assert "no level, clear ground" in hover.reason
    return hover


def test_without_fit_ground_the_standby_leaves_the_aircraft_to_px4s_hold():
    hover = over_stakes(1.5)
    assert hover.pilot == "px4" and not hover.may_land


def test_without_fit_ground_or_room_it_hovers_for_as_long_as_it_has_odometry():
    hover = over_stakes(2.2)
    assert hover.run(100, Response.HAND_OVER) == "standby" and "too little room" in hover.reason
    assert hover.run(2.0, Response.HAND_OVER, scans=False) == "standby"
    assert hover.run(0.5, Response.HAND_OVER, scans=False) == "landing" and "room" not in hover.reason


def test_px4_is_not_told_to_land_on_ground_that_the_standby_has_refused():
    hover = over_stakes(2.2)
    hover.px4_estimate.is_fresh = lambda now: False
    assert hover.run(0.02, Response.HAND_OVER) == "px4" and not hover.may_land


def test_room_counts_where_a_gust_has_put_the_aircraft():
    wall = ((-1.4, -9, 0), (-1.4, 9, 6))
    assert Hover(off=2.0, ground=[((-9, -9, 0), (9, 9, 0)), wall]).run(5, commands=False) == "standby"


@pytest.mark.parametrize(
    ("obstacle", "pilot"),
    [
        (((2.4, -9, 0), (2.4, 9, 6)), "standby"),
        (((2.8, -9, 0), (2.8, 9, 6)), "px4"),
        (((0, -1, 0), (0, -1, 6)), "standby"),
        (((-9, -9, 3.8), (9, 9, 3.8)), "standby"),
        (((-9, -9, 4.4), (9, 9, 4.4)), "px4"),
    ],
)
def test_px4s_hold_gets_the_aircraft_only_with_room_for_gusts(obstacle, pilot):
    assert Hover(ground=[((-9, -9, 0), (9, 9, 0)), obstacle]).run(5, commands=False) == pilot


def test_beside_a_wall_in_gusts_the_standby_hovers_and_lands_when_told(tmp_path):
    posts = [{"base": [x, -8, 0], "radius": 0.4, "height": 6} for x in range(-10, 50, 7)]
    walls = [{"min": [-10, 1.3, 0], "max": [50, 2, 5]}, {"min": [4, -2.5, 0], "max": [24, -1.8, 5]}]
    boxes = [{"min": [-60, -60, -1], "max": [60, 60, 0]}, *walls]
    changes = {"world": {"boxes": boxes, "cylinders": posts}, "wind": {"mean": [4, 3, 0], "gust": 1.8}}
    station = LockstepStation(load_config(), write_field(tmp_path, guide_points=[[30, 0, 2]], **changes))
    station.until(lambda: station.speed > 4)
    station.kill("mpc")
    station.until(lambda: station.says("px4_bridge", "the bridge hovers, as PX4's Hold would have too little room"))
    station.let_pass(2.0)
    assert station.call("/px4/land").success
    assert station.flight.run().reason == "commands stopped; the bridge landed the aircraft"


def test_with_the_fallback_of_landing_a_hand_over_ends_in_a_landing():
    assert Hover(fallback="land").run(0.1, Response.HAND_OVER) == "landing"


@pytest.mark.parametrize(
    ("off", "has_estimate", "pilot"), [(4.9, True, "standby"), (5.1, True, "px4"), (0, False, "px4")]
)
def test_px4_brakes_only_if_the_standby_cannot(off, has_estimate, pilot):
    hover = Hover(stop_time=5.0, off=off)
    hover.px4_estimate.is_fresh = lambda now: has_estimate
    assert hover.run(0.1, Response.HAND_OVER) == pilot
