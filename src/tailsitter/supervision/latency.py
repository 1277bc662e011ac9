"""How far ahead a plan must join to come in time, judged by how long the last ones took."""

from collections import deque

_CYCLES, _RECENT = 100, 20
_LATE, _RECENTLY_LATE = 4, 1  # of those cycles may have taken longer
_MARGIN = 1.3
_LONGEST = 0.3  # s; an evasion waits as long, so a computer that needs more must not fly
_EASING = 0.008  # s for each cycle, so that joins keep their order


class Latency:
    def __init__(self, least: float) -> None:
        self.seconds = self.least = least
        self._taken = deque([0.0] * _RECENT, maxlen=_CYCLES)

    def add(self, taken: float) -> None:
        """From a request to its answer, s. One long cycle alone changes nothing, and a few are soon forgotten."""
        self._taken.append(taken)
        cycles = list(self._taken)
        usual, recent = sorted(cycles)[-1 - _LATE], sorted(cycles[-_RECENT:])[-1 - _RECENTLY_LATE]
        wanted = min(_MARGIN * max(usual, recent), _LONGEST)
        self.seconds = max(wanted, self.seconds - _EASING, self.least)
