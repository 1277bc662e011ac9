"""A plan's items, as a climb from home and the legs that follow it."""

import math
from dataclasses import dataclass

from tailsitter.airframe.parameters import MAX_SPEED, MIN_SPEED, Airframe
from tailsitter.errors import InputError
from tailsitter.files.schema import Point, SettingError
from tailsitter.mission.ground_station.plan import ABOVE_SEA, LANDINGS, TAKEOFFS, Item, MavCommand, Plan
from tailsitter.mission.ground_station.vetting import PASSING_RADIUS, vet
from tailsitter.mission.places import Origin
from tailsitter.mission.route import MAX_LEG_LENGTH, MAX_TAKEOFF_HEIGHT

LEAST_LIFT = 0.4  # m from standing on the ground up to the lowest point that can be flown to

_KEEP_SPEED, _USUAL_SPEED = -1, -2
_ENDINGS = (*LANDINGS, MavCommand.NAV_RETURN_TO_LAUNCH)


@dataclass(frozen=True)
class Leg:
    item: Item
    end: Point  # m in the mission's frame
    speed: float  # m/s

    @property
    def lands(self) -> bool:
        return self.item.command in _ENDINGS


def legs_of(plan: Plan, origin: Origin, airframe: Airframe) -> tuple[float, list[Leg]]:
    """The z to which the take-off climbs, and at least one leg."""
    speed = usual_speed = plan.speed or airframe.planning_limits.max_speed
    legs: list[Leg] = []
    for item in plan.items:
        vet(item)
        if legs and legs[-1].lands:
            problem = f"the flight has ended before it, with item {legs[-1].item.number}"
            raise item.refusal(problem, "Delete it, or make a second plan of what follows the landing")
        if item.command == MavCommand.DO_CHANGE_SPEED:
            speed = _changed_speed(item, speed, usual_speed)
            continue
        _check_turn(item, is_first=not legs)
        before = legs[-1].end if legs else (0.0, 0.0, 0.0)
        end = (*_spot(item, origin, before), _height(item, origin, before))
        _check_leg(item, before, end, airframe.standing_height + LEAST_LIFT)
        legs.append(Leg(item, end, speed))
    if not legs:
        raise InputError(plan.source, None, "there is nothing to fly", "Add a take-off or a waypoint")
    first = legs[0]
    if first.end[2] > MAX_TAKEOFF_HEIGHT:
        problem = f"the take-off would climb to {first.end[2]:g} m above home"
        raise first.item.refusal(problem, f"Keep to {MAX_TAKEOFF_HEIGHT:g} m, and check the altitude's frame")
    is_only_the_climb = first.item.command in TAKEOFFS and math.hypot(*first.end[:2]) < PASSING_RADIUS
    return first.end[2], legs[1:] if is_only_the_climb and legs[1:] else legs


def _changed_speed(item: Item, speed: float, usual_speed: float) -> float:
    asked = item.params[1]
    if asked == _KEEP_SPEED or math.isnan(asked):
        return speed
    if asked == _USUAL_SPEED:
        return usual_speed
    if not MIN_SPEED <= asked <= MAX_SPEED:
        raise item.refusal(f"{asked:g} m/s cannot be flown", f"Give {MIN_SPEED:g} to {MAX_SPEED:g} m/s")
    return asked


def _check_turn(item: Item, is_first: bool) -> None:
    if item.command in TAKEOFFS and not is_first:
        raise item.refusal("the aircraft is in the air already", "Put the take-off first, and keep only one")
    if item.command in _ENDINGS and is_first:
        raise item.refusal("the aircraft has not taken off", "Put a take-off or a waypoint before it")


def _spot(item: Item, origin: Origin, before: Point) -> tuple[float, float]:
    if item.command == MavCommand.NAV_RETURN_TO_LAUNCH:
        return 0.0, 0.0
    latitude, longitude = item.params[4:6]
    if all(value == 0 or math.isnan(value) for value in (latitude, longitude)):  # MAVLink's "where it is"
        return before[0], before[1]
    try:
        return origin.spot_of(latitude, longitude)
    except SettingError as error:
        raise item.refusal(error.problem, error.remedy) from None


def _height(item: Item, origin: Origin, before: Point) -> float:
    """A landing is approached level. Its own altitude is that of the ground, which the LiDAR finds."""
    altitude = item.params[6]
    if item.command in _ENDINGS:
        altitude = item.params[2] if item.command == MavCommand.NAV_VTOL_LAND else math.nan
        if altitude == 0 or math.isnan(altitude):
            return before[2]
    if math.isnan(altitude):
        raise item.refusal("it has no altitude", "Give one")
    return altitude - origin.altitude if item.frame in ABOVE_SEA else altitude


def _check_leg(item: Item, before: Point, end: Point, lowest: float) -> None:
    if end[2] < lowest:
        problem = (
            f"it lies {abs(end[2]):g} m {'below' if end[2] < 0 else 'above'} home, and the ground is taken as level"
        )
        remedy = f"Put it {lowest:g} m or more above home; for lower ground, write the mission in YAML"
        raise item.refusal(problem, remedy)
    if math.dist(before, end) > MAX_LEG_LENGTH:
        problem = f"it is {math.dist(before, end) / 1000:.4g} km from the point before"
        raise item.refusal(problem, f"Check it, or add waypoints at most {MAX_LEG_LENGTH / 1000:g} km apart")
