"""The bridge in flight, against the embedded autopilot and against real PX4."""

import math
from collections import Counter

import numpy as np
import pytest
from px4.rig import Rig

from tailsitter.messages import Command
from tailsitter.px4.codec import Codec
from tailsitter.px4.protocol import Mode, command_long, mavlink
from tailsitter.px4.status import BridgeState

SETPOINT = "SET_ATTITUDE_TARGET"


def assert_stops_and_hovers(rig):
    start = rig.plant.position.copy()
    heights = []
    rig.run_until(lambda: heights.append(rig.plant.position[2]) or rig.speed < 0.3, 8)
    assert np.linalg.norm(rig.plant.position - start) < 32
    assert np.abs(np.array(heights) - start[2]).max() < 1.5
    assert rig.plant.tilt < math.radians(15)


def assert_lands_and_disarms(rig):
    rig.run_until(lambda: rig.plant.on_ground and rig.plant.motors.max() < 1e-3, 25)
    rig.autopilot.link_cut = False
    rig.run_until(BridgeState.FINISHED, 6)
    assert not rig.status.armed
    assert rig.simulator.crash is None


def test_never_arms_without_a_request_and_quiets_the_telemetry(rig):
    assert "no answer from PX4" in rig.bridge.start(rig.now)
    rig.run(12)
    assert rig.status.state is BridgeState.READY
    assert not rig.orders_since(0) and not rig.sent_since(0, SETPOINT)
    kinds = Counter(message.get_type() for time, message in rig.received if time > 11)
    assert 48 <= kinds.pop("ODOMETRY") <= 52 and sum(kinds.values()) < 85 and "LOCAL_POSITION_NED" not in kinds
    assert not [kind for kind in kinds if kind.startswith("UNKNOWN") and kind != "UNKNOWN_410"]  # events are no stream
    assert len(rig.sent_since(11, "ODOMETRY")) == 50
    assert 8 <= len(rig.sent_since(11, "TIMESYNC")) <= 12
    assert [beat.type for beat in rig.sent_since(11, "HEARTBEAT")].count(mavlink.MAV_TYPE_ONBOARD_CONTROLLER) == 1


def test_flies_a_transition_and_disarms_after_its_own_landing(rig):
    rig.cruise(height=3)
    assert rig.plant.tilt > math.radians(62)
    rig.controller.speed = 0.0
    rig.run_until(lambda: rig.speed < 0.3, 10)
    rig.controller.height = -1.0
    assert_lands_and_disarms(rig)
    assert (rig.status.reason, rig.status.fault) == ("landed", False)
    assert rig.orders_since(0)[-1].param1 == 0

    rig.run(2)
    assert not rig.status.armed
    rig.controller.height = 2.0
    assert rig.bridge.start(rig.now) == ""
    rig.run_until(lambda: rig.plant.position[2] > 1.5, 8)


@pytest.mark.parametrize("axis", range(3))
def test_rates_follow_their_commands_with_a_lag_near_50_ms(rig, axis):
    assert 0.035 < rate_lag(rig, axis) < 0.065


def rate_lag(rig: Rig, axis, frequency=2.0):
    """From the phase of the true rate behind the commanded one, less the half period for which a command is held."""
    rig.take_off()
    phases, commanded, true = 2 * math.pi * frequency * np.arange(300) / 100, [], []
    for phase in phases:
        rig.extra_rates[axis] = 0.8 * math.sin(phase)
        rig.step()
        commanded.append(rig.last_command.body_rates[axis])
        true.append(rig.plant.body_rates[axis])
    wave = np.exp(-1j * phases[100:])
    response = (true[100:] @ wave) / (commanded[100:] @ wave)
    assert 0.75 < abs(response) < 1.2
    return -np.angle(response) / (2 * math.pi * frequency) - 0.005


def test_thrust_map_learns_weak_motors(make_rig, airframe):
    rig = make_rig(plant_airframe=airframe.model_copy(update={"max_thrust_accel": 19.0}))
    rig.take_off()
    rig.run(15)
    assert rig.status.full_thrust_accel == pytest.approx(19.0 * airframe.mass / rig.plant.mass, rel=0.02)


