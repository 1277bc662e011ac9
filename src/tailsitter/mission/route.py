"""The part of a mission that the stack is told."""

import math
from enum import Enum
from typing import Annotated, Any

from pydantic import Field, model_validator

from tailsitter.airframe.parameters import Speed
from tailsitter.files.schema import Coordinate, Number, Point, Section, SettingError
from tailsitter.geometry.earth import Place
from tailsitter.geometry.fence import Fence, depth_of, fence_of
from tailsitter.mission.places import Origin, in_metres
from tailsitter.mission.zones import MAX_CORNERS, Box, Outline, Zone

MIN_ALTITUDE_BAND = 0.5  # m
MAX_LEG_LENGTH, MAX_TAKEOFF_HEIGHT = 10_000.0, 500.0  # m


class OnBlocked(str, Enum):
    STOP = "stop"
    SKIP = "skip"


class Route(Section):
    """All that the stack is told."""

    origin: Origin | None = None
    """Where the mission lies on Earth."""
    wait_for_fix: bool = False
    """Whether to refuse a start until GNSS has a fix. Leave it off to start under a roof."""
    start: Point
    """Where the centre of mass is at rest, nose up, m. With an origin, it may be a place, as may the guide points."""
    start_heading_deg: Annotated[Number, Field(ge=-360, le=360)] = 0.0
    """Where the belly faces, anticlockwise from +x, degrees."""
    guide_points: Annotated[tuple[Point, ...], Field(min_length=1)]
    """Points to pass in order; the flight ends at the last, m."""
    max_speed: Speed | None = None
    """Top speed, m/s. The airframe's limit holds if it is lower."""
    leg_speeds: tuple[Speed, ...] = ()
    """The top speed on the way to each guide point, if that is lower, m/s."""
    on_blocked: OnBlocked = OnBlocked.STOP
    """What to do about a guide point that cannot be reached: stop, or skip it."""
    altitude_range: tuple[Coordinate, Coordinate]
    """Lowest and highest z to plan through, m."""
    takeoff_height: Annotated[Number, Field(ge=0, le=MAX_TAKEOFF_HEIGHT)] = 0.0
    """How far to climb straight up from `start` first, m. Without it, an aircraft on the ground climbs 1.5 m."""
    land: bool = False
    """Whether to land, on level, clear ground within 5 m of the last guide point."""
    geofence: Box | None = None
    """A box that the flight stays in."""
    keep_in: tuple[Zone, ...] = ()
    """Zones that the flight stays in, all at once."""
    keep_out: tuple[Zone, ...] = ()
    """Zones that the flight stays out of."""

    @model_validator(mode="before")
    @classmethod
    def _takes_places(cls, content: Any) -> Any:
        return in_metres(content) if isinstance(content, dict) else content

    @model_validator(mode="after")
    def _has_a_speed_for_each_leg(self) -> "Route":
        if len(self.leg_speeds) not in (0, len(self.guide_points)):
            problem = f"there are {len(self.leg_speeds)} for {len(self.guide_points)} guide points"
            raise SettingError("leg_speeds", problem, "Give one for each")
        return self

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
        if len(self.fence.starts) > MAX_CORNERS:
            problem = f"the zones have {len(self.fence.starts)} corners in all, counting up to 64 for a circle"
            raise SettingError("keep_out" if self.keep_out else "keep_in", problem, f"Keep to {MAX_CORNERS}")
        zones = {f"outside keep_in[{i}]": fence_of([zone.outline(True)]) for i, zone in enumerate(self.keep_in)}
        zones |= {f"inside keep_out[{i}]": fence_of((), [zone.outline(False)]) for i, zone in enumerate(self.keep_out)}
        x, y, z = self.start
        points = {f"guide_points[{i}]": point for i, point in enumerate(self.guide_points)}
        for key, point in ({"start": (x, y, z + self.takeoff_height)} | points).items():
            if self.geofence and not self.geofence.contains(point):
                raise SettingError(key, f"{list(point)} is not inside the geofence", "Move it or widen the geofence")
            for where, zone in zones.items():
                if depth_of(zone, point) <= 0.0:
                    raise SettingError(key, f"{[round(each, 2) for each in point]} is {where}", "Move it or the zone")
        return self

    @property
    def start_heading(self) -> float:
        return math.radians(self.start_heading_deg)

    @property
    def origin_place(self) -> Place | None:
        return self.origin.place if self.origin else None

    @property
    def lowest_level(self) -> float:
        """The lowest z that the mission names."""
        return min(self.start[2], self.altitude_range[0])

    @property
    def outlines(self) -> list[Outline]:
        """The box and the zones, in plan view."""
        box = [Outline("geofence", True, self.geofence.outline)] if self.geofence else []
        inner = [Outline(f"keep_in[{i}]", True, zone.outline(True)) for i, zone in enumerate(self.keep_in)]
        outer = [Outline(f"keep_out[{i}]", False, zone.outline(False)) for i, zone in enumerate(self.keep_out)]
        return [*box, *inner, *outer]

    @property
    def fence(self) -> Fence:
        outlines = self.outlines
        return fence_of(*([each.corners for each in outlines if each.keeps_in == side] for side in (True, False)))
