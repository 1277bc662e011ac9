"""Flight controllers as their owners have set them up, and PX4's own reasons for a refusal."""

from contextlib import closing

import pytest
from px4.rig import Rig

from tailsitter.px4.protocol import Mode, is_mavlink_1
from tailsitter.px4.status import BridgeState
from tailsitter.px4.versions import Version
from tailsitter.sim.autopilot.board import Board


def refusal(rig):
    rig.run(4)
    return rig.bridge.start(rig.now)


@pytest.mark.parametrize("minor", range(14, 19))
def test_each_supported_version_arms_and_reads_the_throttle_stick(airframe, minor):
    with closing(Rig(airframe, board=Board(Version(1, minor)))) as rig:
        rig.sticks, rig.throttle_stick = 0.0, -0.5
        assert "the throttle stick is low" in refusal(rig)
        rig.throttle_stick = 0.0
        rig.run_until(BridgeState.READY, 1)
        assert rig.bridge.start(rig.now) == ""
        rig.run_until(BridgeState.FLYING, 3)


@pytest.mark.parametrize("version", [Version(1, 13), Version(1, 19), Version(2, 0)])
def test_other_versions_are_refused(airframe, version):
    with closing(Rig(airframe, board=Board(version))) as rig:
        assert refusal(rig) == f"PX4 {version} is not supported. Flash a release from v1.14 to v1.18"


@pytest.mark.parametrize(("minor", "name"), [(17, "COM_RC_OVERRIDE"), (18, "MAN_OVERRIDE_SPD")])
def test_each_version_must_let_the_sticks_take_over(airframe, minor, name):
    changes = {"COM_RC_OVERRIDE": 1, "MAN_OVERRIDE_SPD": -1.0}
    with closing(Rig(airframe, board=Board(Version(1, minor), changes))) as rig:
        text = refusal(rig)
    assert [each for each in changes if each in text] == [name]


def test_px4s_reason_is_given_before_the_start(make_rig):
    text = refusal(make_rig(board=Board(changes={"COM_CPU_MAX": 90.0})))  # the simulated board measures no load
    assert text.startswith("PX4 says: Preflight Fail") and "load" in text


def test_px4s_reason_is_given_for_a_refusal_during_the_start(rig):
    rig.run_until(BridgeState.READY, 10)
    assert rig.bridge.start(rig.now) == ""
    rig.run_until(lambda: rig.status.mode is Mode.OFFBOARD or rig.orders_since(0), 2)
    rig.pilot_sets("COM_CPU_MAX", 90.0)
    rig.run_until(BridgeState.FINISHED, 8)
    assert rig.status.fault and "Preflight Fail" in rig.status.reason and "load" in rig.status.reason


def test_a_missing_compass_is_named_by_the_parameter_that_waives_it(make_rig):
    assert refusal(make_rig(board=Board(changes={"SYS_HAS_MAG": 1}))).startswith("SYS_HAS_MAG is 1 and must be 0")


def test_with_an_older_parameter_file_px4_names_the_compass_itself(make_rig, edited_parameters):
    rig = make_rig(parameters=edited_parameters(SYS_HAS_MAG=None))
    assert "compass" in refusal(rig).lower()


@pytest.mark.parametrize("version", [Version(1, 14), Version(1, 17)])
def test_a_receiver_without_a_fix_does_not_block_the_start(make_rig, version):
    rig = make_rig(board=Board(version, has_receiver=True))
    rig.take_off(1.5)
    rig.commands = False
    rig.run(1)
    assert (rig.status.state, rig.status.mode) == (BridgeState.HOLDING, Mode.HOLD)


def test_such_a_receiver_would_hide_the_nominal_fix_of_v1_14(make_rig, edited_parameters):
    """The reason for SENS_GPS_PRIME."""
    older = edited_parameters(SENS_GPS_PRIME=None, SENS_GPS_MASK=None)
    rig = make_rig(board=Board(Version(1, 14), has_receiver=True), parameters=older)
    assert refusal(rig).startswith("PX4 has no global position") == (rig.px4_version == (1, 14))


@pytest.mark.parametrize("sign", [{"MAV_TYPE": 20}, {"CA_AIRFRAME": 4}, {"SYS_AUTOSTART": 13200}])
def test_a_vtol_is_refused_with_the_steps_to_take(make_rig, sign):
    text = refusal(make_rig(board=Board(changes=sign)))
    assert all(f"{name} is {value}" in text for name, value in sign.items()) and "Generic Quadcopter" in text


def test_mavlink_1_is_named(make_rig):
    rig = make_rig(board=Board(Version(1, 14), {"MAV_PROTO_VER": 1}))
    text = refusal(rig)
    is_old = is_mavlink_1(rig.received[-1][1])  # later versions answer in kind, whatever they are told
    assert text == ("PX4 answers in MAVLink 1. Set MAV_PROTO_VER to 2, and reboot it" if is_old else "")
    assert is_old or rig.px4_version > (1, 14)


def test_a_start_as_soon_as_it_is_ready_is_not_refused(rig):
    rig.run_until(BridgeState.READY, 10)
    assert rig.bridge.start(rig.now) == ""
    assert rig.run_until(BridgeState.FLYING, 6) < 2.5
