"""From the nodes' journals to one flight log."""

from pathlib import Path

from tailsitter.config import Config
from tailsitter.flight_log import FlightLog, Outcome, Track
from tailsitter.ros.journal import read_journals, read_notes
from tailsitter.sim.logbook import flight_log

_LAST_WORDS = 0.015  # s; what the nodes say as they are shut down carries the clock's last time


def collect(folder: Path, config: Config) -> FlightLog | None:
    """None if the simulator never ran, or did not live to say how the flight ended."""
    journal, endings = read_journals(folder), read_notes(folder, "ending")
    if not endings or len(rows := journal.rows("truth", 16)) < 2:
        return None
    outcome, reason, wall_time, epoch = endings[-1]
    truth = Track(rows[:, 0], rows[:, 1:4], rows[:, 4:7], rows[:, 7:11], rows[:, 11], rows[:, 12:15])
    journal.events = [event for event in journal.events if event.time - epoch < truth.time[-1] - _LAST_WORDS]
    return flight_log(journal, config, (Outcome(outcome), reason), truth, rows[:, 15], wall_time, epoch)
