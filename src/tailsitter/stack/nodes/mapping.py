"""The `mapping` node."""

import numpy as np

from tailsitter.config import Config
from tailsitter.geometry.voxels import LAYERS, Voxels
from tailsitter.mapping.local_map import LocalMap
from tailsitter.mapping.occupancy import OccupancyMap
from tailsitter.stack import learnt, topics
from tailsitter.stack.carrier import Carrier
from tailsitter.stack.node import Figures, Node
from tailsitter.stack.topics import Diagnostic, Level

_VIEW_PERIOD = 0.5  # s


class MappingNode(Node):
    def __init__(self, carrier: Carrier, config: Config) -> None:
        super().__init__(carrier)
        self._mapping = OccupancyMap(config.mapping, config.collision_radius)
        self._scans = self.inbox(topics.REGISTERED_SCAN, wakes=True, is_regular=True)
        self._maps, self._view = self.outbox(topics.LOCAL_MAP), self.outbox(topics.MAP_VIEW)
        self._viewed_at = 0.0
        self._map: LocalMap | None = None

    def step(self) -> None:
        if (scan := self._scans.fresh()) is None:
            return
        self.carrier.begin_work()
        self._map = local_map = self._mapping.integrate(scan)
        self.carrier.end_work("mapping")
        self._maps.send(local_map)
        if abs(scan.time - self._viewed_at) >= _VIEW_PERIOD and self._view.is_wanted:
            self._viewed_at = scan.time
            self._view.send(_centres(local_map.occupied), scan.time)

    def diagnostic(self) -> Diagnostic:
        return Diagnostic(Level.OK, "mapping", {"scan_ms": self.journal.last_ms["mapping"]})

    def learnt(self) -> Figures:
        return learnt.of_mapping(self._map)


def _centres(voxels: Voxels) -> np.ndarray:
    rows, columns = np.nonzero(voxels.columns)
    bits = np.unpackbits(voxels.columns[rows, columns].view(np.uint8), bitorder="little").reshape(-1, LAYERS)
    which, layers = np.nonzero(bits)
    return voxels.corner + voxels.size * (np.column_stack([rows[which], columns[which], layers]) + 0.5)
