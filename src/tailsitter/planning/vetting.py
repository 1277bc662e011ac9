"""Why an outside trajectory may not be flown. Each check returns that in the user's terms, or an empty text."""

import math

import numpy as np

from tailsitter.arrays import Floats
from tailsitter.geometry.fence import depths_of
from tailsitter.geometry.frames import Frame
from tailsitter.mapping.local_map import LocalMap
from tailsitter.messages import OutsideTrajectory
from tailsitter.mission import Route
from tailsitter.planning.corridors import first_conflict, would_collide
from tailsitter.trajectory.fitting import JOINING_TIME
from tailsitter.trajectory.problem import place_of
from tailsitter.trajectory.safe_stop import positions_at, tube_times
from tailsitter.trajectory.trajectory import Trajectory

MAX_DURATION, _MAX_STAMP_OFFSET = 60.0, 2.0  # s
_MAX_FINAL_SPEED = 0.3  # m/s
_MAX_JOINING_GAP, _MAX_GAP = 0.5, 0.15  # m between what is asked and what is flown
_MAX_COORDINATE = 1e7  # m
_ALTITUDE_TOLERANCE = 0.02  # m; a level flight along the limit ripples by less


def flaw_in_message(asked: OutsideTrajectory, now: float, frame: str) -> str:
    times = asked.times
    if asked.flaw:
        return asked.flaw
    if asked.frame not in ("", frame):
        return f"it must be in the frame {frame}, and not in {asked.frame}"
    if not (np.abs(asked.positions) < _MAX_COORDINATE).all():
        return "a position is not finite"
    if not (times[0] >= 0.0 and (np.diff(times) > 0.0).all()):
        return "time_from_start must rise from point to point, from zero or more"
    if times[-1] > MAX_DURATION:
        return f"it lasts {times[-1]:.0f} s. Send at most {MAX_DURATION:g} s at a time"
    if asked.stamp and abs(asked.stamp - now) > _MAX_STAMP_OFFSET:
        return f"its stamp is {asked.stamp - now:+.1f} s from the stack's clock. Stamp it anew, or with zero"
    if not asked.final_speed <= _MAX_FINAL_SPEED:
        return f"it must end at rest, and not at {asked.final_speed:.1f} m/s"
    return ""


def flaw_in_fit(trajectory: Trajectory, times: Floats, positions: Floats) -> str:
    """`times` count from the trajectory's start, as they do in all that follows."""
    times, positions = times[times >= 0.0], positions[times >= 0.0]
    gaps = np.linalg.norm(positions_at(trajectory, times) - positions, axis=1)
    is_joining = times < JOINING_TIME
    if (gap := gaps[is_joining].max(initial=0.0)) > _MAX_JOINING_GAP:
        where, velocity = map(place_of, trajectory.knots[0, :2])
        return f"it misses the present motion by {gap:.1f} m. Begin at {where} m with {velocity} m/s"
    if (gap := gaps[~is_joining].max(initial=0.0)) > _MAX_GAP:
        return f"it is not smooth near {place_of(positions[gaps == gap][0])}, where it would be missed by {gap:.2f} m"
    return ""


def flaw_in_speed(trajectory: Trajectory, max_speed: float) -> str:
    """The checks below sample a trajectory closely enough only if it passes this."""
    states = trajectory.derivatives_at(tube_times(trajectory, 0.0, max_speed))
    speeds = np.linalg.norm(states[:, 1], axis=1)
    if speeds.max() <= 1.001 * max_speed:
        return ""
    where = place_of(states[speeds.argmax(), 0])
    return f"its speed of {speeds.max():.2f} m/s at {where} is over the limit of {max_speed:.3g} m/s"


def flaw_in_bounds(trajectory: Trajectory, route: Route, frame: Frame, max_speed: float) -> str:
    """One that begins outside the altitude range may come back into it. `frame` is from the mission's to `odom`."""
    positions = positions_at(trajectory, tube_times(trajectory, 0.0, max_speed))
    in_mission, fence = frame.inverse.apply(positions), route.fence
    heights, (floor, ceiling) = in_mission[:, 2], route.altitude_range
    excess = np.maximum(floor - heights, heights - ceiling)
    if (is_outside := excess > max(excess[0], 0.0) + _ALTITUDE_TOLERANCE).any():
        return f"it leaves the altitude range of {floor:g} to {ceiling:g} m at {place_of(positions[is_outside][0])}"
    bottom, top = (route.geofence.min[2], route.geofence.max[2]) if route.geofence else (-math.inf, math.inf)
    is_outside = (depths_of(fence, in_mission) <= 0.0) | (heights <= bottom) | (heights >= top)
    if is_outside.any():
        return f"it leaves the geofence at {place_of(positions[is_outside][0])}"
    return ""


def flaw_in_map(trajectory: Trajectory, local_map: LocalMap, clearance: float, max_speed: float) -> str:
    if not would_collide(trajectory, 0.0, local_map, clearance, max_speed):
        return ""
    time = first_conflict(trajectory, 0.0, local_map, clearance, max_speed)
    where = place_of(trajectory.state_at(time if time < math.inf else 0.0).position)
    return f"it comes within {clearance:.2f} m of an obstacle at {where}"
