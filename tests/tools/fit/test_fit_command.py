import json
import shutil

import numpy as np
import pytest
from tools.fit.flights import DEGREES, normal_coefficients, record

from tailsitter.cli.fit import run
from tailsitter.config import load_config
from tailsitter.errors import InputError
from tailsitter.rosdata.recording.bag import open_bag
from tailsitter.rosdata.recording.writer import BagWriter


@pytest.fixture(scope="module")
def flown(tmp_path_factory):
    folder = tmp_path_factory.mktemp("flight")
    yield folder / "bag", record(folder, "misshapen", wind=(2, -1.5, 0))
    shutil.rmtree(folder)


def errors(bag, truth, out):
    """The largest relative error of the normal force over the angles flown, before and after."""
    assert run(bag, "reference", out, False, None) == 0
    ranges = json.loads((out / "summary.json").read_text())["angles_flown_deg"]
    is_flown = np.any([(first <= DEGREES) & (last >= DEGREES) for first, last in ranges], axis=0)
    assert is_flown[180 + 30 : 180 + 90].mean() > 0.7
    tables = (normal_coefficients(load_config(name)) for name in ("reference", out / "airframe.yaml"))
    before, after = (np.abs(table[is_flown] / truth[is_flown] - 1).max() for table in tables)
    print(f"over {ranges}: {before:.1%} before, {after:.1%} after")
    return before, after


def copy(bag, folder, topics, seconds=1000, rename=lambda topic: topic):
    """As `ros2 bag record` would have saved these topics, on the wall clock and without our settings."""
    writer = BagWriter(folder, is_real_time=False)
    with open_bag(bag) as source:
        channels = {each for each in source.contents.counts if each.topic in topics}
        for entry in source.entries(channels, end=seconds * 10**9):
            writer.write(rename(entry.channel.topic), entry.channel.type_name, entry.time, entry.data)
    writer.close()
    return folder


NEEDED = ("/odometry", "/command", "/livox/imu")


def test_it_recovers_a_misshapen_wing_within_a_tenth_in_wind(flown, tmp_path):
    before, after = errors(*flown, tmp_path)
    assert before > 0.2 and after < 0.1
    assert "Normal force coefficient" in (tmp_path / "report.html").read_text()
    with pytest.raises(InputError, match="already holds"):
        run(flown[0], "reference", tmp_path, False, None)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("wing", "wind", "gust", "seed"), [("weak", (0, 0, 0), 0, 1), ("misshapen", (2, -1.5, 0), 0.5, 0)]
)
def test_it_recovers_a_wing_in_calm_air_and_in_light_gusts(tmp_path, wing, wind, gust, seed):
    truth = record(tmp_path, wing, wind, gust, seed)
    before, after = errors(tmp_path / "bag", truth, tmp_path / "fit")
    assert before > 0.25 and after < 0.1


@pytest.mark.slow
def test_a_short_flight_in_strong_gusts_is_doubtful(tmp_path):
    record(tmp_path, "strong", (-3, 2, 0), gust=1, seed=1)
    assert run(tmp_path / "bag", "reference", tmp_path / "fit", False, None) == 1


def test_a_flight_too_slow_for_its_wing_is_refused(flown, tmp_path, monkeypatch):
    monkeypatch.setattr("tailsitter.tools.fit.blending.LEAST_PRESSURE", 100.0)
    with pytest.raises(InputError, match="Record a faster flight"):
        run(flown[0], "reference", tmp_path / "fit", False, None)


def test_three_topics_in_a_namespace_are_enough(flown, tmp_path):
    bag = copy(flown[0], tmp_path / "bag", NEEDED, rename=lambda topic: f"/uav{topic}")
    assert errors(bag, flown[1], tmp_path / "fit")[1] < 0.1


@pytest.mark.parametrize(
    ("topics", "seconds", "complaint"),
    [
        (NEEDED[::2], 3, "command: it has no topic"),
        (NEEDED[:2], 3, "no IMU topic"),
        (NEEDED, 2, "s of flight"),
    ],
)
def test_a_recording_that_cannot_tell_is_refused(flown, tmp_path, topics, seconds, complaint):
    with pytest.raises(InputError, match=complaint):
        run(copy(flown[0], tmp_path / "bag", topics, seconds), "reference", tmp_path / "fit", False, None)
    assert not (tmp_path / "fit").exists()
