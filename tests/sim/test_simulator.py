import numpy as np
import pytest
from scipy.integrate import cumulative_trapezoid
from scipy.spatial.transform import Rotation

from tailsitter.messages import Command
from tailsitter.mission import Box, Mission, Wind, WorldDescription
from tailsitter.sim import imu
from tailsitter.sim.dynamics import RELEASED
from tailsitter.sim.simulator import Simulator
from tailsitter.sim.world import World

GROUND = Box(min=(-50, -50, -1), max=(50, 50, 0))
NO_RATES = np.zeros(3)


def simulator(airframe, height, seed=0, boxes=(GROUND,), **keys):
    mission = Mission(start=(0, 0, height), guide_points=((0, 0, 5),), altitude_range=(0, 99), hardware="ideal", **keys)
    return Simulator(airframe, mission, World(WorldDescription(boxes=boxes)), seed)


def run(sim, seconds, thrust=None, rates=lambda time: NO_RATES):
    steps = range(round(200 * seconds))
    return [sim.step(None if thrust is None else Command(sim.time, thrust, rates(sim.time))) for _ in steps]


def weave(time):
    return np.array([1.5, 2.0, 1.0]) * np.sin(np.array([5, 7, 9]) * time)


def dropped(airframe, velocity, tilt_deg=0.0, **keys):
    """An aircraft a millimetre from touching down."""
    sim = simulator(airframe, airframe.standing_height + 0.001, **keys)
    sim.plant.state[RELEASED] = 1
    sim.plant.velocity[:] = velocity
    sim.plant.quaternion[:] = (
        Rotation.from_euler("x", tilt_deg, True) * Rotation.from_quat(sim.plant.quaternion)
    ).as_quat()
    sim.plant.on_ground = False
    sim.plant.set_ground(sim.plant.position[2])
    return sim


def assert_kinematic(truth, first=0):
    moved = np.diff(truth.position, axis=0) * 200 - (truth.velocity[1:] + truth.velocity[:-1]) / 2
    attitudes = Rotation.from_quat(truth.quaternion)
    turned = (attitudes[:-1].inv() * attitudes[1:]).as_rotvec() * 200 - (
        truth.body_rates[1:] + truth.body_rates[:-1]
    ) / 2
    assert np.linalg.norm(moved[first:], axis=1).max() < 0.01
    assert np.linalg.norm(turned[first:], axis=1).max() < 0.05


def assert_imu_integrates_to_truth(airframe, truth, readings, tolerance):
    attitudes, rates = Rotation.from_quat(truth.quaternion[1:]), truth.body_rates[1:]
    forces = np.array([airframe.lidar_attitude @ reading.imu.specific_force for reading in readings])
    gained = cumulative_trapezoid(attitudes.apply(forces) - [0, 0, 9.81], dx=0.005, axis=0, initial=0)
    velocity = truth.velocity[1:] + attitudes.apply(np.cross(rates, airframe.imu_position))
    np.testing.assert_allclose(velocity[0] + gained, velocity, atol=tolerance)


@pytest.fixture
def _perfect_imu(monkeypatch):
    perfect = imu.ImuErrors((0, 0), (0, 0), (0, 0), (0, 0))
    monkeypatch.setattr(imu, "ImuErrors", lambda: perfect)


def test_readings_and_truth_share_one_clock(airframe):
    sim = simulator(airframe, 3)
    readings = run(sim, 21)
    truth = sim.truth()
    scans = [(reading.imu.time, reading.scan) for reading in readings if reading.scan]
    np.testing.assert_array_equal(truth.time, [0] + [reading.imu.time for reading in readings])
    np.testing.assert_allclose(
        [(scan.start_time + 0.1, scan.end_time) for _, scan in scans], [(t, t) for t, _ in scans]
    )
    assert (sim.time, len(scans), sim.crash, sim.on_ground) == (21, 210, None, False)
    assert (truth.position == (0, 0, 3)).all()


