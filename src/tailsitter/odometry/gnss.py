"""GNSS in the odometry. Only velocities reach the filter, so no fix can make `odom` jump. Places go to the `Anchor`."""

import math
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from tailsitter.airframe.aerodynamics import GRAVITY
from tailsitter.arrays import Floats
from tailsitter.geometry.earth import Place, to_local
from tailsitter.geometry.frames import KNOWN_HEADING, Frame, Georeference
from tailsitter.geometry.rotations import crossing, exp, wrap_angle
from tailsitter.geometry.voxels import as_vec
from tailsitter.messages import Fix
from tailsitter.odometry.anchor import Anchor
from tailsitter.odometry.antenna import AntennaPath
from tailsitter.odometry.heading import HeadingFinder
from tailsitter.odometry.inertial import (
    D_ATTITUDE,
    D_FIX_DELAY,
    D_GRAVITY,
    D_HEADING,
    D_VELOCITY,
    EARTH,
    ERROR_SIZE,
    GRAVITY_VECTOR,
    correct,
)
from tailsitter.odometry.output import TILT_BY_GRAVITY, levelling_turn

MAX_FIX_AGE = 1.3  # s for which a fix holds the estimate; enough for a receiver of 1 Hz
_LEAST_INTERVAL = 0.15  # s; the fixes of a faster receiver share their errors
_WORST_SIGMA, _UNKNOWN_SIGMAS = 10.0, (2.0, 4.0)  # m across; m across and up
_DELAY, _DELAY_SIGMA, _DELAYS = 0.1, 0.08, (-0.05, 0.5)  # s
_HEADING_SIGMA, _FOUND_SIGMA, _FAR_OFF = math.radians(30), math.radians(12), math.radians(35)
_HEADING_WALK = math.radians(0.1)  # in a second, of a map that is built as the aircraft goes
_LEAST_NOISES = 0.12, 0.35  # m/s, of a velocity that is measured, and of one from two places
_NOISE_SHARE, _TIMING_NOISE = 0.05, 0.015  # of each fix in the measured noise; s
_LEAST_SPEED, _LEAST_ACCEL = 0.5, 1.5  # m/s, m/s²; less could be the estimate's own noise
_GATE = 4.0  # standard deviations
_BASELINE = 1.0  # s over which a change of velocity shows the heading
_ERROR_TIME = 2.0  # s for which an error of the velocity lasts while something holds it
_LEVEL, _VERTICAL = slice(0, 2), slice(2, 3)


@dataclass(frozen=True)
class _Velocity:
    """The antenna's mean over a time, along some of east, north and up."""

    axes: slice
    value: Floats  # m/s
    since: float  # s, as stamped
    until: float
    least_noise: float  # m/s


def is_sound(fix: Fix) -> bool:
    sizes = fix.latitude / 90.0, fix.longitude / 360.0, fix.altitude / 1e5, fix.time / 1e10
    doubts = fix.level_sigma / _WORST_SIGMA, fix.vertical_sigma / 1e3, (fix.pressure_height or 0.0) / 1e5
    return all(abs(each) <= 1.0 for each in (*sizes, *doubts, *(speed / 1e3 for speed in fix.velocity)))


