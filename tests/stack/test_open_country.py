"""The six nodes over bare ground, where GNSS holds the estimate."""

from pathlib import Path

import pytest

from tailsitter.airframe.parameters import GnssMount
from tailsitter.config import load_config
from tailsitter.flight_log import Outcome
from tailsitter.mission import Mission
from tailsitter.sim.flight import Flight
from tailsitter.sim.world import load_world

FIELD = {
    "origin": {"latitude": 47.4, "longitude": 8.55, "altitude": 480},
    "start": (0, 0, 3),
    "guide_points": [(25, 0, 3)],
    "max_speed": 6,
    "altitude_range": (1, 70),
    "world": {"boxes": [{"min": (-300, -300, -1), "max": (300, 300, 0)}]},
}


def flight_of(source="px4", **changes):
    config, mission = load_config().model_copy(update={"gnss": GnssMount(source=source)}), Mission(**FIELD | changes)
    return Flight(config, mission, load_world(mission.world, Path()), 0)


def hazards(log):
    return {event.hazard for event in log.events}


def test_empty_scans_high_up_are_open_sky_and_a_jump_and_a_gap_are_flown_through():
    faults = [
        {"kind": "gnss_jump", "time": 8, "duration": 1, "size": 50},
        {"kind": "gnss_loss", "time": 10, "duration": 1},
    ]
    flight = flight_of(start=(0, 0, 15), guide_points=[(50, 0, 45)], max_speed=10, faults=faults)
    log = flight.run()
    assert flight.nodes.odometry.odometry.health.matched_points == 0
    assert log.outcome == Outcome.COMPLETED, log.reason
    assert "gnss_jump" in hazards(log) and "empty_scans" not in hazards(log)


def test_a_covered_lidar_near_the_ground_is_still_a_fault():
    flight = flight_of(faults=[{"kind": "empty_scans", "time": 4}])
    while flight.simulator.time < 9:
        flight.advance()
    assert "empty_scans" in hazards(flight.log()) and flight.simulator.crash is None
    assert flight.nodes.planner.mission.status.phase.value != "flying"


@pytest.mark.slow
@pytest.mark.parametrize("source", ["px4", "topic"])
@pytest.mark.parametrize("degrees", [20, 180])
def test_a_wrong_start_heading_does_no_harm(source, degrees):
    log = flight_of(source, start_heading_error_deg=degrees).run()
    assert log.outcome == Outcome.COMPLETED, log.reason
