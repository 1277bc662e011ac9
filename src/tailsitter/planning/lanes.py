"""The quickest way among obstacles that stays in sight: a beam search over curves that the aircraft can fly.

It is level, but for an even slope. A* knows nothing of speed, so it takes narrow gaps and bends into shadows.
"""

import math
from typing import NamedTuple, TypeAlias

import numpy as np

from tailsitter.airframe.aerodynamics import GRAVITY
from tailsitter.airframe.parameters import PlanningLimits
from tailsitter.arrays import Floats
from tailsitter.compiled import kernel
from tailsitter.geometry.vectors import Vec, combine, cross, norm, store, sub, unit, vec
from tailsitter.geometry.voxels import holds, voxel_of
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
_X, _Y, _COURSE, _SIDE_ACCEL, _SPEED, _COST, _PARENT = range(7)  # columns of a state

Height: TypeAlias = tuple[float, float]  # at the start of a step, and its slope


class Agility(NamedTuple):
    top_speed: float  # m/s
    accel: float  # m/s²
    jerk: float  # m/s³, sideways
    turn_rate: float  # rad/s

    @classmethod
    def of(cls, limits: PlanningLimits, top_speed: float) -> "Agility":
        """With something to spare. Both a roll and a turn in slow flight take the rate about the thrust axis."""
        return cls(float(top_speed), 0.8 * limits.max_accel, GRAVITY * limits.max_rates[0], 0.75 * limits.max_rates[0])


@kernel
def _hindrance(terrain: Terrain, start: Vec, ahead: Vec) -> float:
    """The extra cost of a step along the unit vector; infinite if it is blocked."""
    (blocked, corner, size), free, _ = terrain
    total = 0.0
    for sample in range(1, _SAMPLES + 1):
        point = combine(1.0, start, STEP * sample / _SAMPLES, ahead)
        if holds(blocked, voxel_of(corner, size, point)):
            return math.inf
        left = voxel_of(corner, size, combine(1.0, point, _ROOM, (-ahead[1], ahead[0], 0.0)))
        right = voxel_of(corner, size, combine(1.0, point, -_ROOM, (-ahead[1], ahead[0], 0.0)))
        sides = int(holds(blocked, left)) + int(holds(blocked, right))
        total += _CLOSE * sides + _PINCHED * (sides == 2) + _UNSEEN * (not (holds(free, left) and holds(free, right)))
    return total * STEP / _SAMPLES


@kernel
def _advance(
    terrain: Terrain, agility: Agility, state: Floats, z: Height, side: float, push: float, out: Floats
) -> bool:
    """One step at the side acceleration, with the share `push` of what that leaves."""
    x, y, course, last_side, last_speed, cost, _ = state
    along = push * math.sqrt(max(agility.accel**2 - side * side, 1.0))
    speed = min(math.sqrt(max(last_speed**2 + 2.0 * along * STEP, _SLOWEST**2)), max(agility.top_speed, last_speed))
    mean = 0.5 * (speed + last_speed)
    turn = STEP / mean * min(max(0.5 * (side + last_side) / mean, -agility.turn_rate), agility.turn_rate)
    ahead = (math.cos(course + 0.5 * turn), math.sin(course + 0.5 * turn), z[1])
    cost += _hindrance(terrain, (x, y, z[0]), ahead) + STEP * agility.top_speed / mean
    cost += _STEERING * abs(side - last_side)
    out[:_PARENT] = x + STEP * ahead[0], y + STEP * ahead[1], course + turn, side, speed, cost
    return bool(cost < math.inf)


@kernel
def _rank(agility: Agility, state: Floats, aim: Vec) -> float:
    """Its cost so far, and a guess at the rest."""
    dx, dy = aim[0] - state[_X], aim[1] - state[_Y]
    left = math.hypot(dx, dy)
    facing = (dx * math.cos(state[_COURSE]) + dy * math.sin(state[_COURSE])) / left
    speeding_up = (agility.top_speed - state[_SPEED]) ** 2 / (2.0 * agility.accel)
    return float(state[_COST] + _LEFT_TO_GO * left + speeding_up + _ASKEW * (1.0 - facing))


