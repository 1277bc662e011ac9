"""Files that commit f1e16ac wrote or read. They are never written again; only the table's path was made relative."""

import json
import tarfile
from pathlib import Path

import numpy as np
import pytest
import yaml
from tools.replay.bags import replay

from tailsitter.cli import optimize
from tailsitter.config import load_config
from tailsitter.files.clouds import read_pcd
from tailsitter.mission import load_mission
from tailsitter.rosdata.recording.bag import deserialize, open_bag, typestore
from tailsitter.rosdata.wire import topics
from tailsitter.rosdata.wire.basics import bag_factory
from tailsitter.supervision.mission_status import Authority, MissionStatus, Phase

FOLDER = Path(__file__).parent / "first"


@pytest.fixture(scope="module")
def unpacked(tmp_path_factory):
    folder = tmp_path_factory.mktemp("first")
    with tarfile.open(FOLDER / "recording.tar.xz") as archive:
        for member in filter(tarfile.TarInfo.isfile, archive):
            (folder / member.name).parent.mkdir(exist_ok=True)
            (folder / member.name).write_bytes(archive.extractfile(member).read())
    return folder


def assert_holds(loaded, saved):
    if isinstance(saved, dict):
        for key, value in saved.items():
            assert_holds(loaded[key], value)
    elif isinstance(saved, list):
        for pair in zip(loaded, saved, strict=True):
            assert_holds(*pair)
    else:
        assert loaded == saved


def test_every_saved_setting_keeps_its_value():
    saved = yaml.safe_load((FOLDER / "effective_settings.yaml").read_text())
    saved["aerodynamics"] = str((FOLDER / saved["aerodynamics"]).resolve())
    assert_holds(load_config(FOLDER / "effective_settings.yaml").model_dump(mode="json"), saved)


def test_the_mission_opens_whole():
    path = FOLDER / "mission.yaml"
    assert_holds(load_mission(path).model_dump(mode="json"), yaml.safe_load(path.read_text()))


def test_the_corridor_problem_is_solved(tmp_path):
    assert optimize.run([FOLDER / "corridor.json"], str(FOLDER / "effective_settings.yaml"), tmp_path, False) == 0
    assert json.loads((tmp_path / "corridor.json").read_text())["duration"] > 0.5


def test_the_map_shows_the_room(unpacked):
    points = read_pcd(unpacked / "map.pcd")
    assert len(points) > 5000 and np.abs(points[:, 1]).max() == pytest.approx(3.0, abs=0.15)


def test_every_recorded_message_of_ours_decodes(unpacked):
    by_name = {f"/{each.name}": each for each in topics.BY_TOPIC.values() if each.decode}
    with open_bag(unpacked / "bag") as bag:
        channels = {channel for channel in bag.contents.counts if channel.topic in by_name}
        assert len(bag.contents.counts) - len(channels) == 3  # the two sensors, and the settings
        values = [by_name[entry.channel.topic].decode(deserialize(entry)) for entry in bag.entries(channels)]
    assert len(values) > 1000 and all(value is not None for value in values)


def test_the_recording_replays_through_every_stage(unpacked, tmp_path):
    result = replay(unpacked, tmp_path)
    against = result.summary["against_recording"]
    assert result.status == 0 and not any("malformed" in warning for warning in result.summary["warnings"])
    assert against["position"]["compared"] > 450 and against["position"]["max"] < 0.02
    assert against["command"]["compared"] > 300 and result.summary["tracking_rmse"] < 0.05
    assert against["replans"]["attempted"] == 7 and result.summary["replans"]["feasible"] >= 5


@pytest.mark.parametrize(("reason", "by"), [("holding on request", "OPERATOR"), ("holding: no scans", "MISSION")])
def test_an_operators_order_is_recognised_in_a_status_without_ordered_by(reason, by):
    status = MissionStatus(Phase.HOLDING, reason, 0, 1, False)
    message = topics.MISSION_STATUS.encode(bag_factory(typestore()), status, 1.0)
    pairs = message.status[0].values
    del pairs[[pair.key for pair in pairs].index("ordered_by") :]  # all that has been added since
    assert len(pairs) == 5
    assert topics.MISSION_STATUS.decode(message).ordered_by is Authority[by]