@pytest.mark.usefixtures("_perfect_imu")
def test_the_imu_agrees_with_the_truth_without_lag(airframe):
    sim = simulator(airframe, 50, wind=Wind(mean=(4, 0, 0), gust=1))
    readings = run(sim, 3, 13.0, weave)
    truth = sim.truth()
    assert_kinematic(truth)
    assert_imu_integrates_to_truth(airframe, truth, readings, 0.005)
    errors = [airframe.lidar_attitude @ reading.imu.angular_velocity for reading in readings] - truth.body_rates[1:]
    slopes = np.gradient(truth.body_rates, 0.005, axis=0)[1:]
    assert abs((errors * slopes).sum() / (slopes**2).sum()) < 2e-5  # s of lag


def test_a_seed_repeats_exactly_and_another_differs(airframe):
    def fly(seed):
        sim = simulator(airframe, 3, seed, wind=Wind(gust=1))
        last = run(sim, 0.5, 12.0, weave)[-1]
        return sim.truth().position.tobytes(), last.imu.specific_force.tobytes(), last.scan.points.tobytes()

    assert fly(1) == fly(1)
    assert not set(fly(1)) & set(fly(2))


def test_the_true_thrust_shows_the_mass_error(airframe):
    sim = simulator(airframe, 3)
    for _ in range(100):
        sim.step_motors(np.full(4, 0.5))
    assert sim.plant.mass != airframe.mass
    assert sim.truth().thrust_accel[-1] == pytest.approx(11 * airframe.mass / sim.plant.mass)


@pytest.mark.usefixtures("_perfect_imu")
@pytest.mark.parametrize(("velocity", "tilt_deg"), [((0, 0, -0.99), 0), ((0.5, 0.3, -0.99), 15), ((0, 0, -0.1), 5)])
def test_it_lands_rests_and_lifts_off_again(airframe, velocity, tilt_deg):
    sim = dropped(airframe, velocity, tilt_deg, wind=Wind(mean=(4, 0, 0)))
    readings = run(sim, 2)
    assert sim.on_ground
    assert np.abs(sim.plant.velocity).max() < 1e-6
    assert sim.plant.tilt < 0.01
    readings += run(sim, 1, 12.0)
    truth = sim.truth()
    assert (sim.crash, sim.on_ground) == (None, False)
    assert truth.position[:, 2].min() > airframe.collision_radius + 0.005
    assert truth.position[-1, 2] > 1
    assert_kinematic(truth, first=1)
    assert_imu_integrates_to_truth(airframe, truth, readings, 0.03)


@pytest.mark.parametrize("gear_clearance", [0.01, 0.02, 0.3])
def test_other_gear_takes_a_touchdown_at_one_metre_a_second(airframe, gear_clearance):
    sim = dropped(airframe.model_copy(update={"gear_clearance": gear_clearance}), (0, 0, -0.99))
    run(sim, 1)
    assert (sim.crash, sim.on_ground) == (None, True)


@pytest.mark.parametrize("height", [0.51, 0.55])
def test_a_start_on_the_ground_lifts_off_smoothly(airframe, height):
    sim = simulator(airframe, height)
    assert sim.on_ground
    run(sim, 1, 11.0)
    assert (sim.crash, sim.on_ground) == (None, False)
    assert np.diff(sim.truth().velocity[:, 2]).max() * 200 < 2


@pytest.mark.parametrize(
    ("velocity", "tilt_deg", "words"),
    [((0, 0, -1.4), 0, "touched down at 1.4 m/s;"), ((2, 0, -0.3), 0, "sideways"), ((0, 0, -0.3), 40, "tilted 40°")],
)
def test_a_bad_touchdown_is_a_crash(airframe, velocity, tilt_deg, words):
    sim = dropped(airframe, velocity, tilt_deg)
    run(sim, 0.3)
    assert words in sim.crash


def test_a_fall_from_a_height_is_a_crash(airframe):
    sim = simulator(airframe, 30)
    run(sim, 0.2, 12.0)
    while sim.crash is None and sim.time < 5:
        sim.step(None)
    assert "touched down at 2" in sim.crash


def test_a_graze_between_two_checks_is_a_crash(airframe):
    sim = simulator(airframe, 3, boxes=(Box(min=(0.49, -5, 3.37), max=(0.5, 5, 3.38)),))
    sim.plant.state[RELEASED] = 1
    sim.plant.velocity[2] = 15
    run(sim, 0.05)
    assert sim.crash.startswith("hit an obstacle at 14.")
