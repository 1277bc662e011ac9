import numpy as np
import pytest

from tailsitter.airframe.air import AirEstimate
from tailsitter.config import load_config
from tailsitter.geometry.voxels import Voxels
from tailsitter.trajectory.evasion import Evader
from tailsitter.trajectory.trajectory import FlatState, Trajectory

WALL_X = 45.0


@pytest.mark.parametrize("speed", [12.0, 18.0, 20.5])
def test_a_fast_airframes_evasion_stops_short_of_a_wall_from_any_speed(speed):
    config = load_config("swift")
    cruising = [FlatState(np.array([[x, 0, 0], [speed, 0, 0], [0, 0, 0], [0, 0, 0.0]])) for x in (0.0, 60.0)]
    cruise = Trajectory.between(0.0, 60.0 / speed, *cruising)
    ahead = cruise.then(Trajectory.between(cruise.end_time, 80.0 / speed, cruising[1], FlatState.at_rest((100, 0, 0))))
    wall = Voxels(np.full((2, 100), -1, np.int64), (WALL_X, -10.0, -6.4), 0.2)
    evasion = Evader(config, config.optimizer).evade(ahead, wall, AirEstimate())
    assert evasion.is_clear and evasion.trajectory.end.position[0] < WALL_X - config.collision_radius
