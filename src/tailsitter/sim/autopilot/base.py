"""What a driver and a test see of either autopilot."""

from abc import ABC, abstractmethod

from tailsitter.errors import InputError
from tailsitter.messages import Fix, ImuSample
from tailsitter.px4.codec import Codec
from tailsitter.px4.link import Port, Transport
from tailsitter.px4.protocol import Message, Mode, mavlink
from tailsitter.px4.settings import Px4Settings
from tailsitter.sim.autopilot.board import Board
from tailsitter.sim.simulator import Readings, Simulator

GROUND_STATION = (255, mavlink.MAV_COMP_ID_MISSIONPLANNER)


class Autopilot(ABC):
    """Flies a `Simulator` from the far end of the UDP link that the bridge's settings describe, or of a `transport`."""

    def __init__(
        self, simulator: Simulator, settings: Px4Settings, board: Board | None, transport: Transport | None = None
    ) -> None:
        self.simulator, self.board = simulator, board or Board()
        self.link_cut = False
        """While true, nothing passes between the bridge and the autopilot."""
        self.imu_samples: list[ImuSample] = []
        """What the embedded autopilot streams in its next step. A driver may replace them with spoilt ones."""
        self.fixes: list[Fix] = []
        """Likewise, what either autopilot's receiver gives it."""
        self._port = transport or Port(_far_end(settings), settings.baud)
        self._ground_station = Codec(*GROUND_STATION)
        self._from_pilot = b""

    @abstractmethod
    def step(self) -> Readings:
        """Advances the autopilot and the simulator by one IMU period."""

    @property
    def mode(self) -> Mode:
        """Unknown where only the bridge can ask."""
        return Mode.UNKNOWN

    def pilot(self, message: Message) -> None:
        """Delivers the radio's channels (RC_CHANNELS_OVERRIDE) or a ground station's command, even on a cut link."""
        self._from_pilot += self._ground_station.encode(message)

    def close(self) -> None:
        self._port.close()

    def _read(self) -> bytes:
        from_bridge, from_pilot = self._port.read(self.simulator.time), self._from_pilot
        self._from_pilot = b""
        return from_pilot if self.link_cut else from_bridge + from_pilot

    def _write(self, data: bytes) -> None:
        if data and not self.link_cut:
            self._port.write(data)


def _far_end(settings: Px4Settings) -> str:
    scheme, _, address = settings.url.partition(":")
    if scheme not in ("udpin", "udpout") or not address.startswith("127."):
        remedy = f"Use {Px4Settings().url}, or another port"
        raise InputError("px4", "url", f"a simulated autopilot cannot be reached on {settings.url}", remedy)
    return f"{'udpout' if scheme == 'udpin' else 'udpin'}:{address}"
