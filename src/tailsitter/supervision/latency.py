"""How far ahead a plan must join to come in time, judged by how long the last ones took."""

import heapq
from collections import deque

_CYCLES = 100
_MARGIN = 1.3
_LONGEST = 0.3  # s; an evasion waits as long, so a computer that needs more must not fly
_EASING = 0.005  # s for each cycle, so that joins keep their order


class Latency:
    def __init__(self, least: float) -> None:
        self.seconds = self._least = least
        self._taken = deque([0.0, 0.0], maxlen=_CYCLES)

    def add(self, taken: float) -> None:
        """From a request to its answer, s. One long cycle alone changes nothing."""
        self._taken.append(taken)
        wanted = min(_MARGIN * heapq.nlargest(2, self._taken)[1], _LONGEST)
        self.seconds = max(wanted, self.seconds - _EASING, self._least)
