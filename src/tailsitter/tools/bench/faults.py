"""One fault in each of many flights, at any moment from take-off to touchdown."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from enum import Enum
from pathlib import Path
from typing import Any

import numpy as np

from tailsitter.config import Config, config_yaml
from tailsitter.faults import Fault, FaultKind
from tailsitter.files.output import write_text
from tailsitter.flight_log import FlightLog, Outcome
from tailsitter.mission import Mission
from tailsitter.names import NodeName, TopicName
from tailsitter.sim.ending import FALSE_CLAIM, NEVER_AT_REST
from tailsitter.sim.flight import Flight
from tailsitter.sim.places.writing import mission_yaml
from tailsitter.sim.testbed import MOTORS_STOPPED
from tailsitter.supervision.mission_status import Phase
from tailsitter.tools.bench.campaign import LEVEL_KINDS
from tailsitter.tools.bench.findings import FILES, Findings, Table
from tailsitter.tools.bench.sorties import Summary, in_workers, ready_flight
from tailsitter.tools.progress import Update

FAULTS_FILES = (*FILES, "airframe.yaml")

_K = FaultKind
_SENSOR_FAULTS = (
    *(_K.LIDAR_SILENCE, _K.IMU_SILENCE, _K.LATE_SCANS, _K.REORDERING, _K.EMPTY_SCANS, _K.CLOCK_JUMP, _K.NAN),
    *(_K.IMU_CLIPPING, _K.IMU_BIAS, _K.SHORT_RANGE, _K.STRAY_RETURNS, _K.AIRFRAME_RETURNS),
)
_OUTSIDE_TOPICS = (TopicName.OUTSIDE_POSE, TopicName.OUTSIDE_CLOUD, TopicName.OUTSIDE_TRAJECTORY)
_UNUSED_TOPICS = (TopicName.GOAL, TopicName.PX4_IMU, TopicName.GNSS, TopicName.PX4_GNSS, *_OUTSIDE_TOPICS)
_BLINDING = "bridge or link"
_FAMILIES: dict[str, tuple[float, list[dict[str, Any]]]] = {  # the share of the flights, and the faults
    "sensor": (0.4, [{"kind": kind} for kind in _SENSOR_FAULTS]),
    "node": (0.27, [{"kind": _K.NODE_STALL, "node": node} for node in NodeName if node is not NodeName.PX4_BRIDGE]),
    "topic": (0.27, [{"kind": _K.TOPIC_DROP, "topic": topic} for topic in TopicName if topic not in _UNUSED_TOPICS]),
    _BLINDING: (0.06, [{"kind": _K.NODE_STALL, "node": NodeName.PX4_BRIDGE}, {"kind": _K.LINK_CUT}]),
}
_LASTING_SHARE, _DURATIONS = 0.4, (0.1, 5.0)  # s; the others are drawn evenly on a log scale
_PHASE_SHARES = {Phase.TAKING_OFF: 0.15, Phase.FLYING: 0.6, Phase.LANDING: 0.25}
_PHASE_TIMES = {Phase.TAKING_OFF: 8.0, Phase.LANDING: 5.5}  # s that they take, roughly


class Verdict(str, Enum):
    COMPLETED = "completed"
    STOPPED = "stopped"
    COLLIDED = "collided"
    MOTORS_STOPPED = "motors stopped in the air"
    FALSE_SUCCESS = "false success"
    RESTLESS = "never at rest"

    @property
    def is_safe(self) -> bool:
        return self in (Verdict.COMPLETED, Verdict.STOPPED)


@dataclass(frozen=True)
class Trial:
    config: Config
    seed: int
    world: str
    mission: Mission  # without the fault
    family: str
    fault: Fault  # without its time
    phase: Phase
    share: float  # of that phase, after which the fault begins


def draw_trial(config: Config, seed: int, hardware: str | None = None) -> Trial:
    rng, world = np.random.default_rng([seed, 2]), list(LEVEL_KINDS)[seed % len(LEVEL_KINDS)]
    family = list(_FAMILIES)[rng.choice(len(_FAMILIES), p=[share for share, _ in _FAMILIES.values()])]
    choices = _FAMILIES[family][1]
    fields: dict[str, Any] = choices[rng.integers(len(choices))] | {"time": 0}
    if rng.random() >= _LASTING_SHARE:
        fields["duration"] = round(math.exp(rng.uniform(*np.log(_DURATIONS))), 2)
    elif fields["kind"] is FaultKind.NODE_STALL:
        fields["kind"] = FaultKind.NODE_KILL
    phase = list(_PHASE_SHARES)[rng.choice(len(_PHASE_SHARES), p=list(_PHASE_SHARES.values()))]
    mission = _from_ground_to_ground(LEVEL_KINDS[world](seed).on(hardware), config)
    return Trial(config, seed, world, mission, family, Fault(**fields), phase, rng.random())


def _from_ground_to_ground(mission: Mission, config: Config) -> Mission:
    (x, y, z), standing = mission.start, config.standing_height
    return mission.model_copy(
        update={"start": (x, y, standing), "takeoff_height": round(z - standing, 3), "land": True}
    )


def fly_trial(trial: Trial) -> tuple[Summary, Mission]:
    """How it went, and the mission that repeats it."""
    flight = ready_flight(trial.config, trial.mission, trial.seed)
    _fly_to_the_moment(flight, trial)
    speed, testbed = float(np.linalg.norm(flight.simulator.plant.velocity)), flight.testbed
    start = flight.simulator.time + 0.001 * np.random.default_rng(trial.seed).integers(100) + 0.0005  # in any cycle
    fault = trial.fault.model_copy(update={"time": round(start - testbed.arming_delay, 4)})
    testbed.add_fault(fault)
    log = flight.run()
    drawn = {"seed": trial.seed, "world": trial.world, "family": trial.family, "fault": fault.label}
    moment = {"duration": fault.duration, "phase": trial.phase.value, "speed": speed}
    ending = {"verdict": verdict_of(log).value, "reason": log.reason}
    return drawn | moment | ending, trial.mission.model_copy(update={"faults": (fault,)})


def _fly_to_the_moment(flight: Flight, trial: Trial) -> None:
    """A flight that skips that moment gets its fault as soon after as can be: at the latest, on touchdown."""
    order, began = [Phase.WAITING, *_PHASE_SHARES], math.inf
    while not flight.is_over:
        flight.advance()
        now, phase = flight.simulator.time, flight.nodes.planner.mission.phase
        if not flight.testbed.has_started or phase is Phase.HOLDING:
            continue
        if phase not in order or order.index(phase) > order.index(trial.phase):
            return
        if phase is Phase.FLYING is trial.phase and flight.progress()[0] >= trial.share:
            return
        if phase is trial.phase and phase in _PHASE_TIMES:
            began = min(began, now)
            is_down = phase is Phase.LANDING and flight.simulator.on_ground
            if is_down or now - began >= trial.share * _PHASE_TIMES[phase]:
                return


def verdict_of(log: FlightLog) -> Verdict:
    if log.outcome is Outcome.CRASHED:
        return Verdict.MOTORS_STOPPED if log.reason.startswith(MOTORS_STOPPED) else Verdict.COLLIDED
    if FALSE_CLAIM in log.reason:
        return Verdict.FALSE_SUCCESS
    return Verdict.RESTLESS if NEVER_AT_REST in log.reason else Verdict(log.outcome.value)


def measure(config: Config, folder: Path, seeds: range, hardware: str | None, jobs: int, update: Update) -> Findings:
    write_text(folder / "airframe.yaml", config_yaml(config))
    (folder / "missions").mkdir(exist_ok=True)
    trials, flights = [draw_trial(config, seed, hardware) for seed in seeds], []
    for summary, mission in in_workers(fly_trial, trials, jobs, config):
        flights.append(summary)
        seed = summary["seed"]
        write_text(folder / "missions" / f"{seed}.yaml", mission_yaml(mission, f"Fly it with --seed {seed}."))
        update(len(flights) / len(trials), f"{summary['fault']}: {summary['verdict']}")
    return Findings("Faults", [_outcomes(flights), _failures(flights)], {"flights": flights})


def _outcomes(flights: Sequence[Summary]) -> Table:
    covered = [family for family in _FAMILIES if family != _BLINDING]
    groups = {family: [family] for family in covered} | {"all of these": covered, _BLINDING: [_BLINDING]}
    rows = []
    for name, families in groups.items():
        verdicts = [flight["verdict"] for flight in flights if flight["family"] in families]
        rows.append((name, str(len(verdicts)), *(str(verdicts.count(verdict.value)) for verdict in Verdict)))
    caption = "Without the bridge or the link, PX4 brakes blind, so those flights are counted apart."
    return Table("Outcomes", caption, ("Fault", "Flights", *(verdict.value.capitalize() for verdict in Verdict)), rows)


def _failures(flights: Sequence[Summary]) -> Table:
    def row(flight: Summary) -> tuple[str, ...]:
        length = "for good" if flight["duration"] is None else f"for {flight['duration']:g} s"
        moment = f"{flight['phase']}, {flight['speed']:.1f} m/s"
        return str(flight["seed"]), flight["world"], f"{flight['fault']} {length}", moment, flight["reason"]

    rows = [row(flight) for flight in flights if not Verdict(flight["verdict"]).is_safe]
    caption = "Repeat one in the results folder: tailsitter fly missions/SEED.yaml --airframe airframe.yaml --seed SEED"
    return Table("Flights that ended badly", caption, ("Seed", "World", "Fault", "Moment", "Reason"), rows)
