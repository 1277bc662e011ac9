"""The quickest way among obstacles that stays in sight: a beam search over curves that the aircraft can fly.

It is level, but for an even slope. A* knows nothing of speed, so it takes narrow gaps and bends into shadows.
"""

import math
from typing import NamedTuple

import numpy as np

from tailsitter.airframe.aerodynamics import GRAVITY
from tailsitter.airframe.parameters import PlanningLimits
from tailsitter.arrays import Floats, Ints
from tailsitter.compiled import borrowing_kernel, kernel
from tailsitter.geometry.vectors import Vec, cross, norm, store, sub, towards, unit, vec
from tailsitter.geometry.voxels import layer_mask
from tailsitter.planning.search import Terrain, line_cost

STEP, _SAMPLES = 1.5, 5  # m; points of it that are looked up
_BEAM = 64  # states that are kept after each step
_SIDE_SHARES = (0.0, 0.2, -0.2, 0.5, -0.5, 0.85, -0.85)  # of the acceleration
_BRAKES_FROM, _THRUST_SHARE = 0.4, 0.7  # likewise
_SLOWEST, _HOVERING = 2.5, 1.0  # m/s
_FAN = np.arange(-8, 8) * 0.2  # rad from the aim, of the courses out of a hover
_ROOM = 0.4  # m to each side of the way
# Each is in metres of flight at the top speed: for a metre, for a m/s² of change, and for facing across the way.
_UNSEEN, _CLOSE, _PINCHED, _LEFT_TO_GO, _STEERING, _ASKEW = 1.2, 0.7, 7.0, 3.0, 0.08, 12.0
_ALIKE, _SHORTLY = 0.6, 0.6  # m, s
_MOST_CUT = 0.35  # m by which the straight segments may differ from the curve


class Agility(NamedTuple):
    top_speed: float  # m/s
    accel: float  # m/s²
    jerk: float  # m/s³, sideways
    turn_rate: float  # rad/s

    @classmethod
    def of(cls, limits: PlanningLimits, top_speed: float) -> "Agility":
        """With something to spare. Both a roll and a turn in slow flight take the rate about the thrust axis."""
        return cls(float(top_speed), 0.8 * limits.max_accel, GRAVITY * limits.max_rates[0], 0.75 * limits.max_rates[0])


class _State(NamedTuple):
    x: float
    y: float
    cos: float  # of the course
    sin: float
    side_accel: float  # m/s², to the left
    speed: float
    cost: float
    parent: int


class _Slices(NamedTuple):
    """The terrain at the heights of one step's samples."""

    blocked: Ints
    free: Ints
    layer_bits: Ints  # (_SAMPLES,) zero beyond the grid
    corner: Vec
    per_metre: float  # voxels


@kernel
def _slices_of(terrain: Terrain, height: float, slope: float) -> _Slices:
    (blocked, corner, size), free, _ = terrain
    bits = np.empty(_SAMPLES, np.int64)
    for sample in range(_SAMPLES):
        layer = math.floor((height + slope * STEP * (sample + 1) / _SAMPLES - corner[2]) / size)
        bits[sample] = layer_mask(layer, layer)
    return _Slices(blocked, free, bits, corner, 1.0 / size)


@borrowing_kernel
def _look_up(slices: _Slices, sample: int, i: float, j: float) -> tuple[bool, bool]:
    """Whether the place, in voxels, is blocked and whether it is free."""
    if not (0.0 <= i < slices.free.shape[0] and 0.0 <= j < slices.free.shape[1]):
        return False, False
    column, bit = (np.uint32(i), np.uint32(j)), slices.layer_bits[sample]
    return slices.blocked[column] & bit != 0, slices.free[column] & bit != 0


@borrowing_kernel
def _hindrance(slices: _Slices, x: float, y: float, cos: float, sin: float) -> float:
    """The extra cost of a step on this course; infinite if it is blocked."""
    i, j = (x - slices.corner[0]) * slices.per_metre, (y - slices.corner[1]) * slices.per_metre
    stride, room, total = STEP / _SAMPLES * slices.per_metre, _ROOM * slices.per_metre, 0.0
    for sample in range(_SAMPLES):
        i, j = i + stride * cos, j + stride * sin
        if _look_up(slices, sample, i, j)[0]:
            return math.inf
        left, sees_left = _look_up(slices, sample, i - room * sin, j + room * cos)
        right, sees_right = _look_up(slices, sample, i + room * sin, j - room * cos)
        total += _CLOSE * (left + right) + _PINCHED * (left & right) + _UNSEEN * (not (sees_left & sees_right))
    return total * STEP / _SAMPLES


@kernel
def _turned(cos: float, sin: float, turn_cos: float, turn_sin: float) -> tuple[float, float]:
    return cos * turn_cos - sin * turn_sin, sin * turn_cos + cos * turn_sin


