"""Placing each return with the pose of its own instant, and choosing those worth matching."""

from dataclasses import dataclass

import numpy as np

from tailsitter.arrays import Flags, Floats, Ints
from tailsitter.compiled import borrowing_kernel
from tailsitter.geometry.rotations import Axes, exp, rotate
from tailsitter.geometry.vectors import Vec, add, combine, cross, dot, scale, store, sub, vec
from tailsitter.odometry.inertial import KNOT_ACCELERATION, KNOT_RATES, POSITION, VELOCITY, axes_in

MAX_EXTRAPOLATION = 0.03  # s; how far outside the IMU's readings a return may lie
_MIN_RANGE, _MAX_RANGE = 0.05, 1000.0  # m; drivers report a miss as the origin
_ON_GROUND, _GROUND_STRIDE = 0.4, 8  # m from its plane; of the points that the plane is fitted to
_DUSTY_RANGE = 5.0  # m; nearer, dust and spray are dense enough to pass for planes
_SMALL_TURN = 0.03  # rad; up to here the second-order series is good to 5 µrad


@dataclass(frozen=True, slots=True)
class DeskewedScan:
    """Returns along the predicted path, relative to its end."""

    arms: Floats  # (n, 3) m, along the map's axes, from the IMU at the path's end
    ages: Floats  # (n,) s before the path's end
    returns: Ints  # (n,) where each stands in the scan

    def part(self, chosen: Ints) -> "DeskewedScan":
        return DeskewedScan(self.arms.take(chosen, axis=0), self.ages[chosen], self.returns[chosen])

    def thinned(self, budget: int) -> "DeskewedScan":
        """About `budget` points, favouring the far ones, which are sparse and fix the attitude.

        A voxel filter would instead favour the tail of the noise wherever a surface runs along a voxel's face.
        """
        if len(self.ages) <= budget:
            return self
        chosen = np.empty(len(self.ages), np.int64)
        return self.part(chosen[: _choose_by_range(self.arms, budget, chosen)])

    def balanced(self, budget: int) -> "DeskewedScan":
        """As `thinned`, but what stands on the ground gets a third of the budget if it can fill it.

        The ground fixes neither heading nor place, and would drown out the few poles that do.
        """
        thinned, quota = self.thinned(budget), budget // 3
        if thinned is self or not len(thinned.ages):
            return thinned
        normal, level = _ground_plane(thinned.arms[::_GROUND_STRIDE])
        if np.count_nonzero(np.abs(thinned.arms @ normal - level) > _ON_GROUND) >= quota:
            return thinned

        def is_landmark(arms: Floats) -> Flags:
            return (np.abs(arms @ normal - level) > _ON_GROUND) & (np.einsum("ij,ij->i", arms, arms) > _DUSTY_RANGE**2)

        landmarks = self.part(np.flatnonzero(is_landmark(self.arms))).thinned(quota)
        others = thinned.part(np.flatnonzero(~is_landmark(thinned.arms)))
        parts = landmarks, others.spread(budget - len(landmarks.ages))
        return DeskewedScan(
            *map(np.concatenate, zip(*((each.arms, each.ages, each.returns) for each in parts), strict=True))
        )

    def spread(self, count: int) -> "DeskewedScan":
        """At most `count` points, evenly through the scan."""
        if len(self.ages) <= count:
            return self
        return self.part(np.arange(count) * len(self.ages) // count)

    def moved(self, origin: Floats, error: Floats, turn: Floats) -> Floats:
        """The points had the path been off by `error`, turned about its end and placed at `origin`.

        `error` is the turn and the shift at the path's end, then the rate of each.
        """
        points = np.empty_like(self.arms)
        _move(self.arms, self.ages, error, turn, origin, points)
        return points


def _ground_plane(arms: Floats) -> tuple[Floats, float]:
    """`normal · arm = level`, through the points near the median height. The map's own tilt is a slope too."""
    normal, level = np.array([0.0, 0.0, 1.0]), float(np.median(arms[:, 2]))
    for width in (2.0 * _ON_GROUND, _ON_GROUND):
        near = arms[np.abs(arms @ normal - level) <= width]
        *slopes, level = np.linalg.lstsq(np.column_stack([near[:, :2], np.ones(len(near))]), near[:, 2], rcond=None)[0]
        normal[:2] = np.negative(slopes)
    return normal, level


def deskew(
    points: Floats, times: Floats, knots: Floats, knot_times: Floats, lidar: Floats, body: Floats, body_radius: float
) -> DeskewedScan:
    """Drops misses, returns from within the body, and whatever is not finite or lies outside the path's time."""
    arms, ages, returns = np.empty((len(points), 3)), np.empty(len(points)), np.empty(len(points), np.int64)
    count = _deskew(points, times, knots, knot_times, lidar, body, body_radius, arms, ages, returns)
    return DeskewedScan(arms[:count], ages[:count], returns[:count])


@borrowing_kernel
def _knot(knot: Floats, end_position: Vec) -> tuple[Axes, Vec, Vec, Vec, Vec]:
    offset = sub(vec(knot[POSITION]), end_position)
    return axes_in(knot), offset, vec(knot[VELOCITY]), vec(knot[KNOT_ACCELERATION]), vec(knot[KNOT_RATES])


@borrowing_kernel
def _deskew(
    points: Floats,
    times: Floats,
    knots: Floats,
    knot_times: Floats,
    lidar: Floats,
    body: Floats,
    body_radius: float,
    arms: Floats,
    ages: Floats,
    returns: Ints,
) -> int:
    lidar_axes, lidar_origin, body_origin = axes_in(lidar), vec(lidar[3]), vec(body[3])
    last = len(knots) - 1
    end_position = vec(knots[last, POSITION])
    count, k, loaded = 0, 0, 0
    axes, offset, velocity, acceleration, rates = _knot(knots[0], end_position)
    for i in range(len(points)):
        point, time = vec(points[i]), times[i]
        timely = knot_times[0] - MAX_EXTRAPOLATION <= time <= knot_times[last] + MAX_EXTRAPOLATION
        if not (timely and _MIN_RANGE**2 < dot(point, point) < _MAX_RANGE**2):
            continue
        point = add(rotate(lidar_axes, point), lidar_origin)
        from_body = sub(point, body_origin)
        if dot(from_body, from_body) < body_radius * body_radius:
            continue
        while k < last and knot_times[k + 1] <= time:
            k += 1
        while k > 0 and knot_times[k] > time:
            k -= 1
        if k != loaded:  # a thousand returns in a row share a knot
            (axes, offset, velocity, acceleration, rates), loaded = _knot(knots[k], end_position), k
        dt = time - knot_times[k]
        turn = scale(dt, rates)
        if dot(turn, turn) < _SMALL_TURN**2:
            swing = cross(turn, point)
            point = add(point, combine(1.0, swing, 0.5, cross(turn, swing)))
        else:
            point = rotate(exp(turn), point)
        travel = combine(dt, velocity, 0.5 * dt * dt, acceleration)
        arms[count, 0], arms[count, 1], arms[count, 2] = add(rotate(axes, point), add(offset, travel))
        ages[count], returns[count] = knot_times[last] - time, i
        count += 1
    return count


@borrowing_kernel
def _choose_by_range(arms: Floats, budget: int, chosen: Ints) -> int:
    """Systematic sampling, with the chance min(1, gain · range²)."""
    gain = 1e-4
    for _ in range(5):
        expected = 0.0
        for i in range(0, len(arms), 7):
            expected += 7.0 * min(1.0, gain * dot(vec(arms[i]), vec(arms[i])))
        gain *= budget / max(expected, 1e-9)
    count, due = 0, 0.0
    for i in range(len(arms)):
        due += min(1.0, gain * dot(vec(arms[i]), vec(arms[i])))
        if due >= 1.0:
            due -= 1.0
            chosen[count] = i
            count += 1
    return count


@borrowing_kernel
def _move(arms: Floats, ages: Floats, error: Floats, turn: Floats, origin: Floats, points: Floats) -> None:
    correction, axes = exp(vec(error)), exp(vec(turn))
    shift, spin, velocity, place = vec(error[3:]), vec(error[6:]), vec(error[9:]), vec(origin)
    for i in range(len(arms)):
        arm = rotate(correction, vec(arms[i]))
        corrected = combine(1.0, add(arm, shift), -ages[i], add(cross(spin, arm), velocity))
        store(points[i], add(rotate(axes, corrected), place))
