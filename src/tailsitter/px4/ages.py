"""The lag of the control loop."""

from collections import deque

_AGES_KEPT = 21


class UsualAge:
    """How old a stream's messages are when they are used: the median of the last few, so that one stall is no lag."""

    def __init__(self) -> None:
        self._ages = deque([0.0] * _AGES_KEPT, _AGES_KEPT)

    @property
    def seconds(self) -> float:
        return sorted(self._ages)[_AGES_KEPT // 2]

    def add(self, age: float) -> None:
        self._ages.append(age)
