"""What the nodes write down during a flight."""

import math
import struct
from collections import defaultdict
from collections.abc import Mapping, Sequence

import numpy as np

from tailsitter.arrays import Floats
from tailsitter.flight_log import Event
from tailsitter.geometry.frames import Frame

LEARNT = "learnt_"  # begins the name of each such figure's channel
_MAX_MAP_POINTS = 400_000
_POINTS_PER_SCAN = 3000
_FIRST_SPACING = 0.15  # m


class ThinnedCloud:
    """Registered points, one to a voxel. The voxels grow as needed, so memory is bounded on any flight."""

    def __init__(self) -> None:
        self._parts, self._count, self._spacing = [np.empty((0, 3))], 0, _FIRST_SPACING

    def add(self, points: Floats) -> None:
        self._parts.append(points.copy())
        self._count += len(self._parts[-1])
        if self._count > 1.5 * _MAX_MAP_POINTS:
            self.points()

    def points(self) -> Floats:
        points = np.concatenate(self._parts)
        while True:
            keys = (np.floor(points / self._spacing).astype(np.int64) % 2**21) @ (2**42, 2**21, 1)
            points = points[np.sort(np.unique(keys, return_index=True)[1])]
            if len(points) <= _MAX_MAP_POINTS:
                break
            self._spacing *= 1.25
        self._parts, self._count = [points], len(points)
        return points


class Journal:
    """Named channels of float64 rows, events and a point cloud, in memory. Unless kept, only the last timings are."""

    def __init__(self, is_kept: bool = True) -> None:
        self.is_kept = is_kept
        self.last_ms: dict[str, float] = defaultdict(lambda: math.nan)  # by stage
        self.channels: dict[str, bytearray] = defaultdict(bytearray)
        self.events: list[Event] = []
        self.cloud = ThinnedCloud()

    def add(self, channel: str, *parts: Floats | Sequence[float]) -> None:
        """The parts make one row."""
        if self.is_kept:
            data = self.channels[channel]
            for part in parts:
                data += part.tobytes() if isinstance(part, np.ndarray) else struct.pack(f"{len(part)}d", *part)

    def add_timing(self, stage: str, seconds: float) -> None:
        self.last_ms[stage] = round(1e3 * seconds, 4)
        self.add(f"{stage}_ms", (self.last_ms[stage],))

    def add_learnt(self, time: float, figures: Mapping[str, float]) -> None:
        for name, value in figures.items():
            self.add(LEARNT + name, (time, value))

    def add_event(self, event: Event) -> None:
        if self.is_kept:
            self.events.append(event)

    def add_scan(self, points: Floats, to_mission: Frame = Frame()) -> None:  # noqa: B008
        if self.is_kept:
            self._add_points(to_mission.apply(points[:: len(points) // _POINTS_PER_SCAN + 1]))

    def rows(self, channel: str, width: int) -> Floats:
        """A row that was cut short is left out."""
        data = bytes(self.channels.get(channel, b""))
        return np.frombuffer(data, count=len(data) // (8 * width) * width).reshape(-1, width).copy()

    def last_rows(self, channel: str, width: int, count: int) -> Floats:
        return np.frombuffer(self.channels[channel][-8 * width * count :]).reshape(-1, width)

    def timings_ms(self, stage: str) -> Floats:
        return self.rows(f"{stage}_ms", 1)[:, 0]

    def _add_points(self, points: Floats) -> None:
        self.cloud.add(points)
