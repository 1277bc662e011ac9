"""Whole flights on flawed hardware."""

import os
from pathlib import Path

import numpy as np
import pytest
from scipy.signal import butter, sosfiltfilt

from tailsitter.airframe.parameters import ImuMount
from tailsitter.config import load_config
from tailsitter.faults import Fault
from tailsitter.flight_log import Outcome
from tailsitter.mission import Mission, load_mission
from tailsitter.sim.places import hazards
from tailsitter.tools.bench.sorties import ready_flight
from tailsitter.tools.bench.tolerance import Tolerance, bisect
from tailsitter.tools.report.flight_page import flight_page
from tailsitter.tools.report.summary import speed_of, summarise

slow = pytest.mark.slow
ULOGS = sorted(Path(os.environ.get("TAILSITTER_ULOGS", "no such folder")).glob("*.ulg"))


def orders(log):
    return [(event.hazard, event.response) for event in log.events if event.response not in ("", "note", "cleared")]


def test_rough_hardware_crosses_a_forest_and_the_report_shows_what_was_learnt():
    config, mission = load_config(), hazards.forest(1).on("rough")
    flight = ready_flight(config, mission, 1)
    log, true = flight.run(), flight.simulator.flaws
    summary = summarise(log)
    assert (log.outcome, orders(log)) == (Outcome.COMPLETED, [])
    assert summary["peak_speed"] > 11
    learnt = summary["learnt"]
    assert learnt["clock_offset_ms"]["last"] == pytest.approx(-1e3 * true.clock_offset, abs=4)
    assert learnt["visibility_m"]["median"] == pytest.approx(true.half_loss_range, rel=0.25)
    assert learnt["inflow_loss_percent_s_m"]["last"] == pytest.approx(100 / true.zero_thrust_airspeed, rel=0.3)
    assert "How far the LiDAR sees" in flight_page(log, summary, config, mission.route, "forest")


@pytest.mark.parametrize("seed", [25, 27])
def test_vibration_on_the_stand_is_not_taken_for_lifting_off(seed):
    flight = ready_flight(load_config("arkbird"), hazards.forest(24).on("rough"), seed)
    while flight.simulator.time < 6.0:
        flight.advance()
    log = flight.log()
    assert orders(log) == [] and np.linalg.norm(log.truth.position[-1] - log.truth.position[0]) > 0.05


@slow
@pytest.mark.parametrize("seed", [74, 221])
def test_weak_propellers_keep_control_in_a_gusty_headwind(seed):
    assert ready_flight(load_config(), hazards.windy(seed).on("rough"), seed).run().outcome == Outcome.COMPLETED


@pytest.mark.parametrize("time", [7.0, *(pytest.param(time, marks=slow) for time in (0.0, 3.0, 5.0, 9.0))])
def test_in_fog_it_slows_to_what_it_sees(time):
    fog = Fault(kind="short_range", time=time, size=6)
    flight = ready_flight(load_config(), hazards.thicket(2).model_copy(update={"faults": (fog,)}), 2)
    while not flight.is_over and flight.simulator.time < time + 8:
        flight.advance()
    log = flight.log()
    assert log.outcome != Outcome.CRASHED
    assert speed_of(log.truth)[-400:].max() < 7


def test_in_fog_it_does_not_climb_out_of_sight_of_the_ground():
    forest, fog = hazards.forest(4), Fault(kind="short_range", time=0.0, size=5)
    start, *guide_points = ((x, y, 2.5) for x, y, _ in (forest.start, *forest.guide_points))
    mission = forest.model_copy(update={"start": start, "guide_points": tuple(guide_points), "faults": (fog,)})
    flight = ready_flight(load_config(), mission, 4)
    while not flight.is_over and np.linalg.norm(flight.simulator.plant.position - start) < 21:
        flight.advance()
    path = flight.log().truth.position
    assert np.linalg.norm(path[-1] - path[0]) > 20
    assert path[:, 2].max() < 3.6


def test_a_short_view_does_not_bar_the_way_over_a_partition():
    floor, roof = ((-4, -4, -1), (10, 4, 0)), ((-4, -4, 9), (10, 4, 10))
    ends = [((x, -4, 0), (x + 1, 4, 9)) for x in (-4, 9)]
    sides = [((-4, y, 0), (10, y + 1, 9)) for y in (-4, 3)]
    boxes = [{"min": low, "max": high} for low, high in (floor, roof, *ends, *sides, ((2.8, -4, 0), (3.2, 4, 5)))]
    route = {"start": (0, 0, 1.5), "guide_points": [(6, 0, 1.5)], "altitude_range": (1, 9), "max_speed": 3}
    assert ready_flight(load_config(), Mission(**route, world={"boxes": boxes}), 0).run().outcome == Outcome.COMPLETED


@slow
@pytest.mark.parametrize(
    "mounting",
    [
        {
            "lidar_rpy_deg": (180, 20, 0),
            "imu": ImuMount(source="other", position=(-0.1, 0.05, 0), rpy_deg=(90, 40, -70)),
        },
        {"lidar_rpy_deg": (0, -10, 90), "lidar_position": (0, 0, 0.08)},
    ],
    ids=["another IMU", "on the wing's top"],
)
def test_the_sensors_may_be_mounted_at_any_rotation(mounting):
    config = load_config().model_copy(update={"lidar_tilt_deg": None} | mounting)
    assert ready_flight(config, load_mission("lab"), 0).run().outcome == Outcome.COMPLETED


def recorded_vibration(path):
    """Rows of specific force and angular velocity above 15 Hz, at 200 Hz, from the log's 20 s that shake most."""
    data = pytest.importorskip("pyulog").ULog(str(path), ["sensor_combined"]).data_list
    if not data or len(data[0].data["timestamp"]) < 4000:
        pytest.skip("this log holds no 20 s of IMU samples")
    columns = [data[0].data[f"{name}[{axis}]"] for name in ("accelerometer_m_s2", "gyro_rad") for axis in range(3)]
    shaking = sosfiltfilt(butter(4, 15, "highpass", fs=200, output="sos"), np.column_stack(columns), axis=0)
    energy = np.cumsum((shaking[:, :3] ** 2).sum(axis=1))
    first = int(np.argmax(energy[3999:] - energy[: len(energy) - 3999]))
    return shaking[first : first + 4000]


@slow
@pytest.mark.parametrize("path", ULOGS, ids=lambda path: path.stem)
def test_the_pentagram_completes_with_the_vibration_of_a_real_log_on_top(path):
    """TAILSITTER_ULOGS names a folder of PX4 logs. Without it there is nothing to fly."""
    shaking, flight = recorded_vibration(path), ready_flight(load_config(), load_mission("pentagram"), 0)
    step = flight.simulator.step

    def shaken_step(command):
        readings = step(command)
        if command is not None:
            row = shaking[round(200 * flight.simulator.time) % len(shaking)]
            readings.imu.specific_force[:] += row[:3]
            readings.imu.angular_velocity[:] += row[3:]
        return readings

    flight.simulator.step = shaken_step
    log = flight.run()
    print(path.stem, shaking.std(axis=0).round(2), summarise(log)["mean_speed"], orders(log))
    assert log.outcome == Outcome.COMPLETED


@pytest.mark.parametrize(
    ("limit", "expected"),
    [(0, Tolerance(None, 1, "fell")), (3, Tolerance(3, 5, "fell")), (20, Tolerance(13, None, ""))],
)
def test_the_tolerance_is_the_last_size_before_the_first_failure(limit, expected):
    assert bisect((1, 2, 3, 5, 8, 13), lambda size: "fell" * (size > limit)) == expected
