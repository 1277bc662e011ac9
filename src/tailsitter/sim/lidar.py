"""A LiDAR with the figures of the Livox MID-360."""

import math

import numpy as np

from tailsitter.airframe.parameters import Airframe
from tailsitter.arrays import Floats
from tailsitter.compiled import kernel
from tailsitter.geometry.rotations import rotate
from tailsitter.geometry.vectors import Vec, add, combine, dot, store, vec
from tailsitter.messages import Scan
from tailsitter.sim.hardware import Flaws
from tailsitter.sim.quaternions import quaternion_axes
from tailsitter.sim.returns import spoil_ranges
from tailsitter.sim.world import World

SCAN_PERIOD = 0.1  # s
RAY_RATE = 200_000  # 1/s
MIN_RANGE, MAX_RANGE = 0.1, 40.0  # m
MIN_ELEVATION, MAX_ELEVATION = math.radians(-7), math.radians(52)
MISS_CHANCE = 0.02

_BEAMS = 4
# Irrational, so that neither motion ever falls into step with the other or with the scans.
_SPIN_RATE = 128 * math.sqrt(2)  # turns/s
_SWEEP_RATE = 10 * math.sqrt(5)  # sweeps/s; more than two a scan, so that each scan spans the whole view


class Lidar:
    def __init__(
        self,
        airframe: Airframe,
        world: World,
        rng: np.random.Generator,
        flaws: Flaws | None = None,
        miss_chance: float = MISS_CHANCE,
    ) -> None:
        self._world, self._rng, self._flaws, self._miss_chance = world, rng, flaws or Flaws(), miss_chance
        self._mount = np.vstack([airframe.lidar_attitude, airframe.lidar_position])
        self._next_ray = int(rng.integers(10 * RAY_RATE))

    def scan(self, times: Floats, positions: Floats, quaternions: Floats) -> Scan:
        """The returns from the first of the rising `times` to the last, given the body's poses (x y z w) at them.

        Poses are interpolated linearly, so give them every few milliseconds.
        """
        if not 2 <= len(times) == len(positions) == len(quaternions):
            raise ValueError("a scan needs a position and a quaternion at each of two or more times")
        count = round((times[-1] - times[0]) * RAY_RATE)
        beams, origins, directions = np.empty((3, count, 3))
        poses = np.column_stack([times - times[0], positions, quaternions])
        _aim(self._next_ray, self._mount, poses, beams, origins, directions)
        self._next_ray += count
        ranges = self._world.cast(origins, directions, MAX_RANGE)
        tags = spoil_ranges(ranges, _BEAMS, count / RAY_RATE / SCAN_PERIOD, self._flaws, self._rng)
        hits = np.flatnonzero(
            (ranges >= MIN_RANGE) & (ranges < np.inf) & (self._rng.random(count) >= self._miss_chance)
        )
        measured = ranges[hits] + self._flaws.range_noise * self._rng.standard_normal(len(hits))
        points = beams.take(hits, axis=0) * measured[:, None]
        return Scan(float(times[0]), float(times[-1]), points, hits / RAY_RATE, tags[hits])


@kernel
def _beam(ray: int) -> Vec:
    """The direction of a ray in the LiDAR's frame: four beams fire in turn, spin, and each sweep a band of the view."""
    time = ray / RAY_RATE
    turns, sweeps = _SPIN_RATE * time, 0.5 * _SWEEP_RATE * time
    height = (ray % _BEAMS + abs(2.0 * (sweeps - math.floor(sweeps)) - 1.0)) / _BEAMS
    z = (1.0 - height) * math.sin(MIN_ELEVATION) + height * math.sin(MAX_ELEVATION)
    azimuth, radius = 2.0 * math.pi * (turns - math.floor(turns)), math.sqrt(1.0 - z * z)
    return radius * math.cos(azimuth), radius * math.sin(azimuth), z


@kernel
def _aim(first_ray: int, mount: Floats, poses: Floats, beams: Floats, origins: Floats, directions: Floats) -> None:
    """Each ray from the pose at its own time.

    `mount` is the LiDAR-to-body matrix above the LiDAR's position. A row of `poses` is time, position, quaternion.
    """
    k = 0
    for i in range(len(beams)):
        while k + 2 < len(poses) and poses[k + 1, 0] < i / RAY_RATE:
            k += 1
        a, b = poses[k], poses[k + 1]
        late = (i / RAY_RATE - a[0]) / (b[0] - a[0])
        position = combine(1.0 - late, (a[1], a[2], a[3]), late, (b[1], b[2], b[3]))
        s, t = 1.0 - late, math.copysign(late, a[4] * b[4] + a[5] * b[5] + a[6] * b[6] + a[7] * b[7])
        axes = quaternion_axes((s * a[4] + t * b[4], s * a[5] + t * b[5], s * a[6] + t * b[6], s * a[7] + t * b[7]))
        beam = _beam(first_ray + i)
        in_body = dot(vec(mount[0]), beam), dot(vec(mount[1]), beam), dot(vec(mount[2]), beam)
        store(beams[i], beam)
        store(origins[i], add(position, rotate(axes, vec(mount[3]))))
        store(directions[i], rotate(axes, in_body))
