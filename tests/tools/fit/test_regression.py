"""The fit on made-up signals, where the truth is exact and each disturbance can be had alone."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation
from tools.fit.flights import DEGREES, WINGS, normal_coefficients, with_wing

from tailsitter.airframe.aerodynamics import AXIAL, NORMAL, aero_accel, fit_wing
from tailsitter.airframe.table import read_table
from tailsitter.config import load_config
from tailsitter.tools.fit.blending import BLEND_DEG, blend
from tailsitter.tools.fit.regression import fit_samples
from tailsitter.tools.fit.samples import flight_samples
from tailsitter.tools.fit.signals import Signals

CONFIG = load_config()
TIME = np.arange(8000) / 200


def signals(true, wind=(0, 0, 0), gain=1.0, vibration=0.0, turn_rate=0.4):
    """Circling, while the pitch and the speed swing between a hover and cruise. No dynamics tie them together."""
    heading, pitch = turn_rate * TIME, np.radians(55 + 35 * np.cos(0.5 * TIME) + 4 * np.sin(3 * TIME))
    speed, thrust = 7.5 - 7.5 * np.cos(0.5 * TIME), 8 + 3 * np.cos(0.5 * TIME) + 2 * np.sin(1.7 * TIME)
    attitude = Rotation.from_euler("ZY", np.column_stack([heading, -pitch]))
    velocity = speed[:, None] * np.column_stack([np.cos(heading), np.sin(heading), 0 * TIME])
    air = attitude.inv().apply(velocity - wind)
    force = np.array([aero_accel(true.wing, true.side_force_scale, tuple(each)) for each in air.tolist()])
    force[:, 0] += gain * thrust
    rates = np.column_stack([turn_rate * np.sin(pitch), -np.gradient(pitch, TIME), turn_rate * np.cos(pitch)])
    arm = CONFIG.imu_position
    force += np.cross(np.gradient(rates, TIME, axis=0), arm) + np.cross(rates, np.cross(rates, arm))
    force += vibration * np.sin(np.outer(TIME, (530, 550, 570)))
    estimates = np.column_stack([TIME, velocity.cumsum(axis=0) / 200, velocity, attitude.as_matrix().reshape(-1, 9)])
    imu = np.column_stack([TIME, force @ CONFIG.lidar_attitude, rates @ CONFIG.lidar_attitude])
    commands = np.column_stack([TIME - CONFIG.motor_time_constant - CONFIG.mpc.command_delay, thrust])
    return Signals(estimates[::2], imu, commands[::2], np.empty((0, 2)))


def fitted(signals):
    return blend(fit_samples(flight_samples(signals, CONFIG), CONFIG), CONFIG)


def worst_error(wing, true):
    return np.abs(wing.coefficients[wing.is_flown, NORMAL] / normal_coefficients(true)[wing.is_flown] - 1).max()


@pytest.fixture(scope="module")
def weak(tmp_path_factory):
    return with_wing(tmp_path_factory.mktemp("wing"), "weak")


@pytest.fixture(scope="module")
def calm(weak):
    return signals(weak)


@pytest.mark.parametrize("name", WINGS)
def test_it_tells_the_wing_from_wind_thrust_gain_and_vibration(tmp_path, name):
    true = with_wing(tmp_path, name)
    wing = fitted(signals(true, wind=(3, -2, 0), gain=0.88, vibration=4.0))
    assert worst_error(wing, true) < 0.04 and not wing.doubts()
    axial = true.wing[(DEGREES + 180) % 360, AXIAL, 3] / true.force_scale
    assert np.abs(wing.coefficients[:, AXIAL] - axial)[wing.is_flown].max() < 0.04
    assert wing.fit.wind == pytest.approx((3, -2), abs=0.1) and wing.fit.thrust_gain == pytest.approx(0.88, abs=0.01)


def test_the_written_table_is_the_fit_where_flown_and_the_prior_elsewhere(calm, tmp_path):
    wing = fitted(calm)
    (path := tmp_path / "new.csv").write_text(wing.table_text())
    new, prior = (
        normal_coefficients(CONFIG, fit_wing(read_table(path), CONFIG.force_scale)),
        normal_coefficients(CONFIG),
    )
    ((first, last),) = wing.flown_ranges
    is_beyond = (first - BLEND_DEG >= DEGREES) | (last + BLEND_DEG <= DEGREES)
    assert new[is_beyond] == pytest.approx(prior[is_beyond], abs=1e-5) and is_beyond.sum() > 200
    assert new[wing.is_flown] == pytest.approx(wing.fit.coefficients[wing.is_flown, NORMAL], abs=1e-3)
    assert np.abs(np.diff(new - prior, 2)).max() < 0.01


def test_the_table_has_no_kink_between_two_ranges_flown(calm):
    fit = fit_samples(flight_samples(calm, CONFIG), CONFIG)
    wing = blend(replace(fit, airspeed=fit.airspeed * (np.abs(fit.alpha_deg - 42) > 10)), CONFIG)
    assert len(wing.flown_ranges) == 2 and np.abs(np.diff(wing.coefficients - fit.prior, 2, axis=0)).max() < 0.01


def test_knocks_do_not_bend_the_fit(calm, weak):
    imu = calm.imu.copy()
    imu[np.arange(len(imu)) % 400 < 20, 1:4] += 8.0
    assert worst_error(fitted(replace(calm, imu=imu)), weak) < 0.03


def test_the_ground_a_takeover_gaps_and_clipping_are_left_out(calm):
    estimates, imu = calm.estimates.copy(), calm.imu.copy()
    estimates[:600, 1:4], estimates[-600:, 1:4] = estimates[600, 1:4], estimates[-600, 1:4]
    imu[(TIME > 10) & (TIME < 11), 1] = CONFIG.odometry.accel_range
    obeyed = np.array([[0, 1], [20, 1], [20.2, 0], [22, 0], [22.2, 1]])
    time = flight_samples(Signals(np.delete(estimates, range(1500, 1550), 0), imu, calm.commands, obeyed), CONFIG).time
    for start, end in ((0, 6), (10, 11), (15, 15.5), (20, 22.2), (34, 40)):
        assert not ((start < time) & (time < end)).any()
    assert len(time) > 20 * 23


def test_a_wrong_thrust_figure_is_doubted(weak):
    assert "max_thrust_accel" in " ".join(fitted(signals(weak, gain=0.7)).doubts())


def test_rough_air_is_doubted(weak):
    gusts = 4 * np.sin(np.outer(TIME, (0.9, 1.3, 1.9)))
    doubts = " ".join(fitted(signals(weak, wind=gusts)).doubts())
    assert "unexplained" in doubts and "uncertain" in doubts
