"""When a node whose launch has failed, or has lost its launcher, may end."""

import math

from tailsitter.px4.status import BridgeStatus

NOTICE = 1.0  # s in which a start that was just accepted becomes known
BRIDGE_LOST = 30.0  # s without a status; until then the recorder keeps what follows the bridge's loss


class Dismissal:
    """Never while PX4 is armed: the bridge is its only source of position, even under a pilot."""

    def __init__(self) -> None:
        self.is_given = False
        self._status: BridgeStatus | None = None
        self._heard_at = -math.inf
        self._needed_at: float | None = None

    @property
    def _is_armed(self) -> bool:
        return self._status is not None and (self._status.armed or self._status.state.is_starting)

    def is_due(self, now: float, news: BridgeStatus | None) -> bool:
        """Once it is given. `now` is monotonic, and `news` the bridge's status if one has come since the last call."""
        if news is not None:
            self._status, self._heard_at = news, now
        if self._needed_at is None or (self._is_armed and now - self._heard_at < BRIDGE_LOST):
            self._needed_at = now
        return now - self._needed_at >= NOTICE
