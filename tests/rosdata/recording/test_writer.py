import errno
import shutil
import threading
from types import SimpleNamespace

import pytest
from rosbags.rosbag2 import Reader, Writer

from tailsitter.rosdata.recording import writer as module
from tailsitter.rosdata.recording.bag import open_bag
from tailsitter.rosdata.recording.writer import BagWriter

MESSAGE = bytes(100_000)


def fill(writer, count):
    for step in range(count):
        writer.write("/cloud", "sensor_msgs/msg/PointCloud2", step, MESSAGE)


def test_a_stalled_disk_drops_messages_and_never_holds_the_caller(tmp_path, monkeypatch):
    release, write = threading.Event(), Writer.write
    monkeypatch.setattr(Writer, "write", lambda *arguments: release.wait() and write(*arguments))
    monkeypatch.setattr(module, "MAX_BACKLOG", 10 * len(MESSAGE))
    writer = BagWriter(tmp_path / "bag", is_real_time=True)
    fill(writer, 50)
    release.set()
    writer.close()
    with Reader(tmp_path / "bag") as reader:
        assert (reader.message_count, writer.dropped, writer.failure) == (10, 40, None)


def test_outside_real_time_nothing_is_dropped(tmp_path, monkeypatch):
    monkeypatch.setattr(module, "MAX_BACKLOG", 2 * len(MESSAGE))
    writer = BagWriter(tmp_path / "bag", is_real_time=False)
    fill(writer, 50)
    writer.close()
    with Reader(tmp_path / "bag") as reader:
        assert reader.message_count == 50


def test_a_filling_disk_closes_the_bag_while_there_is_room(tmp_path, monkeypatch):
    def usage(folder):
        return SimpleNamespace(free=module.RESERVE + 3_000_000 - sum(file.stat().st_size for file in folder.iterdir()))

    monkeypatch.setattr(shutil, "disk_usage", usage)
    writer = BagWriter(tmp_path / "bag", is_real_time=False)
    fill(writer, 1000)
    writer.close()
    assert writer.failure == "the disk is full"
    with Reader(tmp_path / "bag") as reader:
        assert 25 <= reader.message_count <= 45


@pytest.mark.parametrize("is_real_time", [False, True])
def test_a_failed_write_ends_the_recording_and_keeps_what_it_had(tmp_path, monkeypatch, is_real_time):
    def write(self, connection, time, data, original=Writer.write):
        if time == 30:
            raise OSError(errno.ENOSPC, "No space left on device")
        original(self, connection, time, data)

    monkeypatch.setattr(Writer, "write", write)
    writer = BagWriter(tmp_path / "bag", is_real_time)
    fill(writer, 1000)
    writer.close()
    assert "No space left" in writer.failure
    with open_bag(tmp_path / "bag") as bag:
        assert sum(bag.contents.counts.values()) >= 20
