"""The frames that a bag's transforms fix to each other."""

import math
from collections.abc import Iterable, Iterator
from itertools import islice

import numpy as np
from scipy.spatial.transform import Rotation

from tailsitter.arrays import Floats
from tailsitter.rosdata.recording.bag import TRANSFORM_TYPES, Bag, deserialize
from tailsitter.rosdata.recording.storage import Entry

_MAX_STATIC, _MAX_MOVING = 20_000, 2000  # messages that are read; converters repeat the static ones with every scan
_UNIT_TOLERANCE = 0.01  # of a quaternion's length

_Link = tuple[str, tuple[float, ...]]
"""The parent's name, and the child's position and quaternion (x, y, z, w) in it."""


class FixedFrames:
    """All of /tf_static, where the last word on a frame holds, and what /tf repeats unchanged, as ROS 1's tf does."""

    def __init__(self, bag: Bag) -> None:
        self.malformed = 0  # messages or transforms
        channels = [each for each in bag.contents.counts if each.type_name in TRANSFORM_TYPES]
        static, moving = (
            {each for each in channels if each.topic.rpartition("/")[2] == name} for name in ("tf_static", "tf")
        )
        seen: dict[str, list[_Link]] = {}
        for child, link in self._read(islice(bag.entries(moving), _MAX_MOVING) if moving else ()):
            seen.setdefault(child, []).append(link)
        self._links = {child: links[0] for child, links in seen.items() if len(links) > 1 and len(set(links)) == 1}
        static_links = dict(self._read(islice(bag.entries(static), _MAX_STATIC) if static else ()))
        self._repeated = self._links.keys() - static_links.keys()
        self._links |= static_links

    def pose(self, frame: str, reference: str) -> tuple[Floats, str] | None:
        """`frame` in `reference` as a (4, 4) matrix, and the topics that say so. None if no chain joins them."""
        up, down = self._chain(plain_name(frame)), self._chain(plain_name(reference))
        shared = next((name for name in up if name in down), None)
        if shared is None:
            return None
        children = [name for chain in (up, down) for name in list(chain)[: list(chain).index(shared)]]
        topics = sorted({"/tf" if child in self._repeated else "/tf_static" for child in children})
        return np.linalg.inv(down[shared]) @ up[shared], " and ".join(topics)

    def _chain(self, frame: str) -> dict[str, Floats]:
        """The frame's pose in itself and in each of its ancestors, nearest first."""
        poses = {frame: np.eye(4)}
        while frame in self._links and self._links[frame][0] not in poses:
            (parent, values), step = self._links[frame], np.eye(4)
            step[:3, :3], step[:3, 3] = Rotation.from_quat(values[3:]).as_matrix(), values[:3]
            poses[parent], frame = step @ poses[frame], parent
        return poses

    def _read(self, entries: Iterable[Entry]) -> Iterator[tuple[str, _Link]]:
        for message in map(deserialize, entries):
            self.malformed += message is None
            for each in message.transforms if message else ():
                shift, turn = each.transform.translation, each.transform.rotation
                values = shift.x, shift.y, shift.z, turn.x, turn.y, turn.z, turn.w
                if math.hypot(*values[:3]) < 1e9 and abs(math.hypot(*values[3:]) - 1.0) < _UNIT_TOLERANCE:
                    yield plain_name(each.child_frame_id), (plain_name(each.header.frame_id), values)
                else:
                    self.malformed += 1


def plain_name(frame: str) -> str:
    """ROS 1 may begin a frame's name with a slash, which means nothing."""
    return frame.lstrip("/")
