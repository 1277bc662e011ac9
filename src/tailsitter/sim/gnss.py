"""A GNSS receiver: late, wandering, without a fix under a roof, and on rough hardware jumping near walls."""

import math

import numpy as np

from tailsitter.arrays import Floats
from tailsitter.geometry.earth import Place, to_places
from tailsitter.geometry.voxels import as_vec
from tailsitter.messages import Fix
from tailsitter.sim.hardware import Flaws
from tailsitter.sim.world import World

FIX_PERIOD = 0.2  # s
_WANDER_TIME, _VELOCITY_TIME = 15.0, 1.0  # s; the wander passes two such lags, so that it is smooth
_SCATTER = 0.02  # of the wander, from fix to fix
_BEST_SIGMA = 0.05  # m that it ever claims
_SKY_RANGE, _LEAST_SKY = 60.0, 4  # m; rays of nine that must be free
_FIXES_TO_ACQUIRE = 5
_WALL_RANGE, _WALL_RAYS = 15.0, 2  # m; rays of eight
_JUMP_SIZES, _JUMP_FIXES = (3.0, 10.0), (5, 25)  # m


def _ring(elevation_deg: float) -> Floats:
    azimuths, elevation = np.arange(8) * math.pi / 4, math.radians(elevation_deg)
    level = math.cos(elevation) * np.column_stack([np.cos(azimuths), np.sin(azimuths)])
    return np.column_stack([level, np.full(8, math.sin(elevation))])


_SKY, _AROUND = np.vstack([(0.0, 0.0, 1.0), _ring(45.0)]), _ring(15.0)


class Receiver:
    def __init__(self, origin: Place, world: World, rng: np.random.Generator, flaws: Flaws) -> None:
        self._origin, self._world, self._rng, self._flaws = origin, world, rng, flaws
        self._sigmas = np.array(flaws.gnss_wander)[[0, 0, 1]]
        rough = rng.standard_normal(3)
        # Each has a variance of one.
        self._rough, self._wander = rough, (rough + rng.standard_normal(3)) / math.sqrt(2.0)
        self._velocity_error = rng.standard_normal(2)
        self._fixes_to_wait, self._jump, self._jump_fixes = 0, np.zeros(3), 0

    def measure(self, time: float, position: Floats, velocity: Floats) -> Fix | None:
        """Call it every FIX_PERIOD, with the antenna's motion as it was `gnss_delay` earlier."""
        self._wander_on()
        has_sky = np.isinf(self._world.cast(position, _SKY, _SKY_RANGE)).sum() >= _LEAST_SKY
        self._fixes_to_wait = max(self._fixes_to_wait - 1, 0) if has_sky else _FIXES_TO_ACQUIRE
        if self._fixes_to_wait:
            return None
        error = self._sigmas * (self._wander + _SCATTER * self._rng.standard_normal(3)) + self._reflected(position)
        place = as_vec(to_places(self._origin, (position + error)[None])[0])
        # Half the power of the velocity's error is white.
        noise = self._flaws.gnss_velocity_noise * (self._velocity_error + self._rng.standard_normal(2)) / math.sqrt(2.0)
        level, vertical = (max(sigma, _BEST_SIGMA) for sigma in self._flaws.gnss_wander)
        return Fix(time, *place, level, vertical, tuple((velocity[:2] + noise).tolist()))

    def _wander_on(self) -> None:
        self._rough = _lagged(self._rough, _WANDER_TIME, self._rng)
        self._wander += FIX_PERIOD / _WANDER_TIME * (math.sqrt(2.0) * self._rough - self._wander)
        self._velocity_error = _lagged(self._velocity_error, _VELOCITY_TIME, self._rng)

    def _reflected(self, position: Floats) -> Floats:
        self._jump_fixes = max(self._jump_fixes - 1, 0)
        is_tried = not self._jump_fixes and self._rng.random() < self._flaws.gnss_jump_chance
        if is_tried and np.isfinite(self._world.cast(position, _AROUND, _WALL_RANGE)).sum() >= _WALL_RAYS:
            direction = self._rng.standard_normal(3)
            self._jump = self._rng.uniform(*_JUMP_SIZES) * direction / np.linalg.norm(direction)
            self._jump_fixes = int(self._rng.integers(*_JUMP_FIXES))
        return self._jump * bool(self._jump_fixes)


def _lagged(noise: Floats, time_constant: float, rng: np.random.Generator) -> Floats:
    """The next step of a first-order Gauss-Markov process."""
    kept = math.exp(-FIX_PERIOD / time_constant)
    return kept * noise + math.sqrt(1.0 - kept**2) * rng.standard_normal(len(noise))
