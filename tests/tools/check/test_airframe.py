import numpy as np
import pytest
from airframe.wings import write_stalling_airframe

from tailsitter.airframe.flatness import Motion, flat_to_flight
from tailsitter.airframe.table import read_table
from tailsitter.config import Config, load_config, with_changes
from tailsitter.tools.check.airframe import check_airframe
from tailsitter.tools.check.verdicts import Grade

REFERENCE = load_config()


def verdicts(**changes):
    settings = REFERENCE.model_dump()
    for key, value in changes.items():
        settings[key] = settings[key] | value if isinstance(value, dict) else value
    return {verdict.subject: verdict for verdict in check_airframe(Config(**settings))}


def test_the_reference_airframe_passes_everything():
    assert {verdict.grade for verdict in verdicts().values()} == {Grade.PASS}


def test_the_trim_is_the_one_that_the_planner_flies():
    flight = flat_to_flight(REFERENCE.wing, (0.0, 0.0, 0.0), Motion((15.0, 0.0, 0.0), (0.0,) * 3, (0.0,) * 3, 0.0, 0.0))
    assert f"{np.degrees(flight.alpha):.1f}° and a thrust of {flight.thrust_accel:.1f}" in verdicts()["trim"].text


@pytest.mark.parametrize(
    ("subject", "grade", "changes"),
    [
        ("hover", Grade.WARN, {"max_thrust_accel": 15, "planning_limits": {"thrust_accel": (2, 12)}}),
        ("hover", Grade.FAIL, {"max_thrust_accel": 12.5, "planning_limits": {"thrust_accel": (2, 10.5)}}),
        ("thrust margin", Grade.WARN, {"max_thrust_accel": 18}),
        ("thrust margin", Grade.FAIL, {"max_thrust_accel": 16.5}),
        ("trim", Grade.WARN, {"planning_limits": {"thrust_accel": (6, 16)}}),
        ("trim", Grade.FAIL, {"mass": 0.05}),
        ("view ahead", Grade.WARN, {"lidar_tilt_deg": 35}),
        ("view ahead", Grade.FAIL, {"lidar_tilt_deg": 35, "planner": {"safe_stop": False}}),
        ("view ahead", Grade.FAIL, {"lidar_tilt_deg": -40, "planner": {"safe_stop": False}}),
        ("stopping", Grade.WARN, {"mapping": {"trusted_range": 16}}),
        ("stopping", Grade.FAIL, {"mapping": {"trusted_range": 12}}),
        ("stopping", Grade.FAIL, {"planner": {"horizon": 12}}),
        ("stopping", Grade.FAIL, {"planning_limits": {"max_accel": 3}}),
        ("LiDAR range", Grade.WARN, {"mapping": {"trusted_range": 60}}),
    ],
)
def test_a_shortcoming_is_named_with_a_remedy(subject, grade, changes):
    verdict = verdicts(**changes)[subject]
    assert verdict.grade is grade and verdict.remedy


def saved(table, folder):
    np.savetxt(path := folder / "wing.csv", table, delimiter=",", header="alpha_deg,cl,cd", comments="")
    return path


@pytest.mark.parametrize("name", ["swift", "arkbird"])
def test_the_other_built_in_airframes_pass_too(name):
    assert {verdict.grade for verdict in check_airframe(load_config(name))} == {Grade.PASS}


def test_a_cruise_that_plans_cannot_hold_names_the_wing_its_stall_and_the_limit():
    config = with_changes(load_config("arkbird"), {"planning_limits.thrust_accel": [4.0, 16.0]}, "test")
    trim = next(verdict for verdict in check_airframe(config) if verdict.subject == "trim")
    assert trim.grade == Grade.WARN and "arkbird_aero.csv" in trim.text and "stalls at 1" in trim.text
    assert "planning_limits.thrust_accel" in trim.remedy


def test_more_drag_than_thrust_fails_the_trim(tmp_path):
    table = read_table(REFERENCE.aerodynamics)
    table[:, 2] += 1.5
    assert verdicts(aerodynamics=saved(table, tmp_path))["trim"].grade is Grade.FAIL


@pytest.mark.parametrize(("speed", "cause"), [(8.0, "cannot carry the weight"), (15.0, "plans keep 2")])
def test_a_cruise_beyond_the_stall_is_named_with_its_cause(tmp_path, speed, cause):
    config = load_config(write_stalling_airframe(tmp_path, 22.0, speed))
    (stall,) = (verdict for verdict in check_airframe(config) if verdict.subject == "stall")
    assert stall.grade == Grade.WARN and "stalling.csv" in stall.text and cause in stall.text
    assert ("m/s at most" in stall.text) == (speed == 15.0)


@pytest.mark.parametrize("changes", [{"mapping.resolution": 0.1}, {"mapping.radius": 34}])
def test_a_fast_airframes_reach_gives_way_to_a_change_of_the_map(changes):
    config = with_changes(load_config("swift"), changes, "test")
    assert config.planner.horizon == REFERENCE.planner.horizon
    assert all(config.mapping.model_dump()[key.split(".")[1]] == value for key, value in changes.items())
