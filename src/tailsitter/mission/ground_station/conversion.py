"""A plan as a mission: home is the origin, on level ground."""

import numpy as np

from tailsitter.airframe.parameters import Airframe
from tailsitter.errors import InputError
from tailsitter.files.schema import Point, SettingError, validate
from tailsitter.geometry.fence import depth_of, fence_of
from tailsitter.mission.ground_station.legs import Leg, legs_of
from tailsitter.mission.ground_station.plan import FenceZone, Plan
from tailsitter.mission.places import Origin
from tailsitter.mission.simulated import Mission
from tailsitter.mission.zones import Zone

HEADROOM = 10.0  # m above the highest point, in which to climb over what is in the way
FLOOR_LIFT = 1.0  # m from standing on the ground up to the lowest z that is planned through
_GROUND_MARGIN = 500.0  # m round the route: more than the LiDAR's range and any detour or blind stop


def mission_of(plan: Plan, airframe: Airframe) -> Mission:
    origin = _origin(plan)
    takeoff_z, legs = legs_of(plan, origin, airframe)
    zones = [(given, _zone(given, origin, plan)) for given in plan.zones]
    for given, zone in zones:
        _check_within(given, zone, legs, plan)
    standing, speeds = airframe.standing_height, [leg.speed for leg in legs]
    climb = round(takeoff_z - standing, 6)
    heights = [standing + climb, *(leg.end[2] for leg in legs)]
    content = {
        "origin": origin,
        "wait_for_fix": True,
        "start": (0.0, 0.0, standing),
        "takeoff_height": climb,
        "guide_points": [leg.end for leg in legs],
        "max_speed": max(speeds),
        "leg_speeds": speeds if len(set(speeds)) > 1 else (),
        "altitude_range": (min(standing + FLOOR_LIFT, *heights), max(heights) + HEADROOM),
        "land": legs[-1].lands,
        "keep_in": [zone for given, zone in zones if given.keeps_in],
        "keep_out": [zone for given, zone in zones if not given.keeps_in],
        "world": {"boxes": [_level_ground([leg.end for leg in legs])]},
    }
    try:
        return validate(Mission, content, plan.source)
    except InputError as error:  # only the count of all the zones' corners is left to go wrong
        raise InputError(plan.source, "geoFence", error.problem, error.remedy) from None


def _origin(plan: Plan) -> Origin:
    if plan.home[:2] == (0, 0):
        raise InputError(plan.source, plan.home_key, "home is not set", "Put it where the aircraft will stand")
    try:
        return validate(Origin, dict(zip(("latitude", "longitude", "altitude"), plan.home, strict=True)), plan.source)
    except InputError as error:
        raise InputError(plan.source, f"{plan.home_key}, {error.key}", error.problem, error.remedy) from None


def _zone(given: FenceZone, origin: Origin, plan: Plan) -> Zone:
    try:
        spots = [origin.spot_of(*place) for place in given.places]
        shape = {"corners": spots} if given.radius is None else {"centre": spots[0], "radius": given.radius}
        return validate(Zone, shape, plan.source)
    except (SettingError, InputError) as error:
        raise InputError(plan.source, given.key, error.problem, error.remedy) from None


def _check_within(given: FenceZone, zone: Zone, legs: list[Leg], plan: Plan) -> None:
    """PX4 keeps an aircraft inside all inclusion zones, as we do; its older releases, inside any one.

    What is inside all is allowed by both, so only a plan that counts on the older rule has to be refused.
    """
    outline = [zone.outline(given.keeps_in)]
    fence = fence_of(keep_in=outline) if given.keeps_in else fence_of(keep_out=outline)
    where = f"outside the inclusion zone {given.key}" if given.keeps_in else f"inside the exclusion zone {given.key}"
    remedy = "Move it or the zone"
    if given.keeps_in and sum(each.keeps_in for each in plan.zones) > 1:
        remedy = "The flight stays inside all inclusion zones at once: to fly from one to another, draw them as one"
    if depth_of(fence, (0.0, 0.0)) <= 0.0:
        raise InputError(plan.source, plan.home_key, f"home is {where}", remedy)
    for leg in legs:
        if depth_of(fence, leg.end) <= 0.0:
            raise leg.item.refusal(f"it is {where}", remedy)


def _level_ground(points: list[Point]) -> dict[str, Point]:
    spots = np.array([(0.0, 0.0, 0.0), *points])[:, :2]
    west, south = np.floor(spots.min(axis=0) - _GROUND_MARGIN).tolist()
    east, north = np.ceil(spots.max(axis=0) + _GROUND_MARGIN).tolist()
    return {"min": (west, south, -1.0), "max": (east, north, 0.0)}
