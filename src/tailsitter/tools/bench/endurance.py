"""One long flight through ever new forest or country, to see that memory and stage times stay flat."""

import os
from pathlib import Path

import numpy as np

from tailsitter.config import Config
from tailsitter.flight_log import TIMED_STAGES
from tailsitter.sim.places.hazards import long_forest
from tailsitter.sim.places.journeys import POINTS_PER_STAGE, long_route
from tailsitter.tools.bench.findings import Findings, Table
from tailsitter.tools.bench.sorties import ready_flight
from tailsitter.tools.progress import Update
from tailsitter.tools.report.page import number
from tailsitter.tools.report.summary import summarise

_LEGS = 5  # in a pentagram


def measure(config: Config, length: int, is_country: bool, seed: int, update: Update) -> Findings:
    legs, row = (POINTS_PER_STAGE, "a kilometre") if is_country else (_LEGS, "one pentagram's length")
    flight = ready_flight(config, long_route(seed, length) if is_country else long_forest(seed, legs * length), seed)
    counted = dict.fromkeys(TIMED_STAGES, 0)
    parts: list[dict[str, float]] = []
    while not flight.is_over:
        flight.advance()
        update(*flight.progress())
        if flight.nodes.planner.mission.status.guide_points_passed >= legs * (len(parts) + 1):
            timings = {stage: flight.lockstep.journal.timings_ms(stage) for stage in TIMED_STAGES}
            medians = {stage: float(np.median(timings[stage][counted[stage] :])) for stage in TIMED_STAGES}
            parts.append({"memory_mb": _resident_mb(), **medians})
            counted = {stage: len(timings[stage]) for stage in TIMED_STAGES}
    summary = summarise(flight.log())
    rows = [
        (str(index), number(part["memory_mb"], 0), *(number(part[stage], 2) for stage in TIMED_STAGES))
        for index, part in enumerate(parts, start=1)
    ]
    caption = (
        f"{summary['outcome'].capitalize()} after {summary['distance']:.0f} m. Each row is {row}: "
        "the process's memory, which includes the simulator's log of the flight, and median stage times in ms."
    )
    table = Table("Endurance", caption, ("Part", "Memory MB", *TIMED_STAGES), rows)
    return Findings("Endurance", [table], {"parts": parts, "flight": summary})


def _resident_mb() -> float:
    return int(Path("/proc/self/statm").read_text().split()[1]) * os.sysconf("SC_PAGE_SIZE") / 1e6