def test_stale_commands_at_speed_end_in_a_hover_that_new_commands_do_not_disturb(rig):
    rig.cruise()
    rig.commands = False
    assert rig.run_until(BridgeState.HOLDING, 1) < 0.3
    assert (rig.status.reason, rig.status.fault, rig.status.mode) == ("commands stopped", True, Mode.HOLD)
    handed_over, rig.commands = rig.now, True
    assert_stops_and_hovers(rig)
    rig.run(2)
    assert rig.status.state is BridgeState.HOLDING and not rig.sent_since(handed_over, SETPOINT)
    assert "holding" in rig.bridge.start(rig.now)

    assert rig.bridge.land(rig.now) == ""
    assert_lands_and_disarms(rig)
    assert rig.status.reason == "commands stopped"


@pytest.mark.parametrize("cause", ["request", "commands stopped", "odometry stopped"])
def test_stops_before_it_lands(make_rig, cause):
    rig = make_rig(fallback="land" if cause == "commands stopped" else "hold")
    rig.cruise(height=4)
    rig.commands, rig.odometry = cause != "commands stopped", cause != "odometry stopped"
    if cause == "request":
        assert rig.bridge.land(rig.now) == ""
    rig.run_until(BridgeState.LANDING, 8)
    assert rig.speed < 1 and rig.plant.position[2] > 3
    stop = rig.plant.position[:2].copy()
    assert_lands_and_disarms(rig)
    assert np.linalg.norm(rig.plant.position[:2] - stop) < 3
    assert cause in rig.status.reason and rig.status.fault == (cause != "request")


def test_px4_stops_and_lands_by_itself_when_the_link_stays_cut(rig):
    rig.cruise()
    rig.autopilot.link_cut = True
    assert_stops_and_hovers(rig)
    assert (rig.status.reason, rig.status.linked, rig.status.fault) == ("the link to PX4 was lost", False, True)
    assert_lands_and_disarms(rig)
    assert rig.status.linked


def test_a_short_cut_is_flown_through(rig):
    rig.cruise()
    rig.autopilot.link_cut = True
    rig.run(0.12)
    rig.autopilot.link_cut = False
    rig.run(1)
    assert rig.status.state is BridgeState.FLYING


@pytest.mark.parametrize("failure", ["cut", "stall", "restart"])
def test_does_not_take_back_what_a_failsafe_has_taken(rig, failure):
    rig.cruise()
    rig.autopilot.link_cut, rig.bridge_runs = failure == "cut", failure == "cut"
    rig.run(0.6)
    if failure == "restart":
        rig.restart_bridge()
    back, rig.autopilot.link_cut, rig.bridge_runs = rig.now, False, True
    assert_stops_and_hovers(rig)
    assert (rig.status.state, rig.status.mode, rig.status.linked) == (BridgeState.RELEASED, Mode.HOLD, True)
    assert rig.bridge.start(rig.now) and rig.bridge.land(rig.now)
    assert not rig.sent_since(back, SETPOINT) and not rig.orders_since(back)


def test_px4_would_return_to_offboard_if_setpoints_resumed(rig):
    """The reason why the bridge never resumes them."""
    rig.take_off()
    setpoint, rig.bridge_runs = rig.sent_since(0, SETPOINT)[-1], False
    rig.run(0.6)
    rig.restart_bridge()
    rig.bridge_runs = True
    rig.run(0.2)
    assert rig.status.mode is Mode.HOLD
    rig.run_until(lambda: rig.autopilot.pilot(setpoint) or rig.status.mode is Mode.OFFBOARD, 0.5)


def test_px4_keeps_the_last_rates_until_its_time_out(rig):
    rig.take_off()
    rig.extra_rates[0] = 1.0
    rig.step()
    rig.bridge_runs = False
    rig.run(0.28)
    assert rig.plant.body_rates[0] == pytest.approx(1.0, abs=0.2)
    rig.run(0.8)
    assert abs(rig.plant.body_rates[0]) < 0.3


