"""From the nodes' journals to one flight log."""

from pathlib import Path

import numpy as np

from tailsitter.arrays import Floats
from tailsitter.config import Config
from tailsitter.flight_log import TIMED_STAGES, Event, FlightLog, Outcome, Track
from tailsitter.ros.journal import read_notes, read_rows
from tailsitter.stack.lockstep import stage_budgets_ms
from tailsitter.stack.logbook import Logbook, TrackBuilder


def collect(folder: Path, config: Config) -> FlightLog | None:
    """None if the simulator never ran, or did not live to say how the flight ended."""
    endings, truth = read_notes(folder, "ending"), read_rows(folder, "truth", 16)
    if not endings or len(truth) < 2:
        return None
    outcome, reason, wall_time, epoch = endings[-1]
    logbook, estimates = Logbook(stage_budgets_ms(config)), read_rows(folder, "estimates", 20)
    thrusts = dict(read_rows(folder, "thrusts", 2).round(6).tolist())
    estimates[:, 1] = [thrusts.get(time, 0.0) for time in estimates[:, 0].round(6).tolist()]
    references = read_rows(folder, "references", 20)
    estimates[:, 0] -= epoch
    references[:, 0] -= epoch
    _fill(logbook.estimates, estimates)
    _fill(logbook.references, references[references[:, 0] <= estimates[:, 0].max(initial=0.0) + 1e-6])
    cloud = read_rows(folder, "cloud", 3)
    for part in np.array_split(cloud, len(cloud) // 2000 + 1):
        logbook.cloud.add(part)
    events = (Event(**fields | {"time": max(fields["time"] - epoch, 0.0)}) for fields in read_notes(folder, "events"))
    # What the nodes say as they are shut down carries the clock's last time.
    logbook.events = [event for event in events if event.time < truth[-1, 0] - 0.015 or event.text == reason]
    if late := len(read_rows(folder, "late_plans", 1)):
        logbook.events.append(Event(truth[-1, 0], f"plans dropped for coming after their join time: {late}"))
    for time, figures in read_notes(folder, "learnt"):
        logbook.add_learnt(max(time - epoch, 0.0), figures)
    for stage in TIMED_STAGES:
        logbook.stage_ms[stage].extend(read_rows(folder, f"{stage}_ms", 1)[:, 0])
    replans = read_rows(folder, "replans", 1)
    logbook.replans_attempted, logbook.replans_feasible = len(replans), int(replans.sum())
    track = Track(truth[:, 0], truth[:, 1:4], truth[:, 4:7], truth[:, 7:11], truth[:, 11], truth[:, 12:15])
    return logbook.close(Outcome(outcome), reason, track, truth[:, 15], wall_time)


def _fill(builder: TrackBuilder, rows: Floats) -> None:
    for row in rows:
        builder.add(row[0], row[2:5], row[5:8], row[11:], row[1], row[8:11])
