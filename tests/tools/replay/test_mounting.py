from dataclasses import replace

import numpy as np
import pytest
from rosdata.recording.containers import STORES, write_bag
from scipy.spatial.transform import Rotation
from sensors.layouts import transforms
from tools.replay.bags import EPOCH, replay_rows, rows_of, sensed

from tailsitter.config import load_config
from tailsitter.messages import Scan
from tailsitter.odometry.mounting import Mounting
from tailsitter.rosdata.recording.bag import open_bag
from tailsitter.rosdata.wire.basics import bag_factory
from tailsitter.tools.replay.job import Job, Options
from tailsitter.tools.replay.mounting import lidar_in_imu

TURN, PLACE = Rotation.from_euler("xyz", [170, 20, -75], degrees=True), np.array([0.4, -0.2, 0.3])
LEVEL, MAST = Rotation.identity(), Rotation.from_euler("z", 1.0)
FRAME = "<b>lidar"
# The IMU is at (1, 0, 0) in base_link, and the LiDAR hangs from a mast on another branch.
CHAIN = [
    ("base_link", "/sensor", (1, 0, 0), LEVEL),
    ("/base_link", "mast", (1, 0, 2), MAST),
    ("mast", FRAME, MAST.inv().apply(PLACE - (0, 0, 2)), MAST.inv() * TURN),
]


def tf_rows(links, is_ros1=False, topic="/tf_static"):
    """One message for each link, as separate publishers send them."""
    store = STORES[is_ros1]
    serialize = store.serialize_ros1 if is_ros1 else store.serialize_cdr
    messages = [transforms(bag_factory(store), 0, [link]) for link in links]
    return [(topic, m.__msgtype__, EPOCH * 10**9, bytes(serialize(m, m.__msgtype__))) for m in messages]


def job_of(folder, extra, container="mcap", layout="livox", **options):
    rows = extra + rows_of(sensed(0, 0.3), layout, container == "ros1", lidar_frame=FRAME)
    with open_bag(write_bag(folder / "bag", container, rows)) as bag:
        return Job(bag, Options(**options), folder)


def assert_mounted(mounting):
    np.testing.assert_allclose(lidar_in_imu(mounting)[:3], np.column_stack([TURN.as_matrix(), PLACE]), atol=1e-9)


@pytest.mark.parametrize("container", ["mcap", "ros1"])
@pytest.mark.parametrize(("topic", "repeats"), [("/tf_static", 1), ("/robot/tf_static", 1), ("/tf", 3)])
def test_a_chain_of_frames_gives_the_mounting(tmp_path, container, topic, repeats):
    job = job_of(tmp_path, tf_rows(CHAIN * repeats, container == "ros1", topic), container)
    assert_mounted(job.mounting)
    assert_mounted(Mounting.of(job.config))  # as effective_settings.yaml and the live nodes get it
    assert job.mounting_source == topic.removeprefix("/robot")


@pytest.mark.parametrize("container", ["mcap", "ros1"])
def test_a_custom_message_has_a_frame_too(tmp_path, container):
    assert_mounted(
        job_of(tmp_path, tf_rows([("sensor", FRAME, PLACE, TURN)], container == "ros1"), container, "custom").mounting
    )


def test_a_mission_without_an_airframe_takes_the_bags_mounting(tmp_path):
    assert_mounted(job_of(tmp_path, tf_rows(CHAIN), mission="lab").mounting)


@pytest.mark.parametrize(
    ("rows", "reason"),
    [
        (tf_rows(CHAIN[1:]), "no fixed transforms"),
        (tf_rows([("a", FRAME, PLACE, TURN), (FRAME, "a", PLACE, TURN)]), "no fixed transforms"),
        (tf_rows([("sensor", FRAME, PLACE * k, TURN) for k in (1, 2)], topic="/tf"), "no fixed transforms"),
        (tf_rows([("sensor", FRAME, PLACE * np.nan, TURN)]), "1 malformed"),
        ([(*row[:3], row[3][:30]) for row in tf_rows(CHAIN)], "3 malformed"),
        (tf_rows([("sensor", FRAME, PLACE * 1000, TURN)]), "no mounting"),
    ],
    ids=["broken", "loop", "moving", "nan", "cut", "millimetres"],
)
def test_frames_that_give_no_mounting_say_why(tmp_path, rows, reason):
    job = job_of(tmp_path, rows)
    assert job.mounting_source is None
    assert reason in job.bag_mounting.source
    assert np.array_equal(lidar_in_imu(job.mounting), np.eye(4))


@pytest.mark.parametrize(
    ("options", "source"),
    [({"airframe": "reference"}, "--airframe"), ({"lidar_pose": "0,0,0.1"}, "--lidar-pose")],
)
def test_what_the_user_gives_wins_and_the_disagreement_is_reported(tmp_path, options, source):
    rows = tf_rows(CHAIN) + rows_of(sensed(0, 0.8), lidar_frame=FRAME)
    summary = replay_rows(tmp_path, rows, **options).summary
    assert summary["diagnosis"]["mounting"]["source"] == source
    assert summary["diagnosis"]["mounting"]["lidar_rpy_deg_in_imu"] == pytest.approx([0, 0, 0], abs=1e-9)
    assert "That was used, but /tf_static differs by" in summary["warnings"][0]


def test_an_assumed_mounting_is_said_and_the_frames_name_stays_text(tmp_path, capsys):
    result = replay_rows(tmp_path, rows_of(sensed(0, 0.8), lidar_frame=FRAME))
    assert "mounting" in result.unsound
    assert "taken to be at the IMU" in result.summary["assumptions"][0]
    assert FRAME in capsys.readouterr().out
    assert FRAME not in (tmp_path / "out/report.html").read_text()


def test_a_lidar_far_from_the_imu_and_turned_gives_the_true_path(tmp_path):
    own_place = -np.array(load_config().imu_position_in_lidar)

    def remounted(m):
        return replace(m, points=TURN.inv().apply(m.points + own_place - PLACE)) if isinstance(m, Scan) else m

    errors = []
    for start in (5.9, 6.0, 6.1):  # the last bit of the points moves one start's error by a centimetre
        rows, folder = rows_of(sensed(start, 9), restamp=remounted, lidar_frame=FRAME), tmp_path / str(start)
        folder.mkdir()
        result = replay_rows(folder, [(*row[:2], rows[0][2], row[3]) for row in tf_rows(CHAIN)] + rows)
        assert result.summary["warnings"] == result.summary["assumptions"] == []
        errors.append(result.error())
    assert np.mean(errors) < 0.03
    assert_mounted(Mounting.of(load_config(folder / "out/effective_settings.yaml")))
