"""Places in latitude and longitude, and how they become metres."""

from typing import Annotated

from pydantic import Field

from tailsitter.files.schema import Number, Section
from tailsitter.geometry.earth import Place

Latitude = Annotated[Number, Field(ge=-89, le=89)]
Longitude = Annotated[Number, Field(ge=-180, le=180)]


class Origin(Section):
    latitude: Latitude
    """Of the point (0, 0, 0), degrees north. With an origin, x is east, y is north, and the stack uses GNSS."""
    longitude: Longitude
    """Of that point, degrees east."""
    altitude: Annotated[Number, Field(ge=-500, le=9000)]
    """Of that point, m above sea level."""

    @property
    def place(self) -> Place:
        return self.latitude, self.longitude, self.altitude
