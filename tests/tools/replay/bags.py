"""A simulated flight as other people's drivers and recorders would have saved it."""

import json
from dataclasses import dataclass, replace
from functools import cache

import numpy as np
from odometry.flights import Flight, forest_around
from rosdata.recording.containers import CUSTOM, STORES, write_bag
from sensors.layouts import cloud, custom_bytes, imu

from tailsitter.cli.replay import run
from tailsitter.config import load_config
from tailsitter.messages import ImuSample, Scan
from tailsitter.rosdata.wire.basics import bag_factory
from tailsitter.tools.replay.comparison import aligned
from tailsitter.tools.replay.job import Options

EPOCH = 1_700_000_000  # s


@cache
def flight():
    return Flight(np.array([[0, 0, 3], [60, 5, 4], [120, -5, 3], [200, 0, 3]], float), speed=12.0, duration=9.0)


@cache
def _sensed():
    """With every third point, for speed."""
    messages = flight().messages(load_config(), forest_around(flight(), 0), 0, delay_steps=2)
    return [m.only(np.arange(0, len(m.points), 3)) if isinstance(m, Scan) else m for m in messages]


def sensed(start, end):
    """At rest for the first two seconds, and weaving at 12 m/s from the sixth."""
    return [m for m in _sensed() if start <= getattr(m, "start_time", time_of(m)) and time_of(m) <= end]


def time_of(message):
    return message.time if isinstance(message, ImuSample) else message.end_time


def shifted(message, seconds):
    if isinstance(message, ImuSample):
        return replace(message, time=message.time + seconds)
    return replace(message, start_time=message.start_time + seconds, end_time=message.end_time + seconds)


def rows_of(messages, layout="livox", is_ros1=False, restamp=lambda message: message, lidar_frame="sensor"):
    """Each is logged on time, but stamped as `restamp` says."""
    store, rows = STORES[is_ros1], []
    make, serialize = bag_factory(store), store.serialize_ros1 if is_ros1 else store.serialize_cdr

    def nanoseconds(time):
        return EPOCH * 10**9 + round(time * 1e9)

    for message in messages:
        logged, message = nanoseconds(time_of(message)), restamp(message)
        if isinstance(message, ImuSample):
            force = message.specific_force / (9.80665 if layout in ("livox", "custom") else 1.0)
            topic, built = "/imu", imu(nanoseconds(message.time), force, message.angular_velocity, make)
        else:
            scan = nanoseconds(message.start_time), message.points, np.rint(1e9 * message.offsets)
            if layout == "custom":
                rows.append(("/points", CUSTOM, logged, custom_bytes(*scan, is_ros1, message.tags, lidar_frame)))
                continue
            topic, built = "/points", cloud(layout, *scan, make)
            built.header.frame_id = lidar_frame
        rows.append((topic, built.__msgtype__, logged, bytes(serialize(built, built.__msgtype__))))
    return rows


@dataclass
class Result:
    status: int
    summary: dict
    estimate: np.ndarray

    @property
    def unsound(self):
        return {key for key, check in self.summary["diagnosis"].items() if not check["ok"]}

    def error(self, true_time=lambda time: time):
        """The greatest, after rigid alignment with the IMU's true path."""
        steps = np.rint(true_time(self.estimate[:, 0] - EPOCH) * 200).astype(int)
        truth = flight().positions[steps] + flight().attitudes[steps].apply(load_config().imu_position)
        return np.linalg.norm(aligned(self.estimate[:, 1:4], truth) - truth, axis=1).max()


def replay(bag, out, **options):
    status = run(bag, Options(**options), out, overwrite=True)
    estimate = np.array((out / "estimate.tum").read_text().split(), float).reshape(-1, 8)
    return Result(status, json.loads((out / "summary.json").read_text()), estimate)


def replay_rows(folder, rows, container="mcap", **options):
    return replay(write_bag(folder / "bag", container, rows), folder / "out", **options)
