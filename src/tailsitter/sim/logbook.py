"""From what the nodes wrote down, and the truth, to a flight log."""

from dataclasses import replace

import numpy as np
from scipy.spatial.transform import Rotation

from tailsitter.arrays import Floats
from tailsitter.config import Config
from tailsitter.flight_log import TIMED_STAGES, Event, FlightLog, Outcome, Track
from tailsitter.stack.budgets import stage_budgets_ms
from tailsitter.stack.journal import LEARNT, Journal
from tailsitter.stack.learnt import MEANINGS


def flight_log(
    journal: Journal,
    config: Config,
    ending: tuple[Outcome, str],
    truth: Track,
    clearance: Floats,
    wall_time: float,
    epoch: float = 0.0,
) -> FlightLog:
    """`epoch` is the time on the nodes' clock at which that of `truth` begins."""
    (outcome, reason), end = ending, float(truth.time[-1])
    estimates, references = journal.rows("estimates", 20), journal.rows("references", 20)
    thrusts = dict(journal.rows("thrusts", 2).round(6).tolist())
    estimates[:, 1] = [thrusts.get(time, 0.0) for time in estimates[:, 0].round(6).tolist()]
    references = references[references[:, 0] <= estimates[:, 0].max(initial=0.0) + 1e-6]
    if len(frames := journal.rows("frames", 5)):
        estimates, references = _in_mission_frame(estimates, frames), _in_mission_frame(references, frames)
    events = [replace(event, time=max(event.time - epoch, 0.0)) for event in journal.events]
    events = sorted((event for event in events if event.time <= end), key=lambda event: event.time)
    if late := len(journal.rows("late_plans", 1)):
        events.append(Event(end, f"plans dropped for coming after their join time: {late}"))
    if outcome == Outcome.CRASHED:
        events.append(Event(end, reason))
    learnt = {name: journal.rows(LEARNT + name, 2) - (epoch, 0.0) for name in MEANINGS}
    learnt = {name: rows[rows[:, 0] >= 0.0] for name, rows in learnt.items()}
    replans = journal.rows("replans", 1)
    return FlightLog(
        outcome=outcome,
        reason=reason,
        truth=truth,
        clearance=clearance,
        estimate=_track(estimates, epoch),
        reference=_track(references, epoch),
        map_points=journal.cloud.points(),
        events=events,
        replans_attempted=len(replans),
        replans_feasible=int(replans.sum()),
        stage_ms={stage: journal.timings_ms(stage) for stage in TIMED_STAGES},
        stage_budget_ms=stage_budgets_ms(config),
        wall_time=wall_time,
        learnt={name: rows for name, rows in learnt.items() if len(rows)},
        replans_late=late,
    )


def _in_mission_frame(rows: Floats, frames: Floats) -> Floats:
    """Each row by the frame that was known at its time. One of `frames` is the time, the turn and the shift."""
    if not len(rows):
        return rows
    in_force = frames[np.maximum(frames[:, 0].searchsorted(rows[:, 0]) - 1, 0)]
    turns, moved = Rotation.from_euler("z", in_force[:, 1:2]), rows.copy()
    moved[:, 2:5], moved[:, 5:8] = turns.apply(rows[:, 2:5]) + in_force[:, 2:], turns.apply(rows[:, 5:8])
    moved[:, 11:] = (turns.as_matrix() @ rows[:, 11:].reshape(-1, 3, 3)).reshape(-1, 9)
    return moved


def _track(rows: Floats, epoch: float) -> Track:
    """A row is the time, thrust, position, velocity, body rates and attitude matrix."""
    quaternions = Rotation.from_matrix(rows[:, 11:].reshape(-1, 3, 3)).as_quat() if len(rows) else np.empty((0, 4))
    return Track(rows[:, 0] - epoch, rows[:, 2:5], rows[:, 5:8], quaternions, rows[:, 1], rows[:, 8:11])
