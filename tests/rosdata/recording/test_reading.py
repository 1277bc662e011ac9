import os
import sqlite3
from contextlib import closing

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from rosdata.recording.containers import CONTAINERS, data_file, write_bag

from tailsitter.errors import InputError
from tailsitter.rosdata.recording.bag import open_bag

_rng = np.random.default_rng(0)
ROWS = [
    (
        *(("/big", "sensor_msgs/msg/PointCloud2") if step % 10 == 9 else ("/small", "sensor_msgs/msg/Imu")),
        10**18 + step * 10**7,
        b"\0\1\0\0" + _rng.bytes(60_000 if step % 10 == 9 else 300),
    )
    for step in range(440)
]


def read(path, *span):
    with open_bag(path) as bag:
        entries = bag.entries(bag.contents.counts, *span)
        return [(*entry.channel[:2], entry.time, entry.data) for entry in entries], bag.warnings


def cut(path, share):
    os.truncate(data_file(path), round(share * data_file(path).stat().st_size))


@pytest.mark.parametrize("container", CONTAINERS)
def test_every_container_gives_its_messages_in_order_and_by_time(tmp_path, container):
    path = write_bag(tmp_path / "bag", container, ROWS)
    path = path.rename(path.with_stem("a bag?#%"))
    assert read(path) == (ROWS, [])
    assert read(path, ROWS[200][2], ROWS[230][2]) == (ROWS[200:231], [])
    with open_bag(path) as bag:
        assert sorted(bag.contents.counts.values()) == [44, 396]
        assert bag.duration == pytest.approx(4.39)


@pytest.mark.parametrize("container", [name for name in CONTAINERS if "split" not in name])
def test_a_bag_cut_short_gives_everything_up_to_the_cut(tmp_path, container):
    path = write_bag(tmp_path / "bag", container, ROWS)
    cut(path, 0.6)
    rows, warnings = read(path)
    assert rows == ROWS[: len(rows)]
    # A compressor's last block is lost with it, and those of bz2 and lz4 are long.
    assert len(rows) > (0.35 if container in ("ros1-bz2", "ros1-lz4", "mcap-lz4") else 0.53) * len(ROWS)
    assert any("cut short" in warning for warning in warnings)


@pytest.mark.parametrize("container", ["mcap", "sqlite3", "ros1"])
def test_a_tail_of_zeros_after_a_loss_of_power_ends_the_bag(tmp_path, container):
    path = write_bag(tmp_path / "bag", container, ROWS)
    cut(path, 0.5)
    cut(path, 2.0)
    rows, warnings = read(path)
    assert len(rows) > 200
    assert rows[:200] == ROWS[:200]
    assert warnings


@pytest.mark.parametrize("container", ["mcap-split", "sqlite3-split", "sqlite3-message", "mcap-file"])
def test_a_bag_without_metadata_is_read_whole_with_a_warning(tmp_path, container):
    path = write_bag(tmp_path / "bag", container, ROWS)
    (path / "metadata.yaml").unlink()
    rows, (warning,) = read(path)
    assert rows == ROWS
    assert "metadata.yaml" in warning


def test_missing_and_empty_parts_are_named(tmp_path):
    path = write_bag(tmp_path / "bag", "mcap-split", ROWS)
    (path / "flight_1.mcap").unlink()
    cut(path / "flight_10.mcap", 0)
    rows, warnings = read(path)
    assert rows == ROWS[:40] + ROWS[80:400]
    assert [warning.split()[0] for warning in warnings] == ["flight_1.mcap", "flight_10.mcap"]


@pytest.mark.parametrize("container", ["mcap", "mcap-storage", "mcap-lz4", "sqlite3", "ros1"])
def test_reading_goes_on_after_a_damaged_stretch(tmp_path, container):
    path = write_bag(tmp_path / "bag", container, ROWS)
    with data_file(path).open("r+b") as file:
        file.seek(1_000_000)
        file.write(bytes(200_000))
    rows, warnings = read(path)
    assert rows[-50:] == ROWS[-50:]
    assert "damaged" in warnings[0]


def test_messages_still_in_the_journal_are_read_and_the_bag_is_left_alone(tmp_path):
    path = write_bag(tmp_path / "bag", "sqlite3-bare", ROWS[:10])
    with closing(sqlite3.connect(path)) as database:
        database.execute("PRAGMA journal_mode=WAL")
        database.execute("INSERT INTO messages (topic_id, timestamp, data) VALUES (1, ?, ?)", ROWS[10][2:])
        database.commit()
        before = {file: file.read_bytes() for file in path.parent.iterdir()}
        rows, (warning,) = read(path)
        assert before == {file: file.read_bytes() for file in path.parent.iterdir()}
    assert rows == ROWS[:11]
    assert "never closed" in warning


@pytest.mark.parametrize("container", ["mcap", "mcap-storage", "mcap-unchunked", "sqlite3", "ros1", "ros1-lz4"])
def test_no_damage_gives_a_traceback(tmp_path, container):
    path = data_file(write_bag(tmp_path / "bag", container, [(*row[:3], row[3][:5000]) for row in ROWS[:30]]))
    whole = path.read_bytes()

    @settings(max_examples=60, suppress_health_check=list(HealthCheck))
    @given(seed=st.integers(0, 10**6), faults=st.sampled_from([1, 10, 200]), is_cut=st.booleans())
    def check(seed, faults, is_cut):
        rng, data = np.random.default_rng(seed), np.frombuffer(whole, np.uint8).copy()
        data[(len(data) * rng.beta(0.3, 0.3, faults)).astype(int) % len(data)] = rng.integers(0, 256, faults)
        path.write_bytes(data[: rng.integers(len(data)) if is_cut else None].tobytes())
        try:
            rows, _ = read(path)
        except InputError as error:
            assert error.source == path
        else:
            assert all(isinstance(time, int) and isinstance(data, bytes) for _, _, time, data in rows)

    check()


@pytest.mark.parametrize(("content", "problem"), [(None, "no such file"), (b"", "empty"), (b"hello", "not a ROS bag")])
def test_what_is_not_a_bag_is_refused(tmp_path, content, problem):
    if content is not None:
        (tmp_path / "a.mcap").write_bytes(content)
    with pytest.raises(InputError, match=problem):
        read(tmp_path / "a.mcap")


def test_a_folder_that_holds_one_bag_stands_for_it(tmp_path):
    write_bag(tmp_path / "first", "mcap", ROWS[:5])
    assert read(tmp_path)[0] == ROWS[:5]
    write_bag(tmp_path / "second", "mcap", ROWS[:5])
    with pytest.raises(InputError, match="Give one of first, second"):
        read(tmp_path)
