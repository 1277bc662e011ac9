"""How long the nodes' work takes in lockstep. The times are drawn and not measured, so that a flight repeats."""

import math
import random
from dataclasses import dataclass

STEP = "step"  # waking a node, and taking its messages
_MEDIAN_AND_P99_MS = {  # as `tailsitter bench flights` and `bench realtime` measure them
    STEP: (0.35, 1.5),
    "odometry": (5.0, 7.0),
    "mapping": (9.0, 14.0),
    "corridor": (3.5, 7.0),
    "optimizer": (5.5, 29.0),
    "mpc": (0.5, 0.9),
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

    def duration(self, work: str, draws: random.Random) -> float:
        """Log-normal, s."""
        median, rare = _MEDIAN_AND_P99_MS[work]
        return 1e-3 * self.slowdown * median * math.exp(draws.gauss(0.0, math.log(rare / median) / _P99_SIGMAS))
