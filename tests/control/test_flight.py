import math
from dataclasses import replace

import numpy as np
import pytest
from control.campaign import COURSES, airframe_named, plan, wind_towards
from control.closed_loop import fly, hover
from scipy.spatial.transform import Rotation

from tailsitter.sim.hardware import Flaws
from tailsitter.trajectory.trajectory import FlatState, Trajectory


def fly_course(course, name="reference", planned_wind=(0.0, 0.0, 0.0), **conditions):
    trajectory = plan(name, course, planned_wind)
    return fly(airframe_named(name), trajectory, trajectory.end_time + 1, **conditions)


@pytest.mark.parametrize(("seed", "course"), list(enumerate(COURSES)))
@pytest.mark.parametrize("name", ["reference", "light"])
def test_tracks_time_optimal_courses_and_finds_no_wind_in_still_air(name, course, seed):
    flown = fly_course(course, name, seed=seed)
    assert flown.rmse < 0.05
    assert flown.errors.max() < 0.12
    assert max(math.hypot(*air.wind) for air in flown.airs) < 0.5
    assert flown.controller.solver_failures == 0


@pytest.mark.parametrize("conditions", [{"delay": 0.02}, {"jump": 0.02}, {"imu_every": 2}], ids=str)
def test_tracks_despite_delay_estimate_jumps_and_a_slow_imu(conditions):
    flown = fly_course("u_turn", **conditions)
    assert flown.rmse < 0.05
    assert flown.errors.max() < 0.12


@pytest.mark.parametrize("degrees", [0, 90, 180, 270])
def test_tracks_and_finds_a_gusty_wind(degrees):
    wind = wind_towards(degrees)
    flown = fly_course("dash", planned_wind=wind, wind=wind, gust=1.5, seed=degrees)
    assert flown.rmse < 0.12
    assert math.dist(flown.airs[-1].wind, wind) < 2.5


@pytest.mark.parametrize("degrees", [0, 90, 225])
def test_hovers_in_a_gusty_wind(airframe, degrees):
    assert fly(airframe, hover(), 8, wind=wind_towards(degrees), gust=1.5, seed=degrees).errors.max() < 0.12


def test_learns_a_wing_that_is_stronger_than_its_table(airframe):
    told = airframe.model_copy(update={"wing_area": airframe.wing_area / 1.3})
    vars(told).pop("wing", None)
    trajectory = lap = plan("reference", "star")
    for _ in range(2):
        end = trajectory.end
        turn = Trajectory.between(trajectory.end_time, 4.0, end, FlatState.at_rest(end.position, lap.headings[0, 0]))
        again = replace(lap, start_time=turn.end_time, knots=lap.knots + end.derivatives)
        trajectory = trajectory.then(turn).then(again)
    right, wrong = (fly(airframe, trajectory, trajectory.end_time, told=each) for each in (airframe, told))
    assert wrong.airs[-1].aero_scale / right.airs[-1].aero_scale == pytest.approx(1.3, abs=0.1)
    assert wrong.rmse < 0.05


def test_stays_inside_the_planner_s_margin_without_an_imu():
    assert fly_course("u_turn", imu_every=3).errors.max() < 0.15  # a cycle has only two samples


def test_a_calm_hover_has_quiet_commands(airframe):
    commands = fly(airframe, hover(), 4).commands[200:]
    assert np.all(commands.std(axis=0) < (0.1, 0.05, 0.05, 0.05))


def test_turns_on_the_spot(airframe):
    turn = Trajectory.between(1.0, math.pi, *(FlatState.at_rest(np.zeros(3), heading) for heading in (0.0, math.pi)))
    flown = fly(airframe, turn, 4.5)
    assert max(reference.inputs[1] for reference in flown.references) == pytest.approx(1.5, abs=0.01)
    assert flown.errors.max() < 0.05
    flown_attitudes = Rotation.from_quat(flown.simulator.truth().quaternion[:-1:2])
    wanted = Rotation.from_matrix([reference.attitude for reference in flown.references])
    assert (wanted.inv() * flown_attitudes).magnitude().max() < math.radians(3)


