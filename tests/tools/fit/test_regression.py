"""The fit on made-up signals, where the truth is exact and each disturbance can be had alone."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation
from tools.fit.flights import DEGREES, WINGS, normal_coefficients, with_wing

from tailsitter.airframe.aerodynamics import AXIAL, NORMAL, aero_accel, fit_wing
from tailsitter.airframe.table import read_table
from tailsitter.config import Config, load_config
from tailsitter.tools.fit.blending import BLEND_DEG, blend
from tailsitter.tools.fit.findings import with_findings
from tailsitter.tools.fit.flight import fit_flight
from tailsitter.tools.fit.rates import fit_rates
from tailsitter.tools.fit.recording import Recording
from tailsitter.tools.fit.regression import FitPrior, fit_samples
from tailsitter.tools.fit.samples import flight_samples, in_free_flight
from tailsitter.tools.fit.signals import Signals

CONFIG = load_config()
TIME = np.arange(8000) / 200


def signals(true, wind=(0, 0, 0), gain=1.0, vibration=0.0, turn_rate=0.4, lag=0.05):
    """Circling, while the pitch and the speed swing between a hover and cruise. No dynamics tie them together."""
    heading, pitch = turn_rate * TIME, np.radians(55 + 35 * np.cos(0.5 * TIME) + 4 * np.sin(3 * TIME))
    speed, thrust = 7.5 - 7.5 * np.cos(0.5 * TIME), 8 + 3 * np.cos(0.5 * TIME) + 2 * np.sin(1.7 * TIME)
    attitude = Rotation.from_euler("ZY", np.column_stack([heading, -pitch]))
    velocity = speed[:, None] * np.column_stack([np.cos(heading), np.sin(heading), 0 * TIME])
    air = attitude.inv().apply(velocity - wind)
    force = np.array([aero_accel(true.wing, true.side_force_scale, tuple(each)) for each in air.tolist()])
    force[:, 0] += gain * thrust * (1 - np.maximum(air[:, 0], 0) / (true.zero_thrust_airspeed or np.inf))
    rates = np.column_stack([turn_rate * np.sin(pitch), -np.gradient(pitch, TIME), turn_rate * np.cos(pitch)])
    arm = true.imu_position
    force += np.cross(np.gradient(rates, TIME, axis=0), arm) + np.cross(rates, np.cross(rates, arm))
    force += vibration * np.sin(np.outer(TIME, (530, 550, 570)))
    # The odometry tracks the sensor, and believes the file about where the body is.
    believed = attitude.as_matrix() @ true.lidar_attitude @ CONFIG.lidar_attitude.T
    lever = arm - true.lidar_attitude @ CONFIG.lidar_attitude.T @ CONFIG.imu_position
    velocity += attitude.apply(np.cross(rates, lever))
    estimates = np.column_stack([TIME, velocity.cumsum(axis=0) / 200, velocity, believed.reshape(-1, 9)])
    imu = np.column_stack([TIME, force @ true.lidar_attitude, rates @ true.lidar_attitude])
    stamps = TIME - CONFIG.motor_time_constant - CONFIG.mpc.command_delay
    # Each command holds for 10 ms, so it stands for the middle of them.
    wanted = (np.interp(stamps + 0.005 + lag, TIME, each) for each in rates.T)
    return Signals(estimates[::2], imu, np.column_stack([stamps, thrust, *wanted])[::2], np.empty((0, 3)))


def samples_of(signals):
    is_usable = in_free_flight(signals, CONFIG)
    return flight_samples(signals, is_usable, fit_rates(signals, is_usable, CONFIG, CONFIG), CONFIG, CONFIG)


def fitted(signals):
    """The wing alone."""
    return blend(fit_samples(samples_of(signals), CONFIG, FitPrior()), CONFIG)


def whole_fit(signals, config=CONFIG):
    """Also the airframe that would be written."""
    fit = fit_flight(Recording(signals, in_free_flight(signals, config), CONFIG, None), config)
    return fit, Config(**with_findings(config.model_dump(), fit.findings))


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
    fit = fit_samples(samples_of(calm), CONFIG, FitPrior())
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
    obeyed = np.array([[0, 1, 22], [20, 1, 22], [20.2, 0, 22], [22, 0, 22], [22.2, 1, 22]])
    time = samples_of(Signals(np.delete(estimates, range(1500, 1550), 0), imu, calm.commands, obeyed)).time
    for start, end in ((0, 6), (10, 11), (15, 15.5), (20, 22.2), (34, 40)):
        assert not ((start < time) & (time < end)).any()
    assert len(time) > 20 * 23


def test_a_wrong_thrust_figure_is_doubted(weak):
    assert "max_thrust_accel" in " ".join(whole_fit(signals(weak, gain=0.7))[0].doubts())


@pytest.mark.parametrize(
    "given", [{}, pytest.param({"lidar_tilt_deg": 26.0, "zero_thrust_airspeed": 20.0}, marks=pytest.mark.slow)]
)
def test_it_tells_mounting_lag_and_thrust_loss_from_the_wing_and_a_sagging_battery(weak, given):
    hardware = {"lidar_rpy_deg": (182, 23, -2), "lidar_position": (0.15, 0, -0.08), "zero_thrust_airspeed": 35}
    true = Config(**weak.model_dump() | hardware | {"lidar_tilt_deg": None})
    flight = signals(true, wind=(2, -1, 0), gain=1 - 0.1 * TIME / TIME[-1], vibration=2.0, lag=0.07)
    fit, new = whole_fit(flight, Config(**CONFIG.model_dump() | given))
    assert new.lidar_tilt_deg is None and not fit.doubts()
    assert np.degrees(Rotation.from_matrix(new.lidar_attitude @ true.lidar_attitude.T).magnitude()) < 0.3
    assert new.lidar_position == pytest.approx(true.lidar_position, abs=0.02)
    assert new.mpc.rate_lag + new.mpc.command_delay == pytest.approx(0.07, abs=0.003)
    assert new.zero_thrust_airspeed == pytest.approx(35, rel=0.05)
    assert worst_error(fit.wing, true) < 0.04


def test_the_bridges_thrust_map_does_not_hide_the_loss(weak):
    flight = signals(Config(**weak.model_dump() | {"zero_thrust_airspeed": 35}))
    commands = flight.commands.copy()
    full_thrust = 20 + 2 * np.cos(0.5 * commands[:, 0])
    commands[:, 1] *= full_thrust / 20
    bridge = np.column_stack([commands[:, 0], np.ones(len(commands)), full_thrust])[::20]
    assert whole_fit(replace(flight, commands=commands, bridge=bridge))[1].zero_thrust_airspeed == pytest.approx(
        35, rel=0.05
    )


def test_a_still_hover_reveals_nothing(rng):
    still = np.ones((2000, 1))
    attitude, time = Rotation.from_euler("Y", -90, degrees=True).as_matrix(), TIME[:2000, None]
    estimates = np.hstack([time, still * (0, 0, 0.2) * time, still * (0, 0, 0.2, *attitude.ravel())])
    imu = np.hstack([time, still * (*(9.81 * CONFIG.imu_attitude[0]), 0, 0, 0)])
    imu[:, 1:] += rng.normal(0, np.repeat([1.5, 0.04], 3), (2000, 6))
    fit, new = whole_fit(Signals(estimates, imu, np.hstack([time, still * (9.81, 0, 0, 0)]), np.empty((0, 3))))
    assert fit.tells_nothing and new.model_dump() == CONFIG.model_dump()


def test_rough_air_is_doubted(weak):
    gusts = 4 * np.sin(np.outer(TIME, (0.9, 1.3, 1.9)))
    doubts = " ".join(fitted(signals(weak, wind=gusts)).doubts())
    assert "unexplained" in doubts and "uncertain" in doubts
