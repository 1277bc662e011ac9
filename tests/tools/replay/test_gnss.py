"""Fixes in our own recordings and in other people's."""

import json
import shutil
from dataclasses import replace

import numpy as np
import pytest
from rosdata.recording.containers import STORES
from tools.replay.bags import EPOCH, flight, replay, replay_rows, rows_of, sensed

from tailsitter.airframe.parameters import GnssMount
from tailsitter.cli import fly
from tailsitter.config import config_yaml, load_config
from tailsitter.errors import InputError
from tailsitter.geometry.earth import to_local, to_places
from tailsitter.geometry.frames import Frame
from tailsitter.messages import Fix, ImuSample
from tailsitter.rosdata.wire import topics
from tailsitter.rosdata.wire.basics import bag_factory
from tailsitter.tools.replay.ordering import SteadyClock

ORIGIN, TO_EARTH = (47.4, 8.55, 480.0), Frame(2.0)
MISSION = """
origin: {latitude: 47.4, longitude: 8.55, altitude: 480}
start: [0, 0, 2]
start_heading_error_deg: 20
guide_points: [[8, 0, 2]]
altitude_range: [1, 4]
world: {boxes: [{min: [-60, -60, -1], max: [60, 60, 0]}]}
"""


def fix_rows(topic="/gps/fix", every=0.2, clock_error=0.0):
    """A tenth of a second late, as the odometry expects."""
    store, rows = STORES[False], []
    for time in np.arange(4.0, 8.0, every):
        (place,) = to_places(ORIGIN, TO_EARTH.apply(flight().positions[round(200 * (time - 0.1))])[None])
        message = topics.GNSS.encode(bag_factory(store), Fix(EPOCH + time + clock_error, *place, 1.0, 2.0), 0.0)
        data = bytes(store.serialize_cdr(message, message.__msgtype__))
        rows.append((topic, message.__msgtype__, EPOCH * 10**9 + round(1e9 * time), data))
    return rows


def features(folder):
    return json.loads((folder / "track.geojson").read_text())["features"]


def test_the_busiest_receiver_of_a_foreign_bag_puts_the_whole_track_on_earth(tmp_path):
    result = replay_rows(tmp_path, rows_of(sensed(4.0, 8.0)) + fix_rows() + fix_rows("/phone", every=1.0))
    assert result.summary["topics"]["gnss"] == "/gps/fix" and "gnss" not in result.unsound
    assert "--gnss-topic" in " ".join(result.summary["assumptions"]) and result.error() < 0.2
    (track,) = features(tmp_path / "out")
    places = np.array([to_local(ORIGIN, (lat, lon, alt)) for lon, lat, alt in track["geometry"]["coordinates"]])
    times = np.array(track["properties"]["times"]) + result.summary["bag_start"] - EPOCH
    truth = TO_EARTH.apply(flight().positions[np.rint(200 * times).astype(int)])
    assert np.linalg.norm(places - truth, axis=1).max() < 1.0
    assert "track.geojson" in (tmp_path / "out/report.html").read_text()


def test_fixes_on_another_clock_are_reported_and_the_options_are_checked(tmp_path):
    result = replay_rows(tmp_path, rows_of(sensed(4.0, 5.5)) + fix_rows(clock_error=-18.0), end=1.5)
    assert "IMU's clock" in result.summary["diagnosis"]["gnss"]["text"] and "gnss" in result.unsound
    assert result.status == 0 and not (tmp_path / "out/track.geojson").exists()
    (bag,) = tmp_path.glob("bag*")
    refused = {
        "Give one of /gps/fix": {"gnss_topic": "/other"},
        "--no-gnss contradicts": {"gnss_topic": "/gps/fix", "uses_gnss": False},
        "has no origin": {"gnss_topic": "/gps/fix", "mission": "lab"},
    }
    for message, options in refused.items():
        with pytest.raises(InputError, match=message):
            replay(bag, tmp_path / "out", **options)
    assert "gnss" not in replay(bag, tmp_path / "out", uses_gnss=False, end=0.6).summary["topics"]


def test_fixes_follow_a_clock_that_steps_back():
    def stamped(times):
        return np.where(times < 2.0, times, times - 100.0)

    clock, times = SteadyClock(), np.arange(20) * 0.2 + 0.1
    samples = [ImuSample(time, np.zeros(3), np.zeros(3)) for time in stamped(np.arange(800) * 0.005)]
    next(clock.merge(samples, []))
    fixes = clock.ordered_fixes(replace(Fix(0.0, *ORIGIN), time=time) for time in stamped(times))
    assert [fix.time for fix in fixes] == pytest.approx(times)


@pytest.mark.parametrize("source", ["px4", pytest.param("topic", marks=pytest.mark.slow)])
def test_a_flight_on_gnss_replays_exactly_and_in_the_missions_frame(tmp_path, source):
    config = load_config().model_copy(update={"gnss": GnssMount(source=source)})
    (tmp_path / "airframe.yaml").write_text(config_yaml(config))
    (tmp_path / "hop.yaml").write_text(MISSION)
    flown, files = tmp_path / "flown", (str(tmp_path / name) for name in ("hop.yaml", "airframe.yaml"))
    assert fly.run(*files, 0, None, flown, overwrite=False, record=True) == 0
    result, original = replay(flown, tmp_path / "again"), np.loadtxt(flown / "estimate.tum")
    against = result.summary["against_recording"]
    assert against["position"]["max"] == against["command"]["max"] == 0.0
    np.testing.assert_allclose(result.estimate[:, :4], original[:, :4], atol=1e-5)
    assert [each["properties"]["kind"] for each in features(tmp_path / "again")] == ["track", "guide_point"]
    alone = replay(flown, tmp_path / "alone", plans=False)
    assert alone.estimate[-1, 1:4] == pytest.approx(original[-1, 1:4], abs=0.2)
    shutil.rmtree(flown / "bag")
