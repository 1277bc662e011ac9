"""A first guess of how the map is turned on Earth, however wrong the mission's start heading is.

Level vectors are complex numbers here. The filter refines a heading, but cannot find one that is far off.
"""

import cmath

_LEAST_SPEED = 0.5  # m/s of a vector that counts
_MEMORY = 0.9  # from one to the next
_ENOUGH = 2.5  # m²/s²
_LEAST_AGREEMENT = 0.85


class HeadingFinder:
    def __init__(self) -> None:
        self._product, self._power = 0j, 0.0

    def add(self, in_map: complex, on_earth: complex) -> float | None:
        """Take one velocity, or change of velocity, as both frames show it. Returns the turn once that is plain."""
        if min(abs(in_map), abs(on_earth)) < _LEAST_SPEED:
            return None
        self._product = _MEMORY * self._product + on_earth * in_map.conjugate()
        self._power = _MEMORY * self._power + 0.5 * (abs(in_map) ** 2 + abs(on_earth) ** 2)
        is_plain = self._power > _ENOUGH and abs(self._product) > _LEAST_AGREEMENT * self._power
        return cmath.phase(self._product) if is_plain else None
