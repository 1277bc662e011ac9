"""Flying many simulated missions, each in one of a few worker processes."""

import gc
import multiprocessing
import signal
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from tailsitter.config import Config
from tailsitter.mission import Mission, load_mission
from tailsitter.sim.flight import Flight, warm_simulator
from tailsitter.sim.hardware import Flaws
from tailsitter.sim.world import load_world
from tailsitter.stack import warmup
from tailsitter.tools.report.summary import summarise

Summary = dict[str, Any]
Task = TypeVar("Task")
Result = TypeVar("Result")


@dataclass(frozen=True)
class Sortie:
    name: str
    config: Config
    mission: Mission
    seed: int


def ready_flight(config: Config, mission: Mission, seed: int, flaws: Flaws | None = None) -> Flight:
    """A flight with every kernel compiled, so that its timings are its own."""
    gc.collect()  # a finished flight is one large cycle, and Python would let dozens of them pile up
    world = load_world(mission.world, Path("mission"))
    for warm in warmup.STAGES.values():
        warm(config)
    warm_simulator(config, mission, world)
    return Flight(config, mission, world, seed, flaws)


def fly_sortie(sortie: Sortie) -> Summary:
    """The flight's summary, with its name, its seed and the time of a whole planning cycle."""
    log = ready_flight(sortie.config, sortie.mission, sortie.seed).run()
    cycles = [sum(cycle) for cycle in zip(log.stage_ms["corridor"], log.stage_ms["optimizer"], strict=False)]
    cycle_ms = float(np.median(cycles)) if len(cycles) else None
    flown = {"name": sortie.name, "seed": sortie.seed, "hardware": sortie.mission.hardware.value}
    return {**flown, **summarise(log), "planning_cycle_ms": cycle_ms}


def fly_all(sorties: Sequence[Sortie], jobs: int) -> Iterator[Summary]:
    """Summaries in the order of `sorties`."""
    return in_workers(fly_sortie, sorties, jobs, sorties[0].config) if sorties else iter(())


def in_workers(work: Callable[[Task], Result], tasks: Sequence[Task], jobs: int, config: Config) -> Iterator[Result]:
    """Results in the order of `tasks`, each of which flies."""
    if jobs == 1 or len(tasks) < 2:
        yield from map(work, tasks)
        return
    ready_flight(config, load_mission("lab"), 0)  # compile once, not in every worker
    with multiprocessing.get_context("spawn").Pool(jobs, signal.signal, (signal.SIGINT, signal.SIG_IGN)) as pool:
        yield from pool.imap(work, tasks)


def column(summaries: Sequence[Summary], key: str) -> np.ndarray:
    """One figure of every flight, with NaN where it has none."""
    return np.array([summary[key] for summary in summaries], float)
