"""The port of a simulation's bridge. A router can put the aircraft's own autopilot behind any address."""

import math
import os
import time

from tailsitter.errors import InputError
from tailsitter.px4.codec import Codec
from tailsitter.px4.link import Port
from tailsitter.px4.protocol import command_long, mavlink
from tailsitter.px4.settings import Px4Settings, udp_address

_SITL_UID = 0x4954414C44494E4F  # two words of "SIMULATIONID0000", which PX4's SITL has for a serial number
_ASKING_PERIOD = 0.05  # s of wall time
_REMEDY = "Give the simulation a url of its own, or launch without use_sim_time and simulated"


class SimulatedPort(Port):
    """Until a peer has shown that it is a simulated PX4, it is sent nothing but the request to do so."""

    def __init__(self, settings: Px4Settings) -> None:
        if udp_address(settings.url) is None and not os.path.realpath(settings.url).startswith("/dev/pts/"):
            raise InputError("px4_bridge", "url", f"a simulation may not open the device {settings.url}", _REMEDY)
        super().__init__(settings.url, settings.baud)
        self._system_id, self._codec = settings.system_id, Codec(settings.system_id, settings.component_id)
        self._simulated_peers: set[tuple[str, int] | None] = set()
        self._asked_at = -math.inf

    def write(self, data: bytes) -> None:
        if self._peer in self._simulated_peers:
            super().write(data)
        elif (now := time.monotonic()) - self._asked_at >= _ASKING_PERIOD:
            self._asked_at = now
            request = (mavlink.MAV_CMD_REQUEST_MESSAGE, mavlink.MAVLINK_MSG_ID_AUTOPILOT_VERSION)
            super().write(self._codec.encode(command_long(self._system_id, *request)))

    def _read_chunk(self) -> bytes:
        chunk = super()._read_chunk()
        for message in () if self._peer in self._simulated_peers else self._codec.decode(chunk):
            sender = (message.get_srcSystem(), message.get_srcComponent())
            is_ours = sender == (self._system_id, mavlink.MAV_COMP_ID_AUTOPILOT1)
            if is_ours and message.get_msgId() == mavlink.MAVLINK_MSG_ID_AUTOPILOT_VERSION:
                if not 0 <= message.uid - _SITL_UID < 255:  # PX4 adds its MAV_SYS_ID, less one
                    problem = f"a real autopilot answers on {self._url}, and a simulation may not command it"
                    raise InputError("px4_bridge", "url", problem, _REMEDY)
                self._simulated_peers.add(self._peer)
        return chunk
