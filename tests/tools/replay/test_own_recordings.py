import json
import resource
import shutil

import numpy as np
import pytest
from mcap.reader import make_reader
from rosbags.highlevel import AnyReader
from tools.replay.bags import replay

from tailsitter.airframe.parameters import ImuMount
from tailsitter.cli import fly, optimize
from tailsitter.config import config_yaml, load_config
from tailsitter.errors import InputError

MISSION = """
start: [0, 0, 2]
guide_points: [[9, 0, 2]]
altitude_range: [1, 4]
world:
  boxes:
    - {min: [-30, -30, -1], max: [40, 30, 0]}
    - {min: [14, -9, 0], max: [15, 9, 6]}
    - {min: [-4, 5, 0], max: [9, 6, 6]}
  cylinders: [{base: [4.5, 0.3, 0], radius: 0.3, height: 6}, {base: [7, -4, 0], radius: 0.5, height: 6}]
faults:
  - {kind: clock_jump, time: 1.03, size: -100}
  - {kind: nan, time: 3.0, duration: 0.1}
  - {kind: planner_silence, time: 3.4, duration: 0.25}
  - {kind: topic_drop, topic: plan/answer, time: 2.6, duration: 1.0, size: 0.3}
  - {kind: topic_delay, topic: plan/proposal, time: 5.3, duration: 0.4, size: 0.07}
  - {kind: node_stall, node: mpc, time: 4.5, duration: 0.04}
"""


@pytest.fixture(scope="module")
def flown(tmp_path_factory):
    folder = tmp_path_factory.mktemp("flown")
    (folder / "hop.yaml").write_text(MISSION)
    assert fly.run(str(folder / "hop.yaml"), "reference", 0, None, folder, overwrite=False, record=True) == 0
    yield folder
    (folder / "bag/bag.mcap").unlink()


def test_the_bag_opens_in_other_readers_and_holds_every_stage(flown):
    with (flown / "bag/bag.mcap").open("rb") as file:
        reader = make_reader(file, validate_crcs=True)
        assert reader.get_header().profile == "ros2"
        seen = [(channel.topic, schema.encoding) for schema, channel, _ in reader.iter_messages()]
    stages = ("odometry", "registered_scan", "local_map", "plan/request", "plan/answer", "trajectory", "command")
    assert set(seen) >= {(f"/{name}", "ros2msg") for name in ("livox/lidar", "livox/imu", "flight_settings", *stages)}
    with AnyReader([flown / "bag"]) as bag:  # from the definitions in the bag alone
        assert len([bag.deserialize(data, each.msgtype).__msgtype__ for each, _, data in bag.messages()]) == len(seen)


def test_a_replay_repeats_the_flight_exactly_and_its_replans_can_be_solved(flown, tmp_path):
    result = replay(flown, tmp_path, exports=["4"])
    assert (tmp_path / "estimate.tum").read_bytes() == (flown / "estimate.tum").read_bytes()
    against, original = result.summary["against_recording"], json.loads((flown / "summary.json").read_text())
    assert against["position"]["max"] == against["command"]["max"] == 0.0
    assert against["command"]["compared"] > 300
    assert against["replans"]["identical"] == original["replans"]["attempted"] > 10
    assert original["late_plans"] > 0
    offset = result.summary["diagnosis"]["clock_offset"]  # across the jump of the clocks
    assert offset["seconds"] == pytest.approx(original["learnt"]["clock_offset_ms"]["last"] / 1e3, abs=offset["error"])
    recorded, rerun = sorted(tmp_path.glob("replan_*.json"))
    assert recorded.read_text() == rerun.read_text()
    assert optimize.run([recorded], str(tmp_path / "effective_settings.yaml"), tmp_path / "solved", False) == 0


def test_a_flight_on_px4s_imu_and_a_slow_computer_replays_exactly_through_a_hand_over(tmp_path):
    airframe = load_config().model_copy(update={"imu": ImuMount(source="px4")})
    (tmp_path / "airframe.yaml").write_text(config_yaml(airframe))
    (tmp_path / "hop.yaml").write_text(
        MISSION.partition("faults")[0] + "faults: [{kind: node_kill, node: mpc, time: 4}]"
    )
    files = (str(tmp_path / name) for name in ("hop.yaml", "airframe.yaml"))
    assert fly.run(*files, 1, None, tmp_path / "flown", overwrite=False, record=True, slowdown=2.0) == 1
    against = replay(tmp_path / "flown", tmp_path / "replay").summary["against_recording"]
    assert (tmp_path / "replay/estimate.tum").read_bytes() == (tmp_path / "flown/estimate.tum").read_bytes()
    assert against["command"]["max"] == 0.0 and against["command"]["compared"] > 200
    shutil.rmtree(tmp_path / "flown/bag")


def test_changed_settings_show_beside_the_recording(flown, tmp_path):
    result = replay(flown, tmp_path, changes=["planning_limits.max_accel=4"], start=3.3, end=7.5)
    against = result.summary["against_recording"]
    assert result.estimate[[0, -1], 0] == pytest.approx([3.3, 7.5], abs=0.011)
    assert against["position"]["max"] == 0.0
    assert against["replans"]["max_deviation"] > 0.1
    assert result.summary["tracking_rmse"] < 0.1


def test_without_planning_the_estimates_keep_the_missions_frame(flown, tmp_path):
    result = replay(flown / "bag/bag.mcap", tmp_path, plans=False)
    assert result.summary["timing_ms"]["mpc"]["calls"] == 0
    assert result.estimate[-1, 1:4] == pytest.approx(np.loadtxt(flown / "estimate.tum")[-1, 1:4], abs=0.02)


def test_a_full_disk_ends_the_recording_and_the_flight_goes_on_unchanged(flown, tmp_path, capsys):
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (12_000_000, limits[1]))
    try:
        assert fly.run(str(flown / "hop.yaml"), "reference", 0, None, tmp_path, overwrite=False, record=True) == 0
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert "the recording ended early" in capsys.readouterr().err
    assert (tmp_path / "truth.csv").read_bytes() == (flown / "truth.csv").read_bytes()
    result = replay(tmp_path, tmp_path / "replay")
    assert "cut short" in " ".join(result.summary["warnings"])
    assert result.summary["against_recording"]["position"]["max"] == 0.0


def test_overwriting_never_removes_what_is_not_a_bag(flown, tmp_path):
    (tmp_path / "bag").mkdir()
    (tmp_path / "bag/notes.txt").write_text("mine")
    with pytest.raises(InputError, match="Move it away"):
        fly.run(str(flown / "hop.yaml"), "reference", 0, None, tmp_path, overwrite=True, record=True)
    assert (tmp_path / "bag/notes.txt").exists()
