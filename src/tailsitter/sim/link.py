"""The MAVLink link of a flight in lockstep: its bytes travel as messages, with no socket."""

from tailsitter.stack.carrier import Carrier
from tailsitter.stack.topics import Delivery, Topic

TO_AUTOPILOT = Topic[bytes]("link/to_autopilot", Delivery.SENSOR)
FROM_AUTOPILOT = Topic[bytes]("link/from_autopilot", Delivery.SENSOR)


class CarriedTransport:
    problem, descriptor = "", None

    def __init__(self, carrier: Carrier, incoming: Topic[bytes], outgoing: Topic[bytes], wakes: bool = False) -> None:
        self._inbox, self._outbox = carrier.inbox(incoming, wakes), carrier.outbox(outgoing)

    def read(self, now: float) -> bytes:
        return b"".join(self._inbox.take())

    def write(self, data: bytes) -> None:
        self._outbox.send(data)

    def close(self) -> None:
        pass
