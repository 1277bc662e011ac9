"""Keeping in sight what holds the odometry, while GNSS does not."""

import numpy as np

from tailsitter.airframe.parameters import Airframe
from tailsitter.mapping.local_map import LocalMap
from tailsitter.messages import StateEstimate
from tailsitter.planning.outlook import turn_to_hold
from tailsitter.supervision.inputs import Health
from tailsitter.trajectory.trajectory import FlatState

_HIGH = 6.0  # m above the start, from which a landing without odometry would drift too far
_RISING = 0.3  # m/s
_THIN, _THIN_SCANS = 0.25, 3  # of the most returns that a scan has had; in a row
# Beside a bare wall, what holds the odometry is in view for only part of each turn.
_LOOSE_IN_TAKEOFF, _LOOSE_IN_FLIGHT = 10, 25  # scans in a row
_LOOSE_TO_TURN, _LOOSE_TO_STOP, _HELD_AGAIN = 2, 5, 5  # likewise
_MOST_GLANCES = 2  # that do not help


class Sight:
    def __init__(self, airframe: Airframe, start_z: float) -> None:
        self._airframe, self._start_z, self._health = airframe, start_z, Health()
        self._most_returns = self._thin_scans = self._loose_scans = self._held_scans = self._glances = 0

    def watch(self, health: Health) -> None:
        """For every scan."""
        self._health, is_loose = health, bool(health.loose_directions)
        self._most_returns = 0 if health.is_held_by_gnss else max(self._most_returns, health.returns)
        self._loose_scans, self._held_scans = (self._loose_scans + 1, 0) if is_loose else (0, self._held_scans + 1)
        self._thin_scans = self._thin_scans + 1 if health.returns < _THIN * self._most_returns else 0
        self._glances *= self._held_scans < _HELD_AGAIN

    def is_fading(self, estimate: StateEstimate, is_taking_off: bool) -> bool:
        """Whether a climb is about to leave it all behind."""
        is_loose = self._loose_scans > (_LOOSE_IN_TAKEOFF if is_taking_off else _LOOSE_IN_FLIGHT)
        is_climbing = estimate.position[2] > self._start_z + _HIGH and estimate.velocity[2] > _RISING
        return bool(is_climbing) and (is_loose or self._thin_scans >= _THIN_SCANS)

    def glance(self, hover: FlatState, local_map: LocalMap, is_resting: bool) -> float | None:
        """A turn at the stop in hand that would hold the odometry again (rad). The LiDAR is blind behind."""
        if self._loose_scans < (_LOOSE_TO_TURN if is_resting else _LOOSE_TO_STOP) or self._glances >= _MOST_GLANCES:
            return None
        turns = (
            turn_to_hold(hover, np.array(each), local_map, self._airframe) for each in self._health.loose_directions
        )
        angle = next((each for each in turns if each is not None), None)
        self._glances += is_resting and angle is not None
        return angle
