"""Whether this computer keeps up, judged by a short simulated flight."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import numpy as np

from tailsitter.config import Config
from tailsitter.flight_log import FlightLog, Outcome
from tailsitter.mission import Mission, load_mission
from tailsitter.sim.flight import Flight
from tailsitter.supervision.mission_status import Phase
from tailsitter.supervision.table import Response
from tailsitter.tools.check.verdicts import Grade, Verdict, judge

TRIAL_TIME = 16.5  # s; past the first turn
_LOAD = (0.3, 0.6)  # share of the cores that warns, and that fails; ROS and the drivers come on top
_FASTER = "Set the processor's governor to performance and check its cooling"
_REMEDIES = {
    "odometry": f"{_FASTER}, or lower odometry.points_per_scan",
    "mapping": f"{_FASTER}, or lower mapping.radius or raise mapping.resolution",
    "corridor": f"{_FASTER}, or raise planner.latency",
    "optimizer": f"{_FASTER}, or raise planner.latency",
    "mpc": f"{_FASTER}, or use a faster computer",
}


def trial_mission(config: Config) -> Mission:
    """The pentagram's forest, at the airframe's own top speed."""
    return load_mission("pentagram").model_copy(update={"max_speed": config.planning_limits.max_speed})


def fly_trial(flight: Flight, update: Callable[[float, str], None]) -> FlightLog:
    """It counts as completed if the mission is still under way when the time is up."""
    while not flight.is_over and flight.simulator.time < TRIAL_TIME:
        flight.advance()
        update(flight.simulator.time / TRIAL_TIME, flight.progress()[1])
    log, mission, directive = flight.log(), flight.nodes.planner.mission.status, flight.nodes.mpc.supervisor.directive
    if flight.is_over:
        return log
    if directive.response >= Response.STOP or mission.is_over or mission.phase == Phase.WAITING:
        return replace(log, reason=directive.reason or mission.reason)
    return replace(log, outcome=Outcome.COMPLETED, reason="the trial is over")


def check_trial(log: FlightLog, config: Config, cores: int) -> list[Verdict]:
    stages = [_stage(name, calls, log.stage_budget_ms[name]) for name, calls in log.stage_ms.items()]
    return [_flight(log, config), *stages, _load(log, cores)]


def check_cache(folder: Path) -> Verdict:
    is_temporary = folder.name != "tailsitter"  # the last resort of `cache_folder` has a random name
    text = "no folder is writable, so every start compiles for minutes" if is_temporary else f"compiled, in {folder}"
    return judge("kernels", text, "Set NUMBA_CACHE_DIR to a writable folder that is kept", fails=is_temporary)


def _flight(log: FlightLog, config: Config) -> Verdict:
    remedy = "Fly `tailsitter fly pentagram` with this airframe, and read its report"
    if log.outcome != Outcome.COMPLETED or not len(log.reference.time):
        return judge("trial flight", f"{log.outcome.value}: {log.reason}", remedy, fails=True)
    flown = log.estimate.position[np.searchsorted(log.estimate.time, log.reference.time)]
    error, margin = np.linalg.norm(flown - log.reference.position, axis=1).max(), config.mapping.safety_margin
    peak = np.linalg.norm(log.truth.velocity, axis=1).max()
    text = (
        f"reached {peak:.1f} m/s, strayed {error:.2f} m of a margin of {margin:g} m, "
        f"{log.replans_feasible} of {log.replans_attempted} replans feasible"
    )
    is_poor = error > margin or 2 * log.replans_feasible < log.replans_attempted
    return judge("trial flight", text, remedy, fails=not log.replans_feasible, warns=is_poor)


def _stage(name: str, calls: np.ndarray, budget: float) -> Verdict:
    """A rare overrun costs one result, which the stack survives. One call in twenty is too many."""
    if not len(calls):
        return Verdict(Grade.NOT_CHECKED, name, "the trial flight never ran it")
    median, usual, rare = np.percentile(calls, [50, 95, 99])
    text = f"median {median:.1f} ms, 99th percentile {rare:.1f} ms, of {budget:.0f} ms"
    if overruns := int((calls > budget).sum()):
        text += f"; {overruns} of {len(calls)} calls overran"
    return judge(name, text, _REMEDIES[name], fails=usual > budget, warns=rare > budget)


def _load(log: FlightLog, cores: int) -> Verdict:
    busy = 1e-3 * sum(calls.sum() for calls in log.stage_ms.values()) / log.truth.time[-1]
    text = f"the stages alone take {busy:.2f} of {cores} {'core' if cores == 1 else 'cores'}"
    remedy = "Give the stack more cores: ROS and the drivers need their share too"
    return judge("load", text, remedy, fails=cores < 2 or busy > _LOAD[1] * cores, warns=busy > _LOAD[0] * cores)
