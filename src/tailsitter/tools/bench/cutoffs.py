"""Cutting the planner off at random moments at speed, to see that the stop in hand is safe."""

from dataclasses import asdict, dataclass

import numpy as np

from tailsitter.config import Config
from tailsitter.faults import Fault, FaultKind
from tailsitter.geometry.polylines import length_of
from tailsitter.mission import Mission
from tailsitter.sim.flight import Flight
from tailsitter.sim.places import hazards
from tailsitter.tools.bench.findings import Findings, Table
from tailsitter.tools.bench.sorties import ready_flight
from tailsitter.tools.progress import Update
from tailsitter.tools.report.page import number

_WORLDS = (hazards.forest, hazards.thicket, hazards.cables, hazards.dead_end, hazards.windy)
_AT_SPEED = 0.6  # of the mission's top speed
_LONGEST_WAIT = 3.0  # s at speed before the cut
_STOPPED_SPEED = 0.3  # m/s
_WATCHED = 1.0  # s of hover after the stop


@dataclass(frozen=True)
class Cutoff:
    speed: float  # m/s at the cut
    distance: float  # m flown after it
    clearance: float  # m, the least after it
    has_stopped: bool


def cut_off(config: Config, mission: Mission, seed: int) -> Cutoff | None:
    """None if the flight ended before it had been at speed for long enough."""
    flight, rng = ready_flight(config, mission, seed), np.random.default_rng(seed)
    simulator, wait = flight.simulator, rng.uniform(0.0, _LONGEST_WAIT)
    threshold = _AT_SPEED * min(config.planning_limits.max_speed, mission.max_speed or np.inf)
    while wait > 0.0:
        before = simulator.time
        flight.advance()
        if flight.is_over:
            return None
        wait -= (simulator.time - before) * (np.linalg.norm(simulator.plant.velocity) > threshold)
    cut = simulator.time + rng.uniform(0.0, 0.1)  # anywhere in the planner's cycle
    flight.testbed.faults.append(Fault(kind=FaultKind.PLANNER_SILENCE, time=cut))
    while not flight.is_over and simulator.time < max(cut, _rest_time(flight)) + _WATCHED:
        flight.advance()
    log = flight.log()
    after = log.truth.time >= cut
    speeds = np.linalg.norm(log.truth.velocity[after], axis=1)
    has_stopped = simulator.crash is None and bool(speeds[-1] < _STOPPED_SPEED)
    return Cutoff(speeds[0], length_of(log.truth.position[after]), log.clearance[after].min(), has_stopped)


def _rest_time(flight: Flight) -> float:
    committed = flight.nodes.mpc.committed
    return committed.end_time if committed else np.inf


def measure(config: Config, count: int, first_seed: int, update: Update) -> Findings:
    cuts: dict[int, Cutoff] = {}
    for seed in range(first_seed, first_seed + 3 * count):
        if cut := cut_off(config, _WORLDS[seed % len(_WORLDS)](seed), seed):
            cuts[seed] = cut
        update(len(cuts) / count, f"seed {seed}")
        if len(cuts) == count:
            break
    rows = [("Stopped clear of everything", "", f"{sum(cut.has_stopped for cut in cuts.values())} of {len(cuts)}", "")]
    for label, key in (
        ("Speed at the cut, m/s", "speed"),
        ("Distance to stop, m", "distance"),
        ("Clearance, m", "clearance"),
    ):
        least, median, most = np.percentile([getattr(cut, key) for cut in cuts.values()] or [np.nan], [0, 50, 100])
        rows.append((label, number(least, 2), number(median, 2), number(most, 2)))
    table = Table("Planner cut off", "One cut in each generated world.", ("", "Least", "Median", "Most"), rows)
    return Findings("Planner cut off", [table], {"cuts": {seed: asdict(cut) for seed, cut in cuts.items()}})
