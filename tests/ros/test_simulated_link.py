"""A simulation's bridge, with sockets in the places of a simulated and of a real autopilot."""

import os
import select
import socket
from contextlib import closing

import pytest

from tailsitter.errors import InputError
from tailsitter.px4.codec import Codec
from tailsitter.px4.protocol import mavlink
from tailsitter.px4.settings import Px4Settings, udp_address
from tailsitter.ros.session import free_udp_url
from tailsitter.ros.simulated_link import SimulatedPort

SITL_UID, BOARD_UID = int.from_bytes(b"ONIDLATI", "little"), 0x3039510C33353739
HEARTBEAT = mavlink.MAVLink_heartbeat_message(0, mavlink.MAV_AUTOPILOT_PX4, 0, 0, 0, 3)
ARM = Codec(1, 191).encode(mavlink.MAVLink_command_long_message(1, 1, 400, 0, 1, *[0] * 6))


def version(uid):
    return mavlink.MAVLink_autopilot_version_message(0, 0, 0, 0, 0, *[[0] * 8] * 3, 0, 0, uid)


class Peer(socket.socket):
    def __init__(self, port, url):
        super().__init__(socket.AF_INET, socket.SOCK_DGRAM)
        self.settimeout(60)
        self.connect(udp_address(url))
        self._port = port

    def says(self, message, system_id=1):
        self.send(Codec(system_id, 1).encode(message))
        select.select([self._port.descriptor], [], [], 60)
        self._port.read(0.0)

    def gets_command(self):
        """When the bridge arms."""
        self._port.write(ARM)
        return Codec(1, 1).decode(self.recv(1000))[0].command


@pytest.fixture
def peers(monkeypatch):
    monkeypatch.setattr("tailsitter.ros.simulated_link._ASKING_PERIOD", 0.0)
    with closing(port := SimulatedPort(Px4Settings(url=(url := free_udp_url())))):
        port.read(0.0)
        with Peer(port, url) as simulated, Peer(port, url) as real:
            yield simulated, real


def test_only_the_peer_that_is_simulated_is_commanded(peers):
    simulated, real = peers
    simulated.says(HEARTBEAT)
    assert simulated.gets_command() == mavlink.MAV_CMD_REQUEST_MESSAGE
    simulated.says(version(SITL_UID))
    assert simulated.gets_command() == mavlink.MAV_CMD_COMPONENT_ARM_DISARM
    real.says(version(SITL_UID + 1), system_id=2)  # another vehicle behind the same router
    assert real.gets_command() == mavlink.MAV_CMD_REQUEST_MESSAGE
    with pytest.raises(InputError, match="a real autopilot answers"):
        real.says(version(BOARD_UID))
    assert real.gets_command() == mavlink.MAV_CMD_REQUEST_MESSAGE


def test_the_only_serial_port_that_a_simulation_opens_is_a_pseudo_terminal(tmp_path):
    with pytest.raises(InputError, match="may not open the device"):
        SimulatedPort(Px4Settings(url=str(tmp_path / "ttyTHS1")))
    far_end, near_end = os.openpty()
    (tmp_path / "px4").symlink_to(os.ttyname(near_end))
    with closing(SimulatedPort(Px4Settings(url=str(tmp_path / "px4")))) as port:
        port.read(0.0)
        port.write(ARM)
        assert Codec(1, 1).decode(os.read(far_end, 1000))[0].command == mavlink.MAV_CMD_REQUEST_MESSAGE
        os.write(far_end, Codec(1, 1).encode(version(SITL_UID)))
        select.select([port.descriptor], [], [], 60)
        port.read(0.0)
        port.write(ARM)
        assert os.read(far_end, 1000) == ARM
    os.close(far_end)
    os.close(near_end)