class Gnss:
    """`correct` takes the filter's state and covariance at the end of the path so far, and changes them in place."""

    def __init__(self, origin: Place, start: Floats, lever: Floats) -> None:
        self.path = AntennaPath(lever)
        self.jumps = 0  # fixes whose place was refused
        self._held_at = -math.inf  # s, when a fix last gave a velocity
        self.georeference = Georeference(origin)
        self._origin, self._start, self._finder = origin, start, HeadingFinder()
        self._anchor: Anchor | None = None
        self._waiting: deque[Fix] = deque(maxlen=20)
        self._added_at = self._corrected_at = -math.inf
        self._last: tuple[float, Floats] | None = None  # the last fix's stamp, and its place in the mission's frame
        self._recent: deque[_Velocity] = deque()  # level ones
        self._drift = np.zeros(3)
        self._innovations, self._noises = np.zeros(3), np.zeros(3)

    def holds(self, time: float) -> bool:
        return time - self._held_at < MAX_FIX_AGE

    def add(self, fix: Fix) -> None:
        if is_sound(fix) and abs(fix.time - self._added_at) >= _LEAST_INTERVAL:
            self._added_at = fix.time
            self._waiting.append(fix)

    def correct(self, state: Floats, covariance: Floats, in_odom: Callable[[Floats], Floats], is_loose: bool) -> None:
        """It `is_loose` if no scan holds the position in every direction."""
        path = self.path
        path.follow(state)
        if self._anchor is None:
            state[EARTH, 1], self._corrected_at = _DELAY, path.end_time
            covariance[D_HEADING, D_HEADING], covariance[D_FIX_DELAY, D_FIX_DELAY] = _HEADING_SIGMA**2, _DELAY_SIGMA**2
            self._anchor = Anchor(self._start)
        self._age(covariance, is_loose)
        while self._waiting and (time := self._waiting[0].time - state[EARTH, 1]) <= path.end_time:
            fix = self._waiting.popleft()
            if path.covers(time):
                self._take(fix, state, covariance, in_odom, is_loose)
        if self._waiting and self._waiting[0].time > path.end_time + 2.0 * MAX_FIX_AGE:  # stamped on another clock
            self._waiting.popleft()
        heading, heading_sigma = float(state[EARTH, 0]), math.sqrt(covariance[D_HEADING, D_HEADING])
        sigma = math.sqrt(self._anchor.sigma**2 + self._drift.sum())
        self.georeference = Georeference(self._origin, self._anchor.frame(heading), sigma, heading_sigma)

    def _age(self, covariance: Floats, is_loose: bool) -> None:
        now = self.path.end_time
        elapsed, self._corrected_at = now - self._corrected_at, now
        if is_loose:
            lasting = _ERROR_TIME + min(now - self._held_at, 60.0)
            self._drift += 2.0 * lasting * elapsed * covariance[D_VELOCITY, D_VELOCITY].diagonal()
        else:
            covariance[D_HEADING, D_HEADING] += _HEADING_WALK**2 * elapsed

    def _take(
        self, fix: Fix, state: Floats, covariance: Floats, in_odom: Callable[[Floats], Floats], is_loose: bool
    ) -> None:
        assert self._anchor is not None
        path, place = self.path, np.array(to_local(self._origin, (fix.latitude, fix.longitude, fix.altitude)))
        since_last = fix.time - self._last[0] if self._last else math.inf
        for velocity in self._velocities(fix, place):
            if velocity.axes == _LEVEL and covariance[D_HEADING, D_HEADING] > KNOWN_HEADING**2:
                self._find_heading(velocity, state, covariance, is_loose)
            if self._update(velocity, state, covariance) and velocity.axes == _LEVEL:
                self._held_at = path.end_time
            path.follow(state)
        self._last, time = (fix.time, place), fix.time - state[EARTH, 1]
        here, speed = in_odom(path.position_at(time)), float(np.linalg.norm(path.mean_velocity(time, time)))
        self._anchor.move(time, here, state[EARTH, 0], math.sqrt(covariance[D_HEADING, D_HEADING]), self._drift)
        self._drift = np.zeros(3)
        level, vertical = fix.level_sigma or _UNKNOWN_SIGMAS[0], fix.vertical_sigma or _UNKNOWN_SIGMAS[1]
        if not self._anchor.take_fix(place, np.array([level, level, vertical]), speed, abs(since_last)):
            self.jumps += 1
        if fix.pressure_height is not None:
            climbed = in_odom(path.position_at(fix.time))[2] - here[2]
            self._anchor.take_pressure_height(fix.pressure_height, climbed, speed)

    def _velocities(self, fix: Fix, place: Floats) -> list[_Velocity]:
        """A receiver's places are smooth, so the way between two stands in for a velocity that it does not give."""
        found = []
        if fix.velocity:
            found.append(_Velocity(_LEVEL, np.array(fix.velocity), fix.time, fix.time, _LEAST_NOISES[0]))
        if self._last and 0.0 < (elapsed := fix.time - self._last[0]) < MAX_FIX_AGE:
            mean = (place - self._last[1]) / elapsed
            for axes in (_VERTICAL,) if fix.velocity else (_LEVEL, _VERTICAL):
                found.append(_Velocity(axes, mean[axes], self._last[0], fix.time, _LEAST_NOISES[1]))
        return found

    def _find_heading(self, velocity: _Velocity, state: Floats, covariance: Floats, is_loose: bool) -> None:
        """In a loose scene the map's velocity is the receiver's own, but its changes are still the IMU's."""
        self._recent.append(velocity)
        while self._recent[0].until < velocity.until - _BASELINE - _LEAST_INTERVAL:
            self._recent.popleft()
        delay, pair = state[EARTH, 1], (self._recent[0], velocity)
        in_map = [complex(*self.path.mean_velocity(each.since - delay, each.until - delay)[:2]) for each in pair]
        on_earth = [complex(*each.value) for each in pair]
        turn = self._finder.add(in_map[1] - is_loose * in_map[0], on_earth[1] - is_loose * on_earth[0])
        if turn is not None and abs(wrap_angle(turn - state[EARTH, 0])) > _FAR_OFF:
            covariance[D_HEADING] = covariance[:, D_HEADING] = 0.0
            state[EARTH, 0], covariance[D_HEADING, D_HEADING] = turn, _FOUND_SIGMA**2
            if is_loose:  # it has been corrected the wrong way
                miss = abs(on_earth[1] - in_map[1] * complex(math.cos(turn), math.sin(turn)))
                covariance[D_VELOCITY, D_VELOCITY] += np.diag([miss**2, miss**2, 0.0])

    def _update(self, velocity: _Velocity, state: Floats, covariance: Floats) -> bool:
        axes, delay = velocity.axes, state[EARTH, 1]
        since, until = velocity.since - delay, velocity.until - delay
        in_map, accel = self.path.mean_velocity(since, until), self.path.mean_accel(since, until)
        expected, seen = velocity_on_earth(state, in_map, accel, self.path.end_time - 0.5 * (since + until))
        speed, heading_variance = math.hypot(*in_map[:2]), covariance[D_HEADING, D_HEADING]
        # What the Jacobian leaves out of an unsure heading counts as noise.
        left_out = (0.5 * heading_variance * speed) ** 2
        if speed < _LEAST_SPEED + 3.0 * math.sqrt(covariance[D_VELOCITY, D_VELOCITY].diagonal()[:2].max()):
            seen[:, D_HEADING], left_out = 0.0, heading_variance * speed**2
        if np.linalg.norm(accel) < _LEAST_ACCEL:
            seen[:, D_FIX_DELAY] = 0.0
        seen, innovation = seen[axes], velocity.value - expected[axes]
        noise = max(velocity.least_noise**2, self._noises[axes].mean()) + (_TIMING_NOISE * np.linalg.norm(accel)) ** 2
        cross = seen @ covariance
        spread = cross @ seen.T + (noise + left_out * (axes == _LEVEL)) * np.eye(len(seen))
        # The estimate's error changes little from fix to fix, so a change of the innovation is the receiver's noise.
        change = np.minimum(0.5 * (innovation - self._innovations[axes]) ** 2, _GATE * noise)
        self._noises[axes] += _NOISE_SHARE * (change - self._noises[axes])
        self._innovations[axes] = innovation
        if not innovation @ np.linalg.solve(spread, innovation) < _GATE**2:
            return False
        gain = np.linalg.solve(spread, cross).T
        correct(state, gain @ innovation)
        covariance -= gain @ spread @ gain.T
        state[EARTH, 1] = min(max(state[EARTH, 1], _DELAYS[0]), _DELAYS[1])
        return True


