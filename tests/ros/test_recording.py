"""The recorder and the player as real processes, over DDS on this computer."""

import time

import numpy as np
import pytest
from rosdata.recording.containers import write_bag
from tools.replay.bags import EPOCH, flight, replay, rows_of, sensed

from tailsitter.ros.description import describe
from tailsitter.ros.session import Session
from tailsitter.tools.replay.launching import prepare_replay


def test_a_played_bag_drives_the_live_nodes_and_their_recording_replays_alike(with_ros, tmp_path):
    start, heading = flight().positions[0].round(3).tolist(), np.degrees(flight().heading)
    mission = tmp_path / "mission.yaml"
    route = f"start: {start}, start_heading_deg: {heading}, guide_points: [[120, -5, 3]], altitude_range: [1, 8]"
    mission.write_text(f"{{{route}}}")
    source = write_bag(tmp_path / "source", "ros1", rows_of(sensed(0, 5), "custom", is_ros1=True))
    asked = {"bag": str(source), "mission": str(mission), "speed_percent": 50}
    programs, settings = prepare_replay(asked | {"record": True, "record_to": str(tmp_path / "bag")}, tmp_path)
    assert "px4_bridge" not in programs

    with Session(describe(programs, settings), tmp_path) as session:
        deadline = time.monotonic() + 600  # the first run compiles
        while not session.ended() and time.monotonic() < deadline:
            time.sleep(0.2)
        assert session.ended() == {"player": 0}, session.log_path.read_text()
    assert set(session.ended().values()) == {0}, session.log_path.read_text()

    result = replay(tmp_path / "bag", tmp_path / "out")
    against = result.summary["against_recording"]
    assert result.estimate[-1, 0] - EPOCH == pytest.approx(5.0, abs=0.05)
    assert against["position"]["compared"] > 300
    assert against["position"]["max"] < 0.05
    assert against["replans"]["attempted"] > 0
    assert against["command"]["compared"] > 50
