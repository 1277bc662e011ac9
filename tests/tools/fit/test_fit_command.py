import json
import shutil

import numpy as np
import pytest
from tools.fit.flights import airframe_file, flown_within, normal_coefficients, record, summary_in

from tailsitter.cli.fit import run
from tailsitter.config import load_config
from tailsitter.errors import InputError
from tailsitter.rosdata.recording import manifest
from tailsitter.rosdata.recording.bag import deserialize, open_bag, typestore
from tailsitter.rosdata.recording.writer import BagWriter
from tailsitter.sim.hardware import Flaws
from tailsitter.tools.replay.sources import find_manifest


@pytest.fixture(scope="module")
def flown(tmp_path_factory):
    folder = tmp_path_factory.mktemp("flight")
    yield record(folder, "misshapen", wind=(2, -1.5, 0))
    shutil.rmtree(folder)


def errors(bag, truth, out):
    """The largest relative error of the normal force over the angles flown, before and after."""
    assert run(bag, "reference", out, False, None) == 0
    ranges = summary_in(out)["angles_flown_deg"]
    is_flown = flown_within(ranges)
    assert is_flown[180 + 30 : 180 + 90].mean() > 0.7
    tables = (normal_coefficients(load_config(name)) for name in ("reference", out / "airframe.yaml"))
    before, after = (np.abs(table[is_flown] / truth[is_flown] - 1).max() for table in tables)
    print(f"over {ranges}: {before:.1%} before, {after:.1%} after")
    return before, after


def copy(bag, folder, topics, seconds=1000, rename=lambda topic: topic, settings=None):
    """As `ros2 bag record` would have saved these topics. With `settings` to edit it, the manifest too."""
    writer = BagWriter(folder, is_real_time=False)
    with open_bag(bag) as source:
        if settings:
            settings(content := find_manifest(source).content)
            text = typestore().types[manifest.TYPE_NAME](json.dumps(content))
            writer.write(
                f"/{manifest.TOPIC}", manifest.TYPE_NAME, 0, typestore().serialize_cdr(text, manifest.TYPE_NAME)
            )
        channels = {each for each in source.contents.counts if each.topic in topics}
        for entry in source.entries(channels, end=seconds * 10**9):
            writer.write(rename(entry.channel.topic), entry.channel.type_name, entry.time, entry.data)
    writer.close()
    return folder


NEEDED = ("/odometry", "/command", "/livox/imu")


def test_it_recovers_a_misshapen_wing_within_a_tenth_in_wind(flown, tmp_path):
    before, after = errors(flown.bag, flown.normal, tmp_path)
    assert before > 0.2 and after < 0.1
    assert "Normal force coefficient" in (tmp_path / "report.html").read_text()
    with pytest.raises(InputError, match="already holds"):
        run(flown.bag, "reference", tmp_path, False, None)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("wing", "wind", "gust", "seed"), [("weak", (0, 0, 0), 0, 1), ("misshapen", (2, -1.5, 0), 0.5, 0)]
)
def test_it_recovers_a_wing_in_calm_air_and_in_light_gusts(tmp_path, wing, wind, gust, seed):
    truth = record(tmp_path, wing, wind, gust, seed).normal
    before, after = errors(tmp_path / "bag", truth, tmp_path / "fit")
    assert before > 0.25 and after < 0.1


@pytest.mark.slow
@pytest.mark.parametrize("gust", [1, 1.5])
def test_a_short_flight_in_strong_gusts_is_doubtful_or_as_good_as_stated(tmp_path, gust):
    truth = record(tmp_path, "strong", (-3, 2, 0), gust=gust, seed=1).normal
    status = run(tmp_path / "bag", "reference", tmp_path / "fit", False, None)
    summary, fitted = summary_in(tmp_path / "fit"), normal_coefficients(load_config(tmp_path / "fit/airframe.yaml"))
    is_flown = flown_within(summary["angles_flown_deg"])
    error = np.linalg.norm((fitted - truth)[is_flown]) / np.linalg.norm(truth[is_flown])
    print(f"RMS error {error:.1%}, ± {summary['normal_force_uncertainty']:.1%}")
    assert status == 1 or (gust == 1 and error < summary["normal_force_uncertainty"])
    turn = summary["calibration"]["lidar_rpy_deg"]  # the true one is none
    assert (np.abs(turn["change"]) < 1.5 * np.array(turn["uncertainty"])).all()