@pytest.mark.parametrize("means", ["switch", "stick"])
def test_the_pilot_keeps_the_aircraft(rig, means):
    rig.sticks = 0.0
    rig.cruise()
    if means == "switch":
        rig.pilot_selects(Mode.POSITION)
    else:
        rig.sticks = -0.9
    assert rig.run_until(BridgeState.RELEASED, 1) < 0.3
    taken, rig.sticks = rig.now, 0.0
    assert (rig.status.reason, rig.status.fault) == ("the pilot took over in Position mode", False)
    rig.run(1)
    rig.pilot_selects(Mode.OFFBOARD)
    rig.run(1)
    rig.commands = False
    assert rig.bridge.start(rig.now) and rig.bridge.land(rig.now)
    rig.run_until(lambda: rig.speed < 0.5, 10)
    assert rig.status.mode is Mode.POSITION
    assert not rig.sent_since(taken, SETPOINT) and not rig.orders_since(taken)


def test_a_takeover_while_the_bridge_is_held_up_is_not_overruled(rig):
    rig.sticks = 0.0
    rig.take_off()
    rig.run_until(lambda: rig.sent[-1][1].get_type() == "COMMAND_LONG", 1)  # the answer will wait in the socket
    rig.bridge_runs = False
    rig.run(0.15)
    rig.pilot_selects(Mode.POSITION)
    rig.run(0.05)
    back, rig.bridge_runs = rig.now, True
    rig.run(1)
    assert (rig.status.state, rig.status.mode) == (BridgeState.RELEASED, Mode.POSITION)
    assert not rig.orders_since(back)


def test_the_pilot_can_break_off_a_landing(rig):
    rig.sticks = 0.0
    rig.take_off()
    rig.bridge.land(rig.now)
    rig.run_until(BridgeState.LANDING, 3)
    rig.pilot_selects(Mode.HOLD)
    rig.run(2)
    assert (rig.status.state, rig.status.mode) == (BridgeState.RELEASED, Mode.HOLD)


def test_bad_commands_never_reach_px4(rig):
    rig.take_off()
    rig.commands, began = False, rig.now
    rig.bridge.command(rig.now, Command(rig.now, 1e300, np.array([1e300, -50.0, 0.0])))
    rig.bridge.command(rig.now, Command(rig.now, -5.0, np.zeros(3)))
    for _ in range(30):
        rig.bridge.command(rig.now, Command(rig.now, math.nan, np.zeros(3)))
        rig.bridge.command(rig.now, Command(rig.now, 9.8, np.array([0.0, math.inf, 0.0])))
        rig.bridge.command(rig.now, Command(rig.now - 1.0, 9.8, np.zeros(3)))
        rig.step()
    sent = [(m.thrust, m.body_roll_rate, m.body_pitch_rate, m.body_yaw_rate) for m in rig.sent_since(began, SETPOINT)]
    assert sent[:2] == [(1, 0, 9, -6), (0, 0, 0, 0)]
    assert len(sent) == 3 and sent[2] == (pytest.approx(0.45, abs=0.03), 0, 0, 0)
    assert rig.status.state is BridgeState.HOLDING


def test_names_wrong_parameters_until_they_are_mended(rig):
    rig.run_until(BridgeState.READY, 10)
    rig.pilot_sets("FD_FAIL_P", 60)
    rig.pilot_sets("COM_OF_LOSS_T", 1.0)
    rig.run(1)
    refusal = rig.bridge.start(rig.now)
    assert "FD_FAIL_P is 60 and must be 0 (The failure detector" in refusal and "COM_OF_LOSS_T is 1 " in refusal
    rig.pilot_sets("FD_FAIL_P", 0)
    rig.pilot_sets("COM_OF_LOSS_T", 0.3)
    rig.run_until(BridgeState.READY, 3)
    rig.run(2)
    assert not rig.orders_since(0)


def test_reports_a_refusal_to_arm_and_gives_up(make_rig, edited_parameters):
    rig = make_rig(parameters=edited_parameters(NAV_DLL_ACT=2))  # and there is no ground station
    rig.run(3)
    assert rig.status.reason == "PX4's own checks fail, and only a ground station can show why"
    rig.pilot_selects(Mode.POSITION)  # which has needs of its own, so the checks say nothing about Offboard
    rig.run_until(BridgeState.READY, 10)
    rig.bridge.start(rig.now)
    rig.run_until(BridgeState.FINISHED, 8)
    assert rig.status.fault and rig.status.reason.startswith("PX4 refused to arm")
    gave_up = rig.now
    rig.run(2)
    assert not rig.orders_since(gave_up) and not rig.status.armed


