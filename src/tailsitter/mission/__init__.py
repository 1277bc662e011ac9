"""The mission file: a route for the stack, and a world, wind and faults for the simulator alone."""

from tailsitter.mission.loading import load_mission, locate_mission
from tailsitter.mission.places import Origin
from tailsitter.mission.route import MAX_LEG_LENGTH, MIN_ALTITUDE_BAND, OnBlocked, Route
from tailsitter.mission.simulated import MAX_SLOWDOWN, Battery, Cylinder, Hardware, Mission, Wind, WorldDescription
from tailsitter.mission.zones import Box, Outline, Zone

__all__ = [
    "MAX_LEG_LENGTH",
    "MAX_SLOWDOWN",
    "MIN_ALTITUDE_BAND",
    "Battery",
    "Box",
    "Cylinder",
    "Hardware",
    "Mission",
    "OnBlocked",
    "Origin",
    "Outline",
    "Route",
    "Wind",
    "WorldDescription",
    "Zone",
    "load_mission",
    "locate_mission",
]
