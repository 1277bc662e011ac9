"""The embedded autopilot's own estimate."""

from contextlib import closing
from dataclasses import replace

import numpy as np
import pytest
from px4.rig import Rig
from scipy.spatial.transform import Rotation

from tailsitter.sim.autopilot.estimator import _integrate, _read_imu
from tailsitter.sim.imu import IMU_PERIOD


@pytest.fixture
def rig(airframe):
    with closing(Rig(airframe)) as rig:
        yield rig


def error(rig):
    return rig.autopilot.estimator.estimate(rig.now).position - rig.plant.position


def test_integrating_a_perfect_imu_gives_the_motion_back(rng):
    attitude, velocity, position = Rotation.random(random_state=1), rng.normal(size=3), np.zeros(3)
    state = np.vstack([attitude.as_matrix(), position, velocity, np.zeros((4, 3))])
    last = np.concatenate([attitude.as_quat(), velocity])
    for _ in range(300):
        attitude *= Rotation.from_rotvec(IMU_PERIOD * rng.normal(1.0, 2.0, 3))
        change = IMU_PERIOD * rng.normal(2.0, 5.0, 3)
        position, velocity = position + IMU_PERIOD * (velocity + 0.5 * change), velocity + change
        _read_imu(last, attitude.as_quat(), velocity, np.zeros((6, 3)), np.zeros(8), state[7:])
        _integrate(state)
    assert state[:5] == pytest.approx(np.vstack([attitude.as_matrix(), position, velocity]), abs=1e-9)


def test_it_follows_the_odometry_at_speed_and_drifts_without_it(rig):
    rig.cruise()
    assert np.linalg.norm(error(rig)) < 0.15
    rig.autopilot.link_cut = True
    rig.run(3.0)
    soon = np.linalg.norm(error(rig))
    rig.run(6.5)
    assert soon < 0.5 and np.linalg.norm(error(rig)[:2]) > max(2 * soon, 0.3)
    assert abs(error(rig)[2]) < 0.5  # the barometer holds the height


def test_hold_flies_where_the_odometry_says_and_not_by_the_truth(rig):
    rig.take_off()
    rig.commands = False
    rig.run(4.0)
    held, estimate, began = rig.plant.position.copy(), rig.bridge.estimate, rig.now

    def drifting(now, state, force):
        drift = np.array([0.0, 0.2, 0.0])
        estimate(now, replace(state, position=state.position + drift * (now - began), velocity=state.velocity + drift))

    rig.bridge.estimate = drifting
    rig.run(10.0)
    assert rig.plant.position - held == pytest.approx((0.0, -2.0, 0.0), abs=0.4)
