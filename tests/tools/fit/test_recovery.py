"""The written airframe against the simulator's own flaws. With `-s`, the figures that docs/benchmarks.md sums up."""

import shutil

import numpy as np
import pytest
from scipy.spatial.transform import Rotation
from tools.fit.flights import (
    DASH,
    SQUARE,
    TRIANGLE,
    airframe_file,
    flown_within,
    normal_coefficients,
    record,
    summary_in,
)

from tailsitter.cli.fit import run
from tailsitter.config import load_config

pytestmark = pytest.mark.slow

ROUTES = {"square": SQUARE, "triangle": TRIANGLE}


def turn_deg(attitude, other):
    return Rotation.from_matrix(attitude @ other.T).as_rotvec(degrees=True)


def errors_of(config, flown):
    """For each key, in the units and against the reference that summary.json states its uncertainty in."""
    true, flaws = flown.flaws.mounted(flown.config), flown.flaws
    errors = {
        "lidar_rpy_deg": turn_deg(config.lidar_attitude, true.lidar_attitude),
        "lidar_position": np.subtract(config.lidar_position, true.lidar_position),
        "sensors.lidar_time_offset": config.sensors.lidar_time_offset + flaws.clock_offset,
        "mpc.rate_lag": config.mpc.rate_lag + config.mpc.command_delay - flaws.rate_lag - flown.command_delay,
        "zero_thrust_airspeed": (config.zero_thrust_airspeed or np.inf) - flaws.zero_thrust_airspeed,
    }
    if config.imu.source != "lidar":
        errors["imu.rpy_deg"] = turn_deg(config.imu_attitude, true.imu_attitude) - errors["lidar_rpy_deg"]
        errors["imu.position"] = config.imu_position - true.imu_position
        errors["lidar_position"] -= errors["imu.position"]
    return {key: np.atleast_1d(error) for key, error in errors.items()}


def recovered(flown, folder, **changes):
    """The summary, and the keys that were revealed. Each of those is within three standard errors of the truth."""
    given = airframe_file(folder, flown.config, **changes)
    run(flown.bag, given, folder / "fit", False, None)
    summary, old, new = summary_in(folder / "fit"), load_config(given), load_config(folder / "fit/airframe.yaml")
    before, after, revealed = errors_of(old, flown), errors_of(new, flown), set()
    assert summary["calibration"].keys() == after.keys()
    for key, finding in summary["calibration"].items():
        is_revealed, uncertainty = np.atleast_1d(finding["revealed"]), np.array(finding["uncertainty"], float, ndmin=1)
        print(
            key,
            "error before",
            before[key].round(4),
            "after",
            after[key].round(4),
            "±",
            uncertainty.round(4),
            is_revealed,
        )
        assert (np.abs(after[key]) < 1.5 * uncertainty)[is_revealed].all(), key
        if is_revealed.any():
            revealed.add(key)
        else:
            assert finding["after"] == finding["before"]
    if ranges := summary["angles_flown_deg"]:
        is_flown = flown_within(ranges)
        truth, stated = flown.normal[is_flown], summary["normal_force_uncertainty"]
        was, now = (
            np.linalg.norm(normal_coefficients(each)[is_flown] - truth) / np.linalg.norm(truth) for each in (old, new)
        )
        print(f"normal force over {ranges}: RMS error {was:.1%} before, {now:.1%} after, ± {stated:.1%}")
        assert now < 1.5 * stated and (now < 0.1 or summary["outcome"] == "doubtful")
        revealed.add("aerodynamics")
    return summary, revealed


@pytest.fixture(scope="module")
def dash(tmp_path_factory):
    folder = tmp_path_factory.mktemp("dash")
    yield record(folder, seed=1, hardware="typical", route=DASH, imu="other")
    shutil.rmtree(folder)


def test_a_short_flight_on_typical_hardware_with_a_separate_imu(dash, tmp_path):
    revealed = recovered(dash, tmp_path)[1]
    assert revealed >= {"lidar_rpy_deg", "imu.rpy_deg", "sensors.lidar_time_offset", "mpc.rate_lag", "aerodynamics"}


def test_gross_errors_in_a_file_that_did_not_fly_are_mended(dash, tmp_path):
    wrong = {
        "lidar_tilt_deg": 24,
        "imu": {"source": "other", "rpy_deg": (0, 2, 3)},
        "sensors": {"lidar_time_offset": 0.5},
    }
    summary, _ = recovered(dash, tmp_path, **wrong)
    assert summary["calibration"]["lidar_rpy_deg"]["revealed"][1] and all(
        summary["calibration"]["imu.rpy_deg"]["revealed"]
    )


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("route", ROUTES)
def test_typical_hardware_is_recovered(tmp_path, route, seed):
    imu = "other" if seed % 2 else "lidar"
    flown = record(tmp_path, wind=(1, -1, 0), seed=seed, hardware="typical", route=ROUTES[route], imu=imu)
    print(f"\n{route}, seed {seed}, imu {imu}, true zero_thrust_airspeed {flown.flaws.zero_thrust_airspeed:.1f}")
    summary, revealed = recovered(flown, tmp_path)
    assert summary["outcome"] == "fitted" and revealed >= {"lidar_rpy_deg", "sensors.lidar_time_offset", "mpc.rate_lag"}
    assert route == "square" or revealed >= {"zero_thrust_airspeed", "aerodynamics"}
