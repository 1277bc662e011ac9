import json
from dataclasses import replace

import numpy as np
import pytest
from tools.report import logs

from tailsitter.flight_log import TIMED_STAGES, Outcome
from tailsitter.tools.report.outputs import FLIGHT_FILES, write_flight, write_track_csv
from tailsitter.tools.report.summary import summarise

UTM = (500_000.0, 9_400_000.0, 300.0)


def written_summary(folder, log, airframe):
    summary = write_flight(folder, log, airframe, logs.route(), "circle")
    assert {path.name for path in folder.iterdir()} == set(FLIGHT_FILES)
    assert json.loads((folder / "summary.json").read_text(), parse_constant=pytest.fail) == summary
    return summary


def test_the_summary_has_the_figures_of_a_known_flight(tmp_path, airframe):
    summary = written_summary(tmp_path, logs.circling(duration=5.0), airframe)
    figures = {
        "moving_time": 5.0,
        "distance": 5.0 * logs.SPEED,
        "mean_speed": logs.SPEED,
        "peak_speed": logs.SPEED,
        "least_clearance": 1.0,
        "tracking_rmse": logs.TRACKING_ERROR,
        "odometry_rmse": logs.ODOMETRY_ERROR,
        "real_time_factor": 2.0,
    }
    assert {key: summary[key] for key in figures} == pytest.approx(figures, abs=1e-4)
    assert (summary["outcome"], summary["replans"]) == ("completed", {"attempted": 20, "feasible": 19})
    timing = {"median": 51, "p99": 100, "max": 101, "budget": 90, "calls": 101, "overruns": 11}
    assert summary["timing_ms"] == dict.fromkeys(TIMED_STAGES, timing)
    assert summary["events"][0] == {"time": 1.0, "text": "launched"}


def test_moving_time_counts_a_pause_but_not_the_wait_at_either_end():
    log = logs.circling(duration=5.0)
    time = log.truth.time
    log.truth.velocity[(time < 1) | (abs(time - 2) < 0.5) | (time > 4)] *= 0.05
    assert summarise(log)["moving_time"] == pytest.approx(3.0)


@pytest.mark.parametrize("samples", [0, 1, 200])
def test_a_flight_that_never_left_the_stand_has_nulls_for_what_did_not_happen(tmp_path, airframe, samples):
    summary = written_summary(tmp_path, logs.on_the_stand(samples), airframe)
    assert (summary["outcome"], summary["distance"], summary["mean_speed"]) == ("stopped", 0, 0)
    for key in ("least_clearance", "tracking_rmse", "odometry_rmse", "real_time_factor"):
        assert summary[key] is None
    assert summary["timing_ms"]["mpc"]["median"] is None


def test_a_flight_that_diverged_still_gets_its_files(tmp_path, airframe):
    log = replace(logs.circling(), outcome=Outcome.CRASHED)
    for track in (log.truth, log.estimate):
        track.position[-5:] = track.velocity[-5:] = track.quaternion[-6:] = np.nan
    log.map_points[::7] = np.nan
    summary = written_summary(tmp_path, log, airframe)
    assert (summary["outcome"], summary["odometry_rmse"]) == ("crashed", None)


def test_a_track_keeps_its_digits_far_from_the_origin(tmp_path):
    track = logs.circle(np.linspace(0, 1, 301), UTM)
    write_track_csv(tmp_path / "track.csv", track)
    header, *rows = (tmp_path / "track.csv").read_text().splitlines()
    assert header == "t,x,y,z,vx,vy,vz,qx,qy,qz,qw,thrust_accel,wx,wy,wz"
    columns = [track.time, track.position, track.velocity, track.quaternion, track.thrust_accel, track.body_rates]
    np.testing.assert_allclose(np.loadtxt(rows, delimiter=","), np.column_stack(columns), rtol=0, atol=1e-7)


def test_the_estimate_is_in_tum_format(tmp_path, airframe):
    log = logs.circling()
    written_summary(tmp_path, log, airframe)
    expected = np.column_stack([log.estimate.time, log.estimate.position, log.estimate.quaternion])
    np.testing.assert_allclose(np.loadtxt(tmp_path / "estimate.tum"), expected, rtol=0, atol=1e-7)


def test_the_page_stays_small_for_a_long_flight_and_a_large_map(tmp_path, airframe):
    written_summary(tmp_path, logs.circling(duration=120.0, map_points=600_000), airframe)
    assert (tmp_path / "report.html").stat().st_size < 8e6


def test_a_file_name_that_is_not_utf8_can_be_the_title(tmp_path, airframe):
    write_flight(tmp_path, logs.on_the_stand(), airframe, logs.route(), b"caf\xe9".decode(errors="surrogateescape"))
    assert "<h1>caf?</h1>" in (tmp_path / "report.html").read_text("utf-8")
