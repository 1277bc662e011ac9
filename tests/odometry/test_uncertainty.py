"""Whether the odometry knows how far off it is where the scene leaves a direction to the IMU."""

import numpy as np
import pytest
from odometry.flights import GROUND, Flight, forest_around, run
from scipy.spatial.transform import Rotation

from tailsitter.messages import ImuSample, Scan
from tailsitter.mission import Box, Cylinder, WorldDescription
from tailsitter.odometry.mounting import Mounting
from tailsitter.odometry.odometry import Odometry
from tailsitter.odometry.settings import OdometrySettings
from tailsitter.sim.hardware import Flaws
from tailsitter.sim.world import World
from tailsitter.supervision.inputs import is_drifting

SHAKEN = Flaws(vibration=np.outer([2.0, 0.04], np.ones(3)), rotor_frequency=115.0)
TUNNEL = [
    Box(min=(-90, *low), max=(200, *high))
    for low, high in [((-3, -1), (3, 0)), ((-3, 4), (3, 5)), ((-3, 0), (-2, 4)), ((2, 0), (3, 4))]
]


def along_x(speed, duration):
    return Flight(np.array([[0.0, 0.0, 2.0], [200.0, 0.0, 2.0]]), speed, duration, weave=0.2)


def track(flight, airframe, messages):
    """The odometry at the end, and its level error."""
    odometry = Odometry(OdometrySettings(), Mounting.of(airframe), flight.positions[0], flight.heading)
    return odometry, np.linalg.norm(flight.position_errors(run(odometry, messages).estimates)[-1, :2])


def grove(x):
    return [Cylinder(base=(x + dx, y, 0), radius=0.4, height=10) for dx in range(0, 20, 5) for y in (-9, -4, 5, 8)]


@pytest.mark.parametrize("boxes", [TUNNEL, [GROUND]], ids=["tunnel", "bare ground"])
def test_the_uncertainty_grows_with_the_drift(airframe, boxes):
    flight = along_x(2, 14)
    odometry, error = track(
        flight, airframe, list(flight.messages(airframe, World(WorldDescription(boxes=boxes)), 0, flaws=SHAKEN))
    )
    assert max(error / 3, 1.5) < odometry.health.position_uncertainty < 10
    assert odometry.health.route_uncertainty == pytest.approx(odometry.health.position_uncertainty, rel=0.1)
    assert is_drifting(odometry.health)


def test_what_a_bare_stretch_lost_stays_lost_among_new_trees(airframe):
    flight, world = along_x(12, 12), World(WorldDescription(boxes=[GROUND], cylinders=grove(85)))
    odometry, error = track(flight, airframe, list(flight.messages(airframe, world, 0, flaws=SHAKEN)))
    assert odometry.health.position_uncertainty < 0.05
    assert odometry.health.route_uncertainty > max(error / 3, 1.0)
    assert not is_drifting(odometry.health)


def test_the_old_map_gives_back_what_a_dropout_lost(airframe):
    flight, world = along_x(1, 9), World(WorldDescription(boxes=[GROUND], cylinders=grove(0)))
    messages = flight.messages(airframe, world, 0, flaws=SHAKEN)
    messages = [m for m in messages if not (isinstance(m, Scan) and 4 < m.end_time < 7)]
    resumes = next(i for i, m in enumerate(messages) if isinstance(m, Scan) and m.end_time >= 7)
    assert track(flight, airframe, messages[:resumes])[0].health.route_uncertainty > 0.2
    assert track(flight, airframe, messages)[0].health.route_uncertainty < 0.1


def test_a_long_wait_over_bare_ground_does_not_drift(airframe, rng):
    odometry = Odometry(OdometrySettings(), Mounting.of(airframe), np.zeros(3), 0.0)
    for step in range(1, 12001):
        force = 9.81 * airframe.lidar_attitude[0] + rng.normal(0, 0.05, 3)
        estimate = odometry.add_imu(ImuSample(step / 200, force, rng.normal(0, 0.002, 3)))
        if step % 20 == 0:
            floor = np.column_stack([rng.normal(-2, 0.01, 600), rng.uniform(-6, 6, (600, 2))]) @ airframe.lidar_attitude
            odometry.add_scan(Scan(step / 200 - 0.1, step / 200, floor, np.linspace(0, 0.1, 600)))
    assert np.linalg.norm(estimate.position) < 0.5
    assert odometry.health.position_uncertainty < 1.0


@pytest.mark.parametrize("is_bare", [False, True], ids=["forest", "bare ground"])
def test_the_covariances_match_the_errors_in_their_frames(airframe, is_bare):
    flight = along_x(6, 9)
    world = World(WorldDescription(boxes=[GROUND])) if is_bare else forest_around(flight, 0)
    odometry, estimates = Odometry(OdometrySettings(), Mounting.of(airframe), flight.positions[0], flight.heading), []
    for message in flight.messages(airframe, world, 0, flaws=SHAKEN):
        if isinstance(message, Scan):
            odometry.add_scan(message)
        elif (estimate := odometry.add_imu(message)) and estimate.time > 3.0:
            estimates.append(odometry.with_covariances(estimate))
    steps, attitudes = flight.steps_of(estimates), Rotation.from_matrix([each.attitude for each in estimates])
    true = flight.attitudes[steps]
    speeds = [each.velocity @ each.attitude for each in estimates] - true.inv().apply(flight.velocities[steps])
    rates = [each.body_rates for each in estimates] - flight.rates[steps]
    errors = np.hstack([flight.position_errors(estimates), (attitudes * true.inv()).as_rotvec(), speeds, rates])
    variances = np.array([[*each.pose_covariance.diagonal(), *each.twist_covariance.diagonal()] for each in estimates])
    ratios = np.sqrt((errors**2 / variances).reshape(-1, 4, 3).mean(axis=(0, 2)))
    assert (ratios > 0.15).all() and (ratios < 2.0).all()  # they allow for a mounting error, and here is none
    assert all(np.linalg.eigvalsh(each.pose_covariance)[0] > 0.0 for each in estimates)
    assert not is_bare or variances[-1, 0] > 10 * variances[-1, 2]  # the ground holds only the height