@pytest.mark.parametrize("thrust_gain", [0.8, 1.0, 1.2])
@pytest.mark.parametrize("on_ground", [False, True])
def test_lifts_off_promptly_without_sag_or_jump(airframe, thrust_gain, on_ground):
    ground = -airframe.standing_height if on_ground else None
    assert not fly(airframe, hover(), 0.8, thrust_gain=thrust_gain, ground=ground, seed=1).simulator.plant.held
    flown = fly(airframe, hover(), 3, thrust_gain=thrust_gain, ground=ground, seed=1)
    assert flown.errors.max() < 0.05
    assert flown.simulator.crash is None


def test_learns_nothing_from_the_ground_after_touchdown(airframe):
    sinking = [FlatState(np.array([[0, 0, z], [0, 0, -0.5], [0, 0, 0], [0, 0, 0]], float)) for z in (-0.25, -3.25)]
    descent = Trajectory.between(1.0, 1.0, FlatState.at_rest(np.zeros(3)), sinking[0])
    flown = fly(airframe, descent.then(Trajectory.between(2.0, 6.0, *sinking)), 7, ground=-1 - airframe.standing_height)
    assert flown.simulator.on_ground
    assert flown.simulator.crash is None
    assert flown.airs[-1] == replace(
        flown.airs[400], extra_inflow_loss=pytest.approx(flown.airs[400].extra_inflow_loss, abs=1e-6)
    )
    assert np.all(flown.commands[400:, 0] < 9.0)
    assert not flown.commands[400:, 1:].any()


@pytest.mark.parametrize(("turn", "shift"), [((3.1, 0, 0), 0), ((0, 3.1, 0), 0), ((0, 1.5, 1.5), 0), ((0, 0, 0), 3)])
def test_recovers_from_an_upset(airframe, turn, shift):
    def upset(simulator):
        if simulator.time == 1.0:
            plant = simulator.plant
            plant.quaternion[:] = (Rotation.from_quat(plant.quaternion) * Rotation.from_rotvec(turn)).as_quat()
            plant.position += shift

    flown = fly(airframe, hover(), 8, meddle=upset)
    assert flown.errors[-1] < 0.05
    least, most = flown.controller.limits
    assert np.all((least <= flown.commands) & (flown.commands <= most))


def test_learns_the_thrust_that_inflow_takes():
    flown = fly_course("dash", flaws=Flaws(zero_thrust_airspeed=50.0))
    assert flown.airs[-1].extra_inflow_loss == pytest.approx(1 / 50 + 0.004, abs=0.006)
    assert fly_course("dash").airs[-1].extra_inflow_loss < 0.01  # it errs on the high side, by its own uncertainty


def test_learns_a_slow_rate_loop_and_does_not_ring():
    flown = fly_course("slalom", flaws=Flaws(rate_lag=0.12, command_delay=0.03))
    assert flown.controller.rate_lag == pytest.approx(0.12, rel=0.25)
    assert flown.errors.max() < 0.12


@pytest.mark.parametrize("seed", range(3))
def test_strong_vibration_neither_fakes_a_touchdown_nor_hides_one(airframe, seed):
    sinking = [FlatState(np.array([[0, 0, z], [0, 0, -0.4], [0, 0, 0], [0, 0, 0]], float)) for z in (-0.2, -2.2)]
    descent = Trajectory.between(2.0, 1.0, FlatState.at_rest(np.zeros(3)), sinking[0])
    trajectory, flaws = (
        descent.then(Trajectory.between(3.0, 5.0, *sinking)),
        Flaws(vibration=np.outer([6, 0.17], [1] * 3)),
    )
    flown = fly(airframe, trajectory, 6.5, ground=-0.6 - airframe.standing_height, flaws=flaws, seed=seed)
    is_unsteered = ~flown.commands[:, 1:].any(axis=1)
    assert not is_unsteered[10:380].any()
    assert is_unsteered[550:].mean() > 0.9
    assert flown.simulator.crash is None
