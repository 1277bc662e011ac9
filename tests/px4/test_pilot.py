"""The pilot's kill switch and throttle stick."""

import pytest

from tailsitter.px4.protocol import Mode
from tailsitter.px4.status import BridgeState


@pytest.fixture
def rig(rig):
    rig.sticks = 0.0
    return rig


def kill_for_a_moment(rig):
    rig.kill_switch = True
    rig.run(2.0)
    assert rig.plant.on_ground
    rig.kill_switch = False


def lift_off(rig):
    """Only so far that a fall leaves the aircraft standing."""
    rig.take_off(1.5)
    rig.controller.height = rig.airframe.standing_height + 0.2
    rig.run(3)
    assert not rig.plant.on_ground


def test_releasing_the_kill_switch_does_not_take_off_again(rig):
    lift_off(rig)
    rig.controller.height = 4.0  # the stack still wants to fly
    rig.kill_switch = True
    assert rig.run_until(BridgeState.KILLED, 1) < 0.5
    killed = rig.now
    kill_for_a_moment(rig)
    rig.run(3)
    assert rig.plant.on_ground and not rig.status.armed
    assert (rig.status.state, rig.status.reason, rig.status.fault) == (
        BridgeState.FINISHED,
        "the kill switch was engaged",
        True,
    )
    assert {setpoint.thrust for setpoint in rig.sent_since(killed, "SET_ATTITUDE_TARGET")} == {0.0}


def test_px4_would_take_off_again_if_the_thrust_stayed(rig):
    """The reason for the last test."""
    lift_off(rig)
    climb = rig.sent_since(0, "SET_ATTITUDE_TARGET")[-1]
    climb.thrust, climb.body_roll_rate, climb.body_pitch_rate, climb.body_yaw_rate = 0.63, 0.0, 0.0, 0.0
    rig.bridge_runs = False
    for step in range(400):
        rig.kill_switch = step < 200
        rig.autopilot.pilot(climb)
        rig.step()
    assert rig.plant.position[2] > 2


def test_nor_does_px4s_hold_take_off_again(rig):
    lift_off(rig)
    rig.commands = False
    rig.run_until(BridgeState.HOLDING, 1)
    rig.run(0.5)
    kill_for_a_moment(rig)
    heights = []
    rig.run_until(lambda: heights.append(rig.plant.position[2]) or rig.status.state is BridgeState.FINISHED, 8)
    assert max(heights) < rig.airframe.standing_height + 0.05 and "kill switch" in rig.status.reason


def test_a_flick_of_the_kill_switch_at_height_ends_in_a_landing(rig):
    rig.take_off(8.0)
    rig.run(1)
    rig.kill_switch = True
    rig.run(0.4)
    rig.kill_switch = False
    rig.run_until(BridgeState.FINISHED, 25)
    assert (
        rig.simulator.crash is None and rig.status.reason == "the kill switch was engaged; it was released in the air"
    )


def test_does_not_start_with_the_kill_switch_on(rig):
    rig.run_until(BridgeState.READY, 10)
    rig.kill_switch = True
    rig.run(1.5)
    assert "kill switch" in rig.bridge.start(rig.now).lower()
    rig.kill_switch = False
    rig.run_until(BridgeState.READY, 4)


@pytest.mark.parametrize(("stick", "side"), [(-1.0, "low"), (-0.25, "low"), (0.25, "high")])
def test_does_not_start_unless_the_throttle_stick_is_centred(rig, stick, side):
    rig.run_until(BridgeState.READY, 10)
    rig.throttle_stick = stick
    rig.run(0.5)
    assert f"the throttle stick is {side}" in rig.bridge.start(rig.now)
    rig.throttle_stick = 0.15
    rig.run_until(BridgeState.READY, 1)


@pytest.mark.parametrize("is_pulled_down", [False, True])
def test_a_takeover_in_stabilized_hovers_unless_the_stick_has_crept_down(rig, is_pulled_down):
    rig.take_off(8.0)
    rig.run(1)
    for _ in range(400 * is_pulled_down):  # too slowly to take over
        rig.throttle_stick -= 0.002
        rig.step()
    assert rig.status.state is BridgeState.FLYING
    assert ("the throttle stick is low" in rig.bridge.warning(rig.now)) == is_pulled_down
    rig.pilot_selects(Mode.STABILIZED)
    rig.run(0.8)
    assert (rig.status.state, rig.status.mode) == (BridgeState.RELEASED, Mode.STABILIZED)
    assert rig.plant.velocity[2] < -3 if is_pulled_down else abs(rig.plant.velocity[2]) < 1
