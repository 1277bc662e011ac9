"""The `mapping` node."""

import numpy as np
from rclpy.node import Node

from tailsitter.geometry.voxels import LAYERS, Voxels
from tailsitter.mapping.local_map import LocalMap
from tailsitter.mapping.occupancy import OccupancyMap
from tailsitter.ros import interfaces
from tailsitter.ros.shell import Shell
from tailsitter.rosdata.wire import topics
from tailsitter.rosdata.wire.displays import Level, Report
from tailsitter.stack import learnt
from tailsitter.stack.warmup import warm_mapping

_VIEW_PERIOD = 0.5  # s


class MappingNode(Shell):
    def __init__(self, node: Node) -> None:
        super().__init__(node)
        warm_mapping(self.config)
        self._mapping = OccupancyMap(self.config.mapping, self.config.collision_radius)
        self._scans = self.inbox(topics.REGISTERED_SCAN, wakes=True, is_regular=True)
        self._maps, self._view = self.outbox(topics.LOCAL_MAP), self.outbox(interfaces.MAP_VIEW)
        self._viewed_at = 0.0
        self._map: LocalMap | None = None

    def cycle(self) -> None:
        if (scan := self._scans.fresh()) is None:
            return
        self.newest_stamp = scan.time
        with self.journal.timing("mapping"):
            self._map = local_map = self._mapping.integrate(scan)
        self._maps.send(local_map)
        if abs(scan.time - self._viewed_at) >= _VIEW_PERIOD and self._view.is_wanted:
            self._viewed_at = scan.time
            self._view.send(_centres(local_map.occupied), scan.time)

    def report(self) -> Report:
        return Report(Level.OK, "mapping", {"scan_ms": self.journal.last_ms["mapping"]})

    def learnt(self) -> learnt.Figures:
        return learnt.of_mapping(self._map)


def _centres(voxels: Voxels) -> np.ndarray:
    rows, columns = np.nonzero(voxels.columns)
    bits = np.unpackbits(voxels.columns[rows, columns].view(np.uint8), bitorder="little").reshape(-1, LAYERS)
    which, layers = np.nonzero(bits)
    return voxels.corner + voxels.size * (np.column_stack([rows[which], columns[which], layers]) + 0.5)
