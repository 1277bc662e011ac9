import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from tailsitter.airframe.table import read_table
from tailsitter.mission import Mission, Wind
from tailsitter.sim.dynamics import PHYSICS_PERIOD, RELEASED
from tailsitter.sim.forces import MOTOR_SIGNS
from tailsitter.sim.plant import Plant
from tailsitter.sim.rate_loop import MAX_THRUST_SHIFT, RateLoop, mix

HOVER = Mission(start=(0, 0, 5), guide_points=((0, 0, 5),), altitude_range=(0, 10))
OFF = np.zeros(4)


def flying(airframe, seed=0, exact=True):
    plant = Plant(airframe, HOVER, np.random.default_rng(seed), exact)
    plant.state[RELEASED] = 1
    return plant


def test_it_is_held_until_thrust_exceeds_weight(airframe, rng):
    plant = Plant(airframe, HOVER.model_copy(update={"wind": Wind(mean=(5, 0, 0))}), rng)
    hover = 9.81 * plant.mass / (airframe.mass * airframe.max_thrust_accel)
    for _ in range(200):
        plant.step(hover * np.array([1.1, 0.88, 0.99, 0.99]))
    assert plant.held
    np.testing.assert_array_equal(plant.position, HOVER.start)
    np.testing.assert_allclose(plant.motion, [9.81] + [0] * 8, atol=1e-12)
    for _ in range(200):
        plant.step(np.full(4, 1.01 * hover))
    assert plant.velocity[0] > 0.1


def test_motors_lag_and_saturate(airframe):
    plant = flying(airframe)
    for _ in range(round(airframe.motor_time_constant / PHYSICS_PERIOD)):
        plant.step(np.array([1.0, 7.0, -1.0, 0.5]))
    np.testing.assert_allclose(plant.motors, (1 - np.exp(-1)) * np.array([1, 1, 0, 0.5]))


@pytest.mark.parametrize(
    ("motor", "roll_pitch_yaw"), [(0, (-1, 1, 1)), (1, (1, -1, 1)), (2, (1, 1, -1)), (3, (-1, -1, -1))]
)
def test_motors_are_in_px4s_quad_x_order(airframe, motor, roll_pitch_yaw):
    plant = flying(airframe)
    plant.step(np.eye(4)[motor])
    forward_right_down = -plant.body_rates[::-1]
    np.testing.assert_array_equal(np.sign(forward_right_down), roll_pitch_yaw)


def test_lift_and_drag_are_the_tables_within_the_seeded_errors(airframe):
    _, lift, drag = next(row for row in read_table(airframe.aerodynamics) if row[0] == 20)
    along, up = np.array([[np.cos(a), 0, -np.sin(a)] for a in np.radians([20, -70])])
    errors = []
    for seed in range(40):
        plant = flying(airframe, seed, exact=seed == 0)
        plant.velocity[:] = Rotation.from_quat(plant.quaternion).apply(15 * along)
        plant.step(OFF)
        force = plant.motion[:3] * plant.mass / (0.5 * airframe.air_density * airframe.wing_area * 15**2)
        errors.append([force @ up / lift - 1, -force @ along / drag - 1, plant.mass / airframe.mass - 1])
        assert plant.body_rates[1] > 0, "the nose turns into the wind"
    np.testing.assert_allclose(errors[0], 0, atol=0.015)
    np.testing.assert_allclose(np.abs(errors).max(axis=0), [0.1, 0.1, 0.05], rtol=0.2)


def test_sideslip_is_opposed(airframe):
    plant = flying(airframe)
    plant.velocity[:] = Rotation.from_quat(plant.quaternion).apply([15, 2, 0])
    plant.step(OFF)
    assert plant.motion[1] == pytest.approx(-airframe.side_force_scale * np.hypot(15, 2) * 2, rel=0.01)
    assert plant.body_rates[2] > 0


