"""The whole stack, where the scene leaves a direction to the IMU and where the accelerometer fails."""

from pathlib import Path

import numpy as np
import pytest

from tailsitter.config import load_config
from tailsitter.flight_log import Outcome
from tailsitter.mission import Mission, load_mission
from tailsitter.sim.flight import Flight
from tailsitter.sim.world import load_world
from tailsitter.tools.report.summary import position_error

pytestmark = pytest.mark.slow


def flight_of(mission, seed):
    return Flight(load_config(), mission, load_world(mission.world, Path()), seed)


@pytest.mark.parametrize("seed", range(5))
def test_a_slow_flight_along_a_smooth_tunnel_lands_and_knows_how_far_off_it_is(seed):
    sides = [((-2.3, -0.3), (2.3, 0)), ((-2.3, 4), (2.3, 4.3)), ((-2.3, 0), (-2, 4)), ((2, 0), (2.3, 4))]
    boxes = [{"min": (-60, *low), "max": (160, *high)} for low, high in sides]
    route = {"start": (0, 0, 2), "guide_points": ((70, 0, 2),), "max_speed": 2, "altitude_range": (1, 3.2)}
    flight = flight_of(Mission(**route, world={"boxes": boxes}), seed)
    log = flight.run()
    assert ("drifting", "land") in [(event.hazard, event.response) for event in log.events]
    assert log.outcome == Outcome.STOPPED
    assert position_error(log.estimate, log.truth).max() < 3 * flight.nodes.odometry.odometry.health.route_uncertainty


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("duration", [None, 0.7])
def test_a_step_of_the_accelerometers_bias_does_not_end_in_a_collision(seed, duration):
    faults = [{"kind": "imu_bias", "time": 5, "duration": duration}]
    log = flight_of(Mission(**dict(load_mission("lab")) | {"faults": faults}), seed).run()
    assert log.outcome != Outcome.CRASHED
    assert np.max(position_error(log.estimate, log.truth)) < 0.6