@borrowing_kernel
def _advance(slices: _Slices, agility: Agility, state: _State, parent: int, side: float, push: float) -> _State:
    """One step at the side acceleration, with the share `push` of what that leaves."""
    along = push * math.sqrt(max(agility.accel**2 - side * side, 1.0))
    speed = min(math.sqrt(max(state.speed**2 + 2.0 * along * STEP, _SLOWEST**2)), max(agility.top_speed, state.speed))
    pace = 2.0 / (speed + state.speed)
    turn = STEP * pace * min(max(0.5 * (side + state.side_accel) * pace, -agility.turn_rate), agility.turn_rate)
    half_cos, half_sin = math.cos(0.5 * turn), math.sin(0.5 * turn)
    cos, sin = _turned(state.cos, state.sin, half_cos, half_sin)
    cost = state.cost + _hindrance(slices, state.x, state.y, cos, sin) + STEP * agility.top_speed * pace
    cost += _STEERING * abs(side - state.side_accel)
    last_cos, last_sin = _turned(cos, sin, half_cos, half_sin)
    return _State(state.x + STEP * cos, state.y + STEP * sin, last_cos, last_sin, side, speed, cost, parent)


@kernel
def _rank(agility: Agility, state: _State, aim: Vec) -> float:
    """Its cost so far, and a guess at the rest."""
    dx, dy = aim[0] - state.x, aim[1] - state.y
    left = math.sqrt(dx * dx + dy * dy)
    facing = (dx * state.cos + dy * state.sin) / left
    speeding_up = (agility.top_speed - state.speed) ** 2 / (2.0 * agility.accel)
    return state.cost + _LEFT_TO_GO * left + speeding_up + _ASKEW * (1.0 - facing)


@kernel
def _children(slices: _Slices, agility: Agility, states: list[_State], first: int) -> list[_State]:
    """Of the states from the `first` on."""
    children = []
    for parent in range(first, len(states)):
        state = states[parent]
        most = agility.jerk * STEP / state.speed
        for share in _SIDE_SHARES:
            if abs(share * agility.accel - state.side_accel) > most + 0.3 * agility.accel:  # a nearer share does it
                continue
            side = towards(state.side_accel, share * agility.accel, most)
            for push in (_THRUST_SHARE, -1.0):
                if push > 0.0 or (abs(share) > _BRAKES_FROM and state.speed > 1.2 * _SLOWEST):
                    child = _advance(slices, agility, state, parent, side, push)
                    if child.cost < math.inf:
                        children.append(child)
    return children


@kernel
def _bound_for(state: _State) -> tuple[float, float]:
    """Where it will be shortly, if it goes on as it is."""
    dx, dy = _turned(state.cos, state.sin, state.speed * _SHORTLY, 0.5 * state.side_accel * _SHORTLY**2)
    return state.x + dx, state.y + dy


@kernel
def _add_best(agility: Agility, children: list[_State], aim: Vec, states: list[_State]) -> None:
    """Those that differ from each other, best first. At speed, a turn shows only in where it leads."""
    count, places = 0, np.empty((4, _BEAM))
    for n in np.argsort(np.array([_rank(agility, child, aim) for child in children])):
        child, twins = children[n], 0
        x, y = _bound_for(child)
        for other in range(count):
            apart = abs(places[0, other] - child.x) + abs(places[1, other] - child.y)
            twins += (apart < _ALIKE) & (abs(places[2, other] - x) + abs(places[3, other] - y) < _ALIKE)
        if not twins:
            places[0, count], places[1, count], places[2, count], places[3, count] = child.x, child.y, x, y
            states.append(child)
            count += 1
            if count == _BEAM:
                break


@kernel
def _first_states(start: Vec, velocity: Vec, accel: Vec, aim: Vec) -> list[_State]:
    speed = math.hypot(velocity[0], velocity[1])
    if speed > _HOVERING:
        cos, sin = velocity[0] / speed, velocity[1] / speed
        return [_State(start[0], start[1], cos, sin, accel[1] * cos - accel[0] * sin, max(speed, _SLOWEST), 0.0, -1)]
    courses = math.atan2(aim[1] - start[1], aim[0] - start[0]) + _FAN
    return [_State(start[0], start[1], math.cos(each), math.sin(each), 0.0, _SLOWEST, 0.0, -1) for each in courses]


@kernel
def find_lane(
    terrain: Terrain, agility: Agility, start: Vec, velocity: Vec, accel: Vec, aim: Vec, steps: int
) -> Floats:
    """The start and a point after each step; no point if every way is blocked before the last."""
    dx, dy, dz = sub(aim, start)
    states, best, slope = _first_states(start, velocity, accel, aim), 0, dz / math.hypot(dx, dy)
    for step in range(steps):
        children = _children(_slices_of(terrain, start[2] + slope * step * STEP, slope), agility, states, best)
        if len(children) == 0:
            return np.empty((0, 3))
        best = len(states)
        _add_best(agility, children, aim, states)
    lane = np.empty((steps + 1, 3))
    for step in range(steps, -1, -1):
        store(lane[step], (states[best].x, states[best].y, start[2] + slope * step * STEP))
        best = states[best].parent
    return lane


@kernel
def corners_of(terrain: Terrain, lane: Floats) -> Floats:
    """As few of its points as keep close to it, and clear."""
    corners, here = [0], 0
    for there in range(2, len(lane)):
        start, end = vec(lane[here]), vec(lane[there])
        cut = 0.0
        for n in range(here + 1, there):
            cut = max(cut, norm(cross(sub(vec(lane[n]), start), unit(sub(end, start)))))
        if cut > _MOST_CUT or line_cost(terrain, start, end) == math.inf:
            here = there - 1
            corners.append(here)
    corners.append(len(lane) - 1)
    return lane[np.array(corners)]