@kernel
def _expand(terrain: Terrain, agility: Agility, states: Floats, z: Height, children: Floats) -> int:
    count = 0
    for parent in range(len(states)):
        last_side, speed = states[parent, _SIDE_ACCEL], states[parent, _SPEED]
        most = agility.jerk * STEP / speed
        for share in _SIDE_SHARES:
            change = share * agility.accel - last_side
            if abs(change) > most + 0.3 * agility.accel:  # a nearer share gives the same
                continue
            side = last_side + min(max(change, -most), most)
            for push in (_THRUST_SHARE, -1.0):
                is_useful = push > 0.0 or (abs(share) > _BRAKES_FROM and speed > 1.2 * _SLOWEST)
                if is_useful and _advance(terrain, agility, states[parent], z, side, push, children[count]):
                    children[count, _PARENT] = parent
                    count += 1
    return count


@kernel
def _bound_for(state: Floats) -> tuple[float, float]:
    """Where it will be shortly, if it goes on as it is."""
    ahead, aside = state[_SPEED] * _SHORTLY, 0.5 * state[_SIDE_ACCEL] * _SHORTLY**2
    cos, sin = math.cos(state[_COURSE]), math.sin(state[_COURSE])
    return state[_X] + ahead * cos - aside * sin, state[_Y] + ahead * sin + aside * cos


@kernel
def _select(agility: Agility, children: Floats, aim: Vec, kept: Floats) -> int:
    """The best that differ from each other, best first. At speed, a turn shows only in where it leads."""
    count, places = 0, np.empty((len(kept), 2))
    for child in np.argsort(np.array([_rank(agility, children[n], aim) for n in range(len(children))])):
        x, y = _bound_for(children[child])
        for other in range(count):
            apart = abs(kept[other, _X] - children[child, _X]) + abs(kept[other, _Y] - children[child, _Y])
            if max(apart, abs(places[other, 0] - x) + abs(places[other, 1] - y)) < _ALIKE:
                break
        else:
            kept[count], places[count] = children[child], (x, y)
            count += 1
            if count == len(kept):
                break
    return count


@kernel
def find_lane(
    terrain: Terrain, agility: Agility, start: Vec, velocity: Vec, accel: Vec, aim: Vec, steps: int
) -> Floats:
    """The start and a point after each step; no point if every way is blocked before the last."""
    (dx, dy, dz), speed = sub(aim, start), math.hypot(velocity[0], velocity[1])
    states, slope = np.zeros((steps + 1, _BEAM, _PARENT + 1)), dz / math.hypot(dx, dy)
    count, course = 1 if speed > _HOVERING else len(_FAN), math.atan2(velocity[1], velocity[0])
    for n in range(count):
        states[0, n, :_COURSE], states[0, n, _SPEED] = start[:2], max(speed, _SLOWEST)
        states[0, n, _COURSE] = course if count == 1 else math.atan2(dy, dx) + _FAN[n]
    states[0, 0, _SIDE_ACCEL] = (count == 1) * (accel[1] * math.cos(course) - accel[0] * math.sin(course))
    children = np.empty((2 * len(_SIDE_SHARES) * _BEAM, _PARENT + 1))
    for step in range(steps):
        count = _expand(terrain, agility, states[step, :count], (start[2] + slope * step * STEP, slope), children)
        if count == 0:
            return np.empty((0, 3))
        count = _select(agility, children[:count], aim, states[step + 1])
    lane, n = np.empty((steps + 1, 3)), 0
    for step in range(steps, -1, -1):
        store(lane[step], (states[step, n, _X], states[step, n, _Y], start[2] + slope * step * STEP))
        n = int(states[step, n, _PARENT])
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
