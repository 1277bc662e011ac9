import os
import shutil
import time
from pathlib import Path
from types import SimpleNamespace

import pytest
from rosbags.rosbag2 import Reader

from tailsitter.rosdata.recording import writer as writer_module
from tailsitter.rosdata.recording.rotation import TAG_FILE, Rotation
from tailsitter.rosdata.recording.writer import BagWriter

MB = 1_000_000


@pytest.fixture(autouse=True)
def disk(tmp_path, monkeypatch):
    """Of 40 MB, so that 2 MB are kept free and deleting starts at 4 MB. `taken` is what other programs use."""
    disk = SimpleNamespace(total=40 * MB, taken=0)

    def usage(_):
        used = sum(file.lstat().st_size for file in tmp_path.rglob("*") if file.is_file())
        return SimpleNamespace(total=disk.total, free=disk.total - disk.taken - used)

    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(shutil, "disk_usage", usage)
    monkeypatch.setattr(writer_module, "RESERVE", 0)
    return disk


def earlier_run(megabytes=5, was_flown=False):
    """As a loss of power leaves it: without its metadata."""
    rotation = Rotation(print)
    rotation.bag.mkdir()
    with (rotation.bag / "bag.mcap").open("wb") as file:
        file.truncate(megabytes * MB)
    if was_flown:
        rotation.mark_flown()
    rotation.close()
    return rotation.bag.parent


def record(megabytes):
    rotation = Rotation(print)
    writer = BagWriter(rotation.bag, is_real_time=True, make_room=rotation.make_room)
    for step in range(2 * megabytes):
        writer.write("/cloud", "sensor_msgs/msg/PointCloud2", step, bytes(MB // 2))
        while writer._backlog and writer.failure is None:
            time.sleep(0.001)
    writer.close()
    rotation.close()
    with Reader(rotation.bag) as reader:
        return [run.folder for run in rotation.deleted], writer.failure, reader.message_count / 2


def files():
    return {file for file in Path().rglob("*") if file.is_file()}


def test_nothing_is_deleted_while_there_is_room():
    earlier_run()
    before = files()
    assert record(20) == ([], None, 20)
    assert before < files()


def test_the_oldest_go_first_whatever_the_clock_said():
    runs = []
    for number in range(7):
        run = earlier_run()
        renamed = run.rename(run.with_name(f"flight-1970010{9 - number}-000000"))
        tag = renamed / TAG_FILE
        tag.write_text(tag.read_text().replace(run.name, renamed.name))
        os.utime(tag, (100 - number, 100 - number))
        runs.append(renamed)
    assert record(9) == (runs[:2], None, 9)
    assert [run.exists() for run in runs] == [False] * 2 + [True] * 5


def test_a_day_on_the_bench_goes_before_the_older_flights():
    flights, idle = [earlier_run(was_flown=True) for _ in range(2)], earlier_run(25)
    assert record(6)[0] == [idle] and all((flight / "bag").exists() for flight in flights)


def test_flight_after_flight_is_recorded_whole():
    for _ in range(9):
        assert record(8)[1:] == (None, 8)
        assert shutil.disk_usage(".").free > 2 * MB


def test_an_endless_recording_ends_whole_and_spares_the_latest_flights():
    runs = [earlier_run() for _ in range(7)]
    deleted, failure, megabytes = record(60)
    assert (deleted, failure) == (runs[:4], "the disk is full")
    assert 21 <= megabytes <= 24 and shutil.disk_usage(".").free > MB


def test_a_full_disk_is_cleared_before_anything_is_written(disk, capsys):
    runs = [earlier_run(3) for _ in range(4)]
    disk.taken = shutil.disk_usage(".").free
    rotation = Rotation(print)
    rotation.close()
    assert [run.folder for run in rotation.deleted] == runs[:2]
    told = [f"the disk is low: deleted the bag in {run.resolve()}, 3 MB" for run in runs[:2]]
    assert capsys.readouterr().out.splitlines() == told


def test_a_program_that_fills_the_disk_does_not_cost_every_bag(disk):
    runs = [earlier_run() for _ in range(4)]
    rotation = Rotation(print)
    disk.taken = disk.total
    rotation.make_room(MB)
    rotation.close()
    assert [run.exists() for run in runs] == [False, True, True, True]


def link_away(path):
    path.symlink_to(path.rename("elsewhere").resolve())


@pytest.mark.parametrize(
    "claim",
    [
        lambda run: (run / TAG_FILE).unlink(),
        lambda run: (run / TAG_FILE).write_bytes(b"\xff someone else's"),
        lambda run: run.rename(run.with_name("the-crash")),
        lambda run: (run / "bag" / "notes.txt").touch(),
        link_away,
        lambda run: link_away(run / "bag"),
    ],
    ids=["untagged", "foreign tag", "renamed", "added to", "linked run", "linked bag"],
)
@pytest.mark.parametrize("is_during_the_flight", [False, True])
def test_a_bag_that_the_user_has_claimed_is_kept(disk, claim, is_during_the_flight):
    claimed, other = earlier_run(), earlier_run()
    if not is_during_the_flight:
        claim(claimed)
    rotation = Rotation(print)
    if is_during_the_flight:
        claim(claimed)
    kept = {file for file in files() if other not in file.parents}
    disk.taken = disk.total
    rotation.make_room(MB)
    rotation.close()
    assert files() == kept and not other.exists()


def test_files_beside_a_deleted_bag_stay(disk):
    run = earlier_run()
    (run / "notes.txt").touch()
    disk.taken = disk.total
    Rotation(print).close()
    assert [file.name for file in run.iterdir()] == ["notes.txt"]


def test_a_bag_that_another_recorder_is_writing_is_kept(disk):
    first = Rotation(print)
    first.bag.mkdir()
    (first.bag / "bag.mcap").write_bytes(bytes(MB))
    disk.taken = disk.total
    Rotation(print).close()
    assert (first.bag / "bag.mcap").exists()
    first.close()
    Rotation(print).close()
    assert not first.bag.exists()
