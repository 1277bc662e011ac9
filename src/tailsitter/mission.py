"""The mission file: a route for the stack, and a world, wind and faults for the simulator alone."""

import math
from enum import Enum
from pathlib import Path
from typing import Annotated

from pydantic import Field, model_validator

from tailsitter.airframe.parameters import Speed
from tailsitter.faults import Fault
from tailsitter.files.builtin import locate
from tailsitter.files.documents import load_yaml
from tailsitter.files.schema import Coordinate, NeighbourFile, Number, Point, Section, SettingError

MIN_ALTITUDE_BAND = 0.5  # m
MAX_LEG_LENGTH = 10_000.0  # m
MAX_SLOWDOWN = 20.0

Length = Annotated[Number, Field(gt=0, le=10_000)]
WindSpeed = Annotated[Number, Field(ge=-30, le=30)]


class Box(Section):
    min: Point
    """The corner with the least x, y and z, m."""
    max: Point
    """The opposite corner, m."""

    @model_validator(mode="after")
    def _has_volume(self) -> "Box":
        if any(high <= low for low, high in zip(self.min, self.max, strict=True)):
            raise SettingError("max", f"{list(self.max)} is not above min on every axis", "Swap or widen the corners")
        return self

    def contains(self, point: Point) -> bool:
        return all(low < value < high for low, value, high in zip(self.min, point, self.max, strict=True))


class Route(Section):
    """All that the stack is told."""

    start: Point
    """Where the centre of mass is at rest, nose up, m."""
    start_heading_deg: Annotated[Number, Field(ge=-360, le=360)] = 0.0
    """Where the belly faces, anticlockwise from +x, degrees."""
    guide_points: Annotated[tuple[Point, ...], Field(min_length=1)]
    """Points to pass in order; the flight ends at the last, m."""
    max_speed: Speed | None = None
    """Top speed, m/s. The airframe's limit holds if it is lower."""
    altitude_range: tuple[Coordinate, Coordinate]
    """Lowest and highest z to plan through, m."""
    takeoff_height: Annotated[Number, Field(ge=0, le=50)] = 0.0
    """How far to climb straight up from `start` before flying the route, m."""
    land: bool = False
    """Whether to land, on level, clear ground within 5 m of the last guide point."""
    geofence: Box | None = None
    """A box that the flight must stay in. The mission ends with a stop when it is about to be left."""

    @model_validator(mode="after")
    def _stays_within_altitude_range(self) -> "Route":
        floor, ceiling = self.altitude_range
        if ceiling - floor < MIN_ALTITUDE_BAND:
            remedy = f"Give [lowest, highest], at least {MIN_ALTITUDE_BAND} m apart"
            raise SettingError("altitude_range", f"[{floor:g}, {ceiling:g}] leaves no room", remedy)
        outside = f"is outside altitude_range [{floor:g}, {ceiling:g}]"
        if not floor <= (z := self.start[2] + self.takeoff_height) <= ceiling:
            remedy = "Move the start, widen the range, or set takeoff_height to climb into it"
            raise SettingError("start", f"the route begins at z = {z:g}, which {outside}", remedy)
        for i, (previous, point) in enumerate(zip((self.start, *self.guide_points), self.guide_points, strict=False)):
            if not floor <= point[2] <= ceiling:
                raise SettingError(f"guide_points[{i}]", f"z = {point[2]:g} {outside}", "Move it or widen the range")
            if math.dist(previous, point) > MAX_LEG_LENGTH:
                problem = f"more than {MAX_LEG_LENGTH:g} m from the point before"
                raise SettingError(f"guide_points[{i}]", problem, "Give metres, in the same frame as start")
        return self

    @model_validator(mode="after")
    def _stays_within_geofence(self) -> "Route":
        x, y, z = self.start
        points = {f"guide_points[{i}]": point for i, point in enumerate(self.guide_points)}
        for key, point in ({"start": (x, y, z + self.takeoff_height)} | points).items():
            if self.geofence and not self.geofence.contains(point):
                raise SettingError(key, f"{list(point)} is not inside the geofence", "Move it or widen the geofence")
        return self

    @property
    def start_heading(self) -> float:
        return math.radians(self.start_heading_deg)


class Cylinder(Section):
    base: Point
    """The centre of its bottom, m."""
    radius: Length
    """Radius, m."""
    height: Length
    """Height, m."""


class WorldDescription(Section):
    boxes: tuple[Box, ...] = ()
    """Boxes along the axes."""
    cylinders: tuple[Cylinder, ...] = ()
    """Upright cylinders."""
    file: NeighbourFile | None = None
    """A point cloud or a mesh, relative to the mission file."""


class Wind(Section):
    mean: tuple[WindSpeed, WindSpeed, WindSpeed] = (0.0, 0.0, 0.0)
    """The air's mean velocity, m/s."""
    gust: Annotated[Number, Field(ge=0, le=15)] = 0.0
    """Standard deviation of the gusts, m/s."""


class Hardware(str, Enum):
    IDEAL = "ideal"
    TYPICAL = "typical"
    ROUGH = "rough"


class Mission(Route):
    hardware: Hardware = Hardware.TYPICAL
    """Simulator only: how flawed the sensors and the aircraft are: ideal, typical or rough."""
    world: WorldDescription = WorldDescription()
    """Simulator only: the obstacles."""
    wind: Wind = Wind()
    """Simulator only: the wind."""
    faults: tuple[Fault, ...] = ()
    """Simulator only: what goes wrong, and when."""
    slowdown: Annotated[Number, Field(ge=0, le=MAX_SLOWDOWN)] = 1.0
    """`fly` only: how many times longer than on the benchmarks' computer each computation takes. 0 takes no time."""

    def on(self, hardware: str | None) -> "Mission":
        """The same mission on this grade of hardware. None keeps the mission's own."""
        return self if hardware is None else self.model_copy(update={"hardware": Hardware(hardware)})

    @property
    def route(self) -> Route:
        """The mission without what the stack must never see."""
        return Route(**{name: getattr(self, name) for name in Route.model_fields})


def locate_mission(name_or_path: str | Path) -> Path:
    return locate(name_or_path, "maps", "mission")


def load_mission(name_or_path: str | Path) -> Mission:
    """A built-in mission by name, or a YAML file."""
    return load_yaml(Mission, locate_mission(name_or_path))