def test_a_tumble_without_air_keeps_its_angular_momentum(airframe):
    plant = flying(airframe.model_copy(update={"air_density": 1e-9}))
    plant.body_rates[:] = (2, 3, -4)
    before = Rotation.from_quat(plant.quaternion).apply(plant.body_rates * airframe.inertia)
    for _ in range(400):
        plant.step(OFF)
    after = Rotation.from_quat(plant.quaternion).apply(plant.body_rates * airframe.inertia)
    np.testing.assert_allclose(after, before, atol=1e-4)
    assert plant.position[2] == pytest.approx(5 - 9.81 / 2, abs=1e-4)


def test_gusts_have_the_missions_mean_and_deviation(airframe, rng):
    plant = Plant(airframe, HOVER.model_copy(update={"wind": Wind(mean=(3, -2, 0), gust=1.5)}), rng)
    winds = np.empty((200_000, 3))
    for wind in winds:
        plant.step(OFF)
        wind[:] = plant.wind
    np.testing.assert_allclose(winds.mean(axis=0), [3, -2, 0], atol=0.5)
    assert (winds - [3, -2, 0]).std() == pytest.approx(1.5, rel=0.12)


def test_commands_that_are_not_numbers_are_refused(airframe):
    with pytest.raises(ValueError, match="four numbers"):
        flying(airframe).step(np.array([0, np.nan, 0, 0]))
    with pytest.raises(ValueError, match="finite"):
        RateLoop(airframe).update(np.nan, np.zeros(3), np.zeros(3))


def test_the_mixer_gives_what_it_reports_and_yields_in_order(rng):
    motors = np.empty(4)
    for collective, effort in zip(rng.random(500), rng.normal(0, 0.15, (500, 3)), strict=True):
        granted = mix(collective, tuple(effort), motors)
        assert 0 <= motors.min() <= motors.max() <= 1
        np.testing.assert_allclose(motors @ MOTOR_SIGNS / 4, granted, atol=1e-12)
        assert abs(motors.mean() - collective) <= MAX_THRUST_SHIFT + 1e-12
    assert mix(0.5, (0.1, 0.1, -0.1), motors) == (0.1, 0.1, -0.1)
    assert motors.mean() == pytest.approx(0.5)
    assert mix(0.5, (0.9, 0.2, 0.0), motors) == pytest.approx((0.3, 0.2, 0.0), abs=1e-3)


@pytest.mark.parametrize(
    "changes",
    [{}, {"motor_time_constant": 0.005}, {"motor_time_constant": 0.12, "mass": 9.0, "inertia": (0.6, 0.3, 0.4)}],
)
@pytest.mark.parametrize("axis", range(3))
def test_rates_follow_a_step_with_the_stated_lag(airframe, changes, axis):
    airframe = airframe.model_copy(update=changes)
    plant, loop = flying(airframe, exact=False), RateLoop(airframe)
    plant.motors[:] = 9.81 / airframe.max_thrust_accel
    response = []
    for _ in range(200):
        plant.step(loop.update(9.81, 0.2 * np.eye(3)[axis], plant.body_rates))
        response.append(plant.body_rates[axis] / 0.2)
    assert np.searchsorted(np.array(response) > 0.63, True) * PHYSICS_PERIOD == pytest.approx(loop.lag, rel=0.2)
    assert max(response) < 1.05
    assert response[-1] == pytest.approx(1, abs=0.02)
    assert changes or loop.lag == pytest.approx(0.045)


def test_the_integrators_hold_the_moments_of_cruise(airframe):
    plant, loop = flying(airframe, exact=False), RateLoop(airframe)
    cruise = Rotation.from_quat(plant.quaternion).apply([14, 1, -5])
    for _ in range(400):
        plant.velocity[:] = cruise
        plant.step(loop.update(4.0, np.zeros(3), plant.body_rates))
    assert np.ptp(plant.motors) > 0.03
    assert np.abs(plant.body_rates).max() < 1e-3