@pytest.fixture(scope="module")
def slow_seconds(flown):
    """The climb, the turn, and the first metre of the first leg."""
    with open_bag(flown.bag) as bag:
        entries = bag.entries({each for each in bag.contents.counts if each.topic == "/odometry"})
        return next(entry.time / 1e9 for entry in entries if deserialize(entry).pose.pose.position.x > 1)


@pytest.fixture(scope="module")
def slow_bag(flown, slow_seconds, tmp_path_factory):
    return copy(flown.bag, tmp_path_factory.mktemp("slow") / "<b>bag", NEEDED, slow_seconds)


def test_a_slow_flight_without_scans_gives_the_rate_lag_and_keeps_the_rest(slow_bag, tmp_path, capsys):
    assert run(slow_bag, "reference", tmp_path, False, None) == 0
    summary, new, old = summary_in(tmp_path), load_config(tmp_path / "airframe.yaml"), load_config()
    assert summary["angles_flown_deg"] == [] and np.array_equal(new.wing, old.wing)
    lag = summary["calibration"]["mpc.rate_lag"]
    assert lag["revealed"] and new.mpc.rate_lag == lag["after"]
    assert new.mpc.rate_lag + new.mpc.command_delay == pytest.approx(Flaws().rate_lag, abs=0.005)
    assert (new.sensors, new.lidar_position, new.zero_thrust_airspeed) == (old.sensors, old.lidar_position, None)
    said, page = capsys.readouterr().out, (tmp_path / "report.html").read_text()
    for text in ("sensors.lidar_time_offset", "not revealed", "too slow to show the wing", "no LiDAR topic"):
        assert text in said and text in page
    assert "&lt;b&gt;bag" in page and "<b>bag" not in page


def test_a_flight_that_reveals_nothing_is_refused(slow_bag, tmp_path, monkeypatch):
    for module in ("figures", "mounting"):
        monkeypatch.setattr(f"tailsitter.tools.fit.{module}.revealed", lambda change, *_: np.atleast_1d(change) > 1e9)
    with pytest.raises(InputError, match="Record a faster flight"):
        run(slow_bag, "reference", tmp_path / "fit", False, None)
    assert not (tmp_path / "fit").exists()


def test_an_offset_that_was_set_in_flight_is_not_counted_twice(flown, slow_seconds, tmp_path):
    def with_offset(content):
        content["step_rate"] = None
        content["airframe"]["sensors"]["lidar_time_offset"] = 0.02

    bag = copy(flown.bag, tmp_path / "bag", (*NEEDED, "/livox/lidar"), slow_seconds, settings=with_offset)
    assert run(bag, "reference", tmp_path / "fit", False, None) == 0
    assert summary_in(tmp_path / "fit")["calibration"]["sensors.lidar_time_offset"]["revealed"]
    assert load_config(tmp_path / "fit/airframe.yaml").sensors.lidar_time_offset == pytest.approx(0, abs=0.002)


def test_a_wrong_lidar_topic_or_imu_is_refused(flown, slow_bag, tmp_path):
    with pytest.raises(InputError, match="no LiDAR topic"):
        run(slow_bag, "reference", tmp_path / "fit", False, None, "/cloud")
    with pytest.raises(InputError, match="flown on the IMU `lidar`"):
        run(flown.bag, airframe_file(tmp_path, flown.config, imu={"source": "px4"}), tmp_path / "fit", False, None)


def test_three_topics_in_a_namespace_are_enough(flown, tmp_path):
    bag = copy(flown.bag, tmp_path / "bag", NEEDED, rename=lambda topic: f"/uav{topic}")
    assert errors(bag, flown.normal, tmp_path / "fit")[1] < 0.1


@pytest.mark.parametrize(
    ("topics", "seconds", "complaint"),
    [
        (NEEDED[::2], 3, "command: it has no topic"),
        (NEEDED[:2], 4, "no IMU topic"),
        (NEEDED, 3.3, "s of flight"),
    ],
)
def test_a_recording_that_cannot_tell_is_refused(flown, tmp_path, topics, seconds, complaint):
    with pytest.raises(InputError, match=complaint):
        run(copy(flown.bag, tmp_path / "bag", topics, seconds), "reference", tmp_path / "fit", False, None)
    assert not (tmp_path / "fit").exists()