@pytest.mark.parametrize("handed_over", [False, True])
def test_the_failure_detector_disarms_early_in_a_flight_but_not_under_rate_control(
    make_rig, edited_parameters, handed_over
):
    rig = make_rig(parameters=edited_parameters(FD_FAIL_P=3))
    rig.run_until(BridgeState.READY, 10)
    rig.bridge.start(rig.now)
    rig.controller.speed = 15.0
    rig.run_until(lambda: rig.speed > 4, 8)
    rig.commands = not handed_over
    rig.run(1.5)
    assert rig.status.armed != handed_over
    assert ("PX4 disarmed unasked" in rig.status.reason) == handed_over


def test_px4_disarms_if_no_command_comes(rig):
    rig.commands = False
    rig.run_until(BridgeState.READY, 10)
    rig.bridge.start(rig.now)
    rig.run_until(BridgeState.ARMED, 6)
    assert rig.run_until(BridgeState.FINISHED, 12) == pytest.approx(10, abs=1.1)
    assert rig.status.fault and rig.plant.held


def test_px4_refuses_to_disarm_in_the_air_unless_forced(rig):
    rig.take_off()
    rig.autopilot.pilot(command_long(1, mavlink.MAV_CMD_COMPONENT_ARM_DISARM, 0))
    rig.run(0.3)
    assert rig.status.armed
    rig.autopilot.pilot(command_long(1, mavlink.MAV_CMD_COMPONENT_ARM_DISARM, 0, 21196))
    rig.run_until(BridgeState.FINISHED, 0.3)


def test_arms_flies_and_lands_over_a_lossy_link(rig, rng):
    send, receive = rig.link.send, rig.link.receive
    rig.link.send = lambda messages: send([message for message in messages if rng.random() > 0.05])
    rig.link.receive = lambda now: [message for message in receive(now) if rng.random() > 0.05]
    rig.take_off(2.0)
    assert rig.bridge.land(rig.now) == ""
    assert_lands_and_disarms(rig)
    assert not rig.status.fault


def test_a_damaged_message_id_turns_no_stream_off(rig):
    rig.run(3)
    codec, began = Codec(1, 1), rig.now
    frame = next(message for _, message in reversed(rig.received) if message.get_type() == "ODOMETRY").get_msgbuf()
    for _ in range(5):
        for message in codec.decode(frame + frame[:9] + b"\x68" + frame[10:]):
            rig.bridge.receive(rig.now, message)
    rig.run(1)
    assert sum(time > began and message.get_type() == "ODOMETRY" for time, message in rig.received) >= 48


def test_a_stream_that_stops_in_flight_is_asked_for_again(rig):
    rig.take_off(1.5)
    rig.autopilot.pilot(command_long(1, mavlink.MAV_CMD_SET_MESSAGE_INTERVAL, mavlink.MAVLINK_MSG_ID_ODOMETRY, -1))
    rig.run_until(lambda: not rig.bridge.px4_estimate.is_fresh(rig.now), 1)
    rig.run_until(lambda: rig.bridge.px4_estimate.is_fresh(rig.now), 3)


def test_disarming_waits_for_px4s_detector_and_is_never_forced(rig):
    rig.take_off(1.5)
    began, rig.controller.height = rig.now, -1.0
    rig.run_until(BridgeState.FINISHED, 15)
    states = [(time, each.landed_state) for time, each in rig.received if each.get_type() == "EXTENDED_SYS_STATE"]
    landed_at = min(time for time, state in states if time > began and state == mavlink.MAV_LANDED_STATE_ON_GROUND)
    assert len(rig.orders_since(began)) == len(rig.orders_since(landed_at - 0.005))
    assert {(order.param1, order.param2) for order in rig.orders_since(began)} == {(0, 0)}
