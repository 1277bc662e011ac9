"""How unsure the position is against the start. The filter only knows it against the nearby map."""

import numpy as np

from tailsitter.arrays import Floats
from tailsitter.odometry.inertial import D_POSITION
from tailsitter.odometry.matching import Match
from tailsitter.odometry.plane_map import PlaneMap

_NEGLIGIBLE = 0.05**2  # m²


class Drift:
    """A scan cannot make the position surer than were the poses that mapped what it matches."""

    def __init__(self) -> None:
        self.in_map = 0.0  # m² that the filter has shed and the map has kept

    def variance(self, covariance: Floats) -> float:
        """Against the start, m², given the filter's `covariance`."""
        return self.in_map + float(covariance[D_POSITION, D_POSITION].trace())

    def refound(self, covariance: Floats) -> None:
        """A new map begins wherever the position is taken to be. Changes `covariance` in place."""
        self.in_map = self.variance(covariance)
        covariance[D_POSITION] = covariance[:, D_POSITION] = 0.0

    def follow(self, before: Floats, after: Floats, found: Match, planes: PlaneMap) -> None:
        """Take in an update of the filter's covariance, before its scan is mapped."""
        if before[D_POSITION, D_POSITION].trace() < _NEGLIGIBLE:
            return
        shed = before[D_POSITION, D_POSITION] - after[D_POSITION, D_POSITION]
        shares = np.einsum("ij,ij->i", found.normals @ shed, found.normals)
        if (total := shares.sum()) > 0.0:
            of_map = float(shares @ planes.drifts(found.slots) / total)
            self.in_map += max(min(of_map, self.variance(before)) - self.variance(after), 0.0)
