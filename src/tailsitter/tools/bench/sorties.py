"""Flying many simulated missions, each in one of a few worker processes."""

import multiprocessing
import signal
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from tailsitter.config import Config
from tailsitter.mission import Mission
from tailsitter.sim.flight import Flight, warm_simulator
from tailsitter.sim.world import load_world
from tailsitter.stack import warmup
from tailsitter.tools.report.summary import summarise

Summary = dict[str, Any]


@dataclass(frozen=True)
class Sortie:
    name: str
    config: Config
    mission: Mission
    seed: int


def ready_flight(config: Config, mission: Mission, seed: int) -> Flight:
    """A flight with every kernel compiled, so that its timings are its own."""
    world = load_world(mission.world, Path("mission"))
    for warm in warmup.STAGES.values():
        warm(config)
    warm_simulator(config, mission, world)
    return Flight(config, mission, world, seed)


def fly_sortie(sortie: Sortie) -> Summary:
    """The flight's summary, with its name, its seed and the time of a whole planning cycle."""
    log = ready_flight(sortie.config, sortie.mission, sortie.seed).run()
    cycles = log.stage_ms["corridor"] + log.stage_ms["optimizer"]
    cycle_ms = float(np.median(cycles)) if len(cycles) else None
    return {"name": sortie.name, "seed": sortie.seed, **summarise(log), "planning_cycle_ms": cycle_ms}


def fly_all(sorties: Sequence[Sortie], jobs: int) -> Iterator[Summary]:
    """Summaries in the order of `sorties`."""
    if jobs == 1 or len(sorties) < 2:
        yield from map(fly_sortie, sorties)
        return
    ready_flight(sorties[0].config, sorties[0].mission, 0)  # compile once, not in every worker
    with multiprocessing.get_context("spawn").Pool(jobs, signal.signal, (signal.SIGINT, signal.SIG_IGN)) as pool:
        yield from pool.imap(fly_sortie, sorties)


def column(summaries: Sequence[Summary], key: str) -> np.ndarray:
    """One figure of every flight, with NaN where it has none."""
    return np.array([summary[key] for summary in summaries], float)
