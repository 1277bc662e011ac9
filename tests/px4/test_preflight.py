import re
from contextlib import closing

import numpy as np
import pytest
from px4.rig import Rig

from tailsitter.errors import InputError
from tailsitter.messages import StateEstimate
from tailsitter.px4.codec import Codec
from tailsitter.px4.parameters import ParameterReader, read_parameters, required_parameters
from tailsitter.px4.protocol import Mode, mavlink, pack_parameter
from tailsitter.px4.settings import Px4Settings
from tailsitter.px4.status import BridgeState


@pytest.fixture
def embedded(airframe):
    with closing(Rig(airframe)) as rig:
        rig.run_until(BridgeState.READY, 5)
        yield rig


def test_every_shipped_parameter_states_its_purpose():
    parameters = required_parameters(Px4Settings())
    assert len(parameters) > 10 and all(parameter.purpose.endswith(".") for parameter in parameters)


def test_a_file_saved_on_windows_reads_the_same(tmp_path):
    shipped, path = Px4Settings().parameter_file, tmp_path / "px4.params"
    path.write_bytes(shipped.read_text().replace("\n", "\r\n").replace("\t", "  ").encode("utf-16"))
    assert read_parameters(path) == read_parameters(shipped)


@pytest.mark.parametrize("line", ["A 1", "1 1 A x 9", "1 1 A nan 9", "1 1 A 0.5 6", "1 1 A 1 3", "1 1 A;b 1 6"])
def test_a_bad_line_is_named(tmp_path, line):
    (path := tmp_path / "px4.params").write_text(f"# comment\n{line}\n")
    with pytest.raises(InputError, match="line 2"):
        read_parameters(path)


def test_the_bridge_must_give_up_before_px4_does():
    with pytest.raises(InputError, match=r"COM_OF_LOSS_T: 0\.3 s is too short"):
        required_parameters(Px4Settings(command_timeout=0.5))


def test_asks_again_for_lost_answers_and_gives_up_on_parameters_that_px4_lacks():
    reader, codec = ParameterReader(["FD_FAIL_P", "NO_SUCH"], 1), Codec(1, 1)
    answer = codec.encode(mavlink.MAVLink_param_value_message(b"FD_FAIL_P", *pack_parameter(0), 1, 0))
    for now in np.arange(0, 2, 0.05):
        if any(ask.param_id == "FD_FAIL_P" for ask in reader.messages(now)) and now > 0.5:
            reader.receive(*codec.decode(answer))
    assert not reader.reading and reader.values == {"FD_FAIL_P": 0}


def test_a_parameter_changed_unnoticed_is_caught_before_arming(embedded):
    embedded.autopilot.link_cut = True
    embedded.pilot_sets("FD_FAIL_R", 60)
    embedded.step()
    embedded.autopilot.link_cut = False
    assert embedded.bridge.start(embedded.now) == ""
    embedded.run(3)
    assert embedded.status.state is BridgeState.FINISHED and "FD_FAIL_R is 60" in embedded.status.reason
    assert not embedded.orders_since(0)


def test_does_not_start_without_odometry(embedded):
    embedded.odometry = False
    embedded.run(0.2)
    assert embedded.bridge.start(embedded.now) == "no odometry"


def test_does_not_start_if_px4_is_mounted_differently(embedded):
    lying = np.eye(3)
    embedded.bridge.estimate(embedded.now, StateEstimate(embedded.now, np.zeros(3), np.zeros(3), lying, np.zeros(3)))
    assert re.search(r"is (89|90|91)° off", embedded.bridge.start(embedded.now))  # its estimator is still levelling


def test_other_systems_on_the_link_are_ignored(embedded):
    armed = mavlink.MAVLink_heartbeat_message(2, 12, mavlink.MAV_MODE_FLAG_SAFETY_ARMED, Mode.HOLD.custom_mode, 4, 3)
    for source, state in [((2, 1), BridgeState.READY), ((1, 100), BridgeState.READY), ((1, 1), BridgeState.RELEASED)]:
        codec = Codec(*source)
        embedded.bridge.receive(embedded.now, *codec.decode(codec.encode(armed)))
        assert embedded.status.state is state
    embedded.run_until(BridgeState.READY, 1)  # as PX4 itself says that it is disarmed


def test_a_landing_request_cancels_a_start(embedded):
    embedded.bridge.start(embedded.now)
    embedded.run(0.5)
    assert embedded.bridge.land(embedded.now) == ""
    embedded.run(3)
    assert embedded.status.state is BridgeState.FINISHED and not embedded.orders_since(0)
