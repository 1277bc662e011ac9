"""Refusing an item that cannot be flown as it is written. Nothing that would change the flight is passed over."""

import math

from tailsitter.mission.ground_station.plan import (
    ABOVE_HOME,
    ABOVE_SEA,
    ABOVE_TERRAIN,
    Item,
    MavCommand,
    mavlink_name,
)

PASSING_RADIUS = 2.0  # m within which a guide point is passed

_FIXED_WING_DESCENT = 1  # of NAV_VTOL_LAND_OPTIONS
_LEVEL_SPEEDS = (0, 1)  # of SPEED_TYPE: airspeed and ground speed
# By a part of the command's name; the first that fits.
_REMEDIES = (
    (("VTOL_TRANSITION",), "Delete it: the stack goes over to the wing and back by itself"),
    (("LOITER", "SPLINE"), "Replace it with a waypoint"),
    (("JUMP",), "Delete it, and write out the waypoints that it repeats"),
    (("FENCE_POLYGON", "FENCE_CIRCLE"), "Draw the fence in QGroundControl, and save a .plan"),
    (("CAM", "IMAGE", "VIDEO", "GIMBAL", "MOUNT", "ROI"), "Delete it or turn it off: the stack drives no camera"),
)


def vet(item: Item) -> None:
    if item.command not in tuple(MavCommand):
        name = mavlink_name("MAV_CMD", item.command)
        usual = "Delete it. Take-off, waypoint, change of speed, landing and return can be flown"
        remedy = next((text for parts, text in _REMEDIES if any(part in name for part in parts)), usual)
        raise item.refusal("this command cannot be flown", remedy)
    if any(map(math.isinf, item.params)):
        raise item.refusal("a parameter is infinite", "Write a finite number")
    if not item.continues:
        raise item.refusal("the mission cannot pause here", "Turn autocontinue on, and use the hold service in flight")
    if item.command == MavCommand.DO_CHANGE_SPEED:
        _vet_speed_change(item)
    elif item.command != MavCommand.NAV_RETURN_TO_LAUNCH:
        _vet_frame(item)
        _vet_arrival(item)


def _own_params(item: Item) -> list[float]:
    """QGroundControl writes NaN for one that is not set, and Mission Planner 0."""
    return [0.0 if math.isnan(value) else value for value in item.params[:4]]


def _vet_speed_change(item: Item) -> None:
    kind, _, throttle, is_relative = _own_params(item)
    if kind not in _LEVEL_SPEEDS:
        raise item.refusal("a speed of climb or descent cannot be set", "Delete it, or set a ground speed")
    if throttle > 0:
        raise item.refusal(f"a throttle of {throttle:g} % cannot be set", "Set the throttle to -1, and give a speed")
    if is_relative:
        raise item.refusal("a relative change of speed cannot be flown", "Set param4 to 0, and give the speed itself")


def _vet_frame(item: Item) -> None:
    if item.frame not in (*ABOVE_HOME, *ABOVE_SEA):
        reason = "the stack has no map of the terrain" if item.frame in ABOVE_TERRAIN else "it is no place on Earth"
        problem = f"{mavlink_name('MAV_FRAME', item.frame)} cannot be flown: {reason}"
        raise item.refusal(problem, "Give latitude, longitude, and an altitude relative to launch or above sea level")


def _vet_arrival(item: Item) -> None:
    first, second, third, yaw_deg = _own_params(item)
    if yaw_deg:
        raise item.refusal(f"a yaw of {yaw_deg:g}° cannot be held: the wing faces the way it flies", "Leave yaw unset")
    if item.command == MavCommand.NAV_WAYPOINT:
        if first > 0:
            raise item.refusal(f"a hold time of {first:g} s cannot be flown", "Set the hold time to 0")
        if 0 < second < PASSING_RADIUS:
            problem = (
                f"an acceptance radius of {second:g} m cannot be met: points are passed within {PASSING_RADIUS:g} m"
            )
            raise item.refusal(problem, f"Set it to 0, or to {PASSING_RADIUS:g} or more")
        if third:
            raise item.refusal(f"a pass radius of {third:g} m cannot be flown", "Set it to 0, and move the waypoint")
    if item.command == MavCommand.NAV_LAND and second:
        raise item.refusal("a precision landing cannot be flown", "Turn it off: the stack chooses its spot by LiDAR")
    if item.command == MavCommand.NAV_VTOL_LAND and first == _FIXED_WING_DESCENT:
        raise item.refusal("a descent on the wing cannot be flown", "Choose the default or the hover descent")
