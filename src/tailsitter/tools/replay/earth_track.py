"""Where on Earth a replay's estimates lie."""

import math

import numpy as np

from tailsitter.arrays import Floats
from tailsitter.flight_log import Track
from tailsitter.geometry.frames import KNOWN_HEADING, Frame, Georeference
from tailsitter.messages import StateEstimate
from tailsitter.tools.replay.series import Series


class EarthTrack:
    def __init__(self) -> None:
        self.georeference: Georeference | None = None  # the latest
        self._rows = Series(7)  # time, position in `odom`, and the same in the frame about the origin
        self._found: tuple[float, Frame] | None = None  # the first estimate's time with a known heading

    @property
    def is_placed(self) -> bool:
        """Whether a fix has been used."""
        return self.georeference is not None and self.georeference.position_sigma < math.inf

    def add(self, estimate: StateEstimate) -> None:
        earth, position = self.georeference, estimate.position
        if earth and self._found is None and self.is_placed and earth.heading_sigma < KNOWN_HEADING:
            self._found = estimate.time, earth.frame
        self._rows.add(estimate.time, *position.tolist(), *(earth.frame.apply(position) if earth else position))

    def track(self, beginning: float) -> Track:
        """About the origin, and timed from `beginning`. Until the heading was found, it is placed with hindsight."""
        assert self.georeference is not None
        (since, frame), rows = self._found or (math.inf, self.georeference.frame), self._rows.rows
        positions = np.where(rows[:, :1] < since, frame.apply(rows[:, 1:4]), rows[:, 4:])
        return bare_track(rows[:, 0] - beginning, positions, np.zeros_like(positions))


def bare_track(times: Floats, positions: Floats, velocities: Floats) -> Track:
    """Without attitudes or inputs, which no picture of a path shows."""
    count = len(times)
    return Track(times, positions, velocities, np.zeros((count, 4)), np.zeros(count), np.zeros((count, 3)))
