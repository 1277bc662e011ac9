"""The pace of the simulated clock."""

import math
from collections.abc import Mapping

PATIENCE = 1.2  # s of wall time after which a node that lags is taken for dead, until it is heard again
GAZEBO_PATIENCE = 15.0  # s; it is slower than real time anyway, and leaves the nodes less of the processor
FAULT_PATIENCE = 0.05  # s, while an injected fault may be what keeps it silent
MAX_CATCH_UP = 0.1  # s of lost time that are made good


class Pacer:
    """Keeps the simulated clock with the wall clock, and behind the nodes.

    `wall` is a monotonic clock, and `time` the simulated time of the next step.
    """

    def __init__(self, max_catch_up: float = MAX_CATCH_UP, patience: float = PATIENCE) -> None:
        self._max_catch_up, self._patience = max_catch_up, patience
        self._offset = -math.inf  # wall time at simulated zero
        self._held_since: dict[str, float] = {}
        self._given_up: dict[str, float] = {}  # the limit at which each went silent

    def is_held(self, wall: float, time: float, limits: Mapping[str, float], is_faulty: bool = False) -> bool:
        """`limits` says how far each part of the stack lets the clock run."""
        for name, limit in limits.items():
            if time < limit - 1e-6 or self._given_up.get(name) == limit:
                self._held_since.pop(name, None)
            elif wall - self._held_since.setdefault(name, wall) > (FAULT_PATIENCE if is_faulty else self._patience):
                self._given_up[name] = limit
                del self._held_since[name]
        return bool(self._held_since)

    def delay(self, wall: float, time: float) -> float:
        """How long to sleep before the step."""
        self._offset = wall - time if self._offset == -math.inf else max(self._offset, wall - time - self._max_catch_up)
        return max(self._offset + time - wall, 0.0)
