"""Commands that PX4 acknowledges."""

import math
from dataclasses import dataclass

from tailsitter.px4.protocol import Message, command_long, mavlink

RESEND_INTERVAL = 0.09  # s without an answer
REFUSAL_INTERVAL = 0.5  # s before asking again after a refusal


@dataclass
class _Request:
    values: tuple[float, ...]
    sent_at: float = -math.inf
    attempts: int = 0
    accepted: bool | None = None


class Requests:
    """Repeats a command only for as long as its caller keeps asking, so none outlives the reason for it.

    An acknowledgement names the command but not its values, so there is one request of each command at a time.
    """

    def __init__(self, system_id: int) -> None:
        self._system_id = system_id
        self._requests: dict[int, _Request] = {}

    def ask(self, now: float, command: int, *values: float) -> list[Message]:
        """The command, if it is new or due again."""
        request = self._requests.get(command)
        if request is None or request.values != values:
            request = self._requests[command] = _Request(values)
        if abs(now - request.sent_at) < (RESEND_INTERVAL if request.accepted is None else REFUSAL_INTERVAL):
            return []
        request.sent_at = now
        request.attempts += 1
        return [command_long(self._system_id, command, *values, confirmation=min(request.attempts - 1, 255))]

    def acknowledge(self, ack: Message) -> None:
        if (request := self._requests.get(ack.command)) and ack.result != mavlink.MAV_RESULT_IN_PROGRESS:
            request.accepted = ack.result == mavlink.MAV_RESULT_ACCEPTED

    def accepted(self, command: int, *values: float) -> bool | None:
        """PX4's answer, or None while there is none."""
        request = self._requests.get(command)
        return request.accepted if request is not None and request.values == values else None

    def forget(self, command: int) -> None:
        self._requests.pop(command, None)

    def clear(self) -> None:
        self._requests.clear()