def hand_attitude_on(before: Floats, covariance: Floats) -> None:
    """A new map is turned by the attitude's error, which so becomes one of gravity and of the heading. In place."""
    tilt_x, tilt_y, heading = before[D_ATTITUDE, D_ATTITUDE].diagonal()
    covariance[D_GRAVITY, D_GRAVITY] += GRAVITY**2 * np.diag([tilt_y, tilt_x, 0.0])
    covariance[D_HEADING, D_HEADING] += heading


def velocity_on_earth(state: Floats, in_map: Floats, accel: Floats, age: float) -> tuple[Floats, Floats]:
    """A velocity of `age` s before the state, along east, north and up, and its Jacobian by the state's errors."""
    levelling = np.array(exp(as_vec(levelling_turn(state[GRAVITY_VECTOR])))).T
    to_earth = Frame(float(state[EARTH, 0])).rotation @ levelling
    on_earth, seen = to_earth @ in_map, np.zeros((3, ERROR_SIZE))
    seen[:, D_VELOCITY] = to_earth
    seen[:, D_ATTITUDE] = age * to_earth @ crossing(np.add(accel, (0.0, 0.0, GRAVITY)))
    seen[:, D_GRAVITY] = -to_earth @ (crossing(in_map) @ TILT_BY_GRAVITY + age * np.eye(3))
    seen[:, D_HEADING] = -on_earth[1], on_earth[0], 0.0
    seen[:, D_FIX_DELAY] = -to_earth @ accel
    return on_earth, seen
