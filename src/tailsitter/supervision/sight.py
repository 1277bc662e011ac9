"""Whether a climb without GNSS is about to leave behind all that holds the odometry."""

from tailsitter.messages import StateEstimate
from tailsitter.supervision.inputs import Health

_HIGH = 6.0  # m above the start, from which a landing without odometry would drift too far
_RISING = 0.3  # m/s
_THIN = 0.25  # of the most returns that a scan has had
# Beside a bare wall, what holds the odometry is in view for only part of each turn.
_LOOSE_IN_TAKEOFF, _LOOSE_IN_FLIGHT = 10, 25  # scans in a row


class Sight:
    def __init__(self, start_z: float) -> None:
        self._start_z, self._most_returns, self._loose_scans = start_z, 0.0, 0

    def is_fading(self, estimate: StateEstimate, health: Health, is_taking_off: bool) -> bool:
        """Call it for every scan."""
        self._most_returns = 0.0 if health.is_held_by_gnss else max(self._most_returns, health.returns)
        self._loose_scans = self._loose_scans + 1 if health.loose_directions else 0
        is_loose = self._loose_scans > (_LOOSE_IN_TAKEOFF if is_taking_off else _LOOSE_IN_FLIGHT)
        is_climbing = estimate.position[2] > self._start_z + _HIGH and estimate.velocity[2] > _RISING
        return bool(is_climbing) and (is_loose or health.returns < _THIN * self._most_returns)
