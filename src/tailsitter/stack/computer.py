"""How long the nodes' work takes in lockstep. The times are drawn and not measured, so that a flight repeats."""

import random
from dataclasses import dataclass
from typing import NamedTuple


class _Cost(NamedTuple):
    """Fitted to flights on the benchmarks' computer."""

    median_ms: float
    spread: float  # the 99th percentile over the median
    ms_per_effort: float = 0.0  # added to the median, so that a hard problem makes a late plan


STEP = "step"  # waking a node, and taking its messages
_COSTS = {
    STEP: _Cost(0.35, 4.3),
    "odometry": _Cost(5.0, 1.4),
    "mapping": _Cost(7.5, 1.8),
    "corridor": _Cost(5.6, 1.7, 0.0016),
    "optimizer": _Cost(1.4, 2.0, 0.035),
    "mpc": _Cost(0.5, 1.8),
}
_TRANSIT = 0.5e-3  # s from one node's send to another's inbox
_P99_SIGMAS = 2.326


@dataclass(frozen=True)
class Computer:
    """Each node has a core to itself."""

    slowdown: float = 0.0  # 1 is the benchmarks' computer, and 0 takes no time
    seed: int = 0

    @property
    def transit_time(self) -> float:
        return self.slowdown * _TRANSIT

    def draws_for(self, owner: str) -> random.Random:
        """A stream of its own, so that no node's times depend on which others run."""
        return random.Random(f"{self.seed} {owner}")

    def duration(self, work: str, effort: int, draws: random.Random) -> float:
        """Log-normal, s."""
        cost = _COSTS[work]
        median = 1e-3 * self.slowdown * (cost.median_ms + cost.ms_per_effort * effort)
        return median * cost.spread ** draws.gauss(0.0, 1.0 / _P99_SIGMAS)
