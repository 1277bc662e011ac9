"""The shapes that a geofence is made of."""

from typing import Annotated, NamedTuple

import numpy as np
from pydantic import Field, model_validator

from tailsitter.arrays import Floats
from tailsitter.files.schema import Coordinate, Number, Point, Section, SettingError
from tailsitter.geometry.fence import circle_corners, crosses_itself, signed_area

MAX_CORNERS = 600  # of all zones together, with up to 64 for a circle
_LEAST_AREA = 1.0  # m²

Spot = tuple[Coordinate, Coordinate]


class Outline(NamedTuple):
    key: str  # the mission's
    keeps_in: bool
    corners: Floats  # (n, 2) m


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

    @property
    def outline(self) -> Floats:
        (west, south, _), (east, north, _) = self.min, self.max
        return np.array([[west, south], [east, south], [east, north], [west, north]])


class Zone(Section):
    """A polygon or a circle, at every height."""

    corners: Annotated[tuple[Spot, ...], Field(max_length=MAX_CORNERS)] = ()
    """A polygon's corners in order, each x and y, m, or a place."""
    centre: Spot | None = None
    """A circle's centre, x and y, m, or a place."""
    radius: Annotated[Number, Field(ge=0.6, le=100_000)] | None = None
    """A circle's radius, m."""

    @model_validator(mode="after")
    def _has_area(self) -> "Zone":
        if bool(self.corners) == (self.centre is not None) or (self.centre is None) != (self.radius is None):
            raise SettingError(None, "this is no polygon or circle", "Give corners, or else a centre and a radius")
        if self.corners and crosses_itself(np.array(self.corners)):
            raise SettingError("corners", "the outline crosses itself", "List the corners in order around the zone")
        if self.corners and abs(signed_area(np.array(self.corners))) < _LEAST_AREA:
            remedy = "Give three or more, in metres, or with an origin as {latitude: ..., longitude: ...}"
            raise SettingError("corners", f"they enclose under {_LEAST_AREA:g} m²", remedy)
        return self

    def outline(self, keeps_in: bool) -> Floats:
        """A circle's errs towards the side on which the aircraft stays."""
        if self.radius is None:
            return np.array(self.corners)
        return circle_corners(np.array(self.centre), self.radius, is_inner=keeps_in)
