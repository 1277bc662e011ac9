"""Places in latitude and longitude, and how they become metres."""

from pathlib import Path
from typing import Annotated, Any

from pydantic import Field

from tailsitter.errors import InputError
from tailsitter.files.schema import Coordinate, Model, Number, Section, SettingError, validate
from tailsitter.geometry.earth import Place, distance_between, to_local

MAX_REACH = 200_000.0  # m from the origin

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

    def spot_of(self, latitude: float, longitude: float) -> tuple[float, float]:
        """Its x and y, m."""
        given = f"latitude {latitude:.9g}, longitude {longitude:.9g}"
        if not (abs(latitude) <= 90 and abs(longitude) <= 180):
            raise SettingError(None, f"{given} is no place on Earth", "Give both in decimal degrees")
        place = latitude, longitude, self.altitude
        if (distance := distance_between(self.place, place)) > MAX_REACH:
            problem = f"{given} is {distance / 1000:,.0f} km from the origin, at {self.latitude:g}, {self.longitude:g}"
            raise SettingError(None, problem, "Check the order and the signs of both: south and west are negative")
        east, north, _ = to_local(self.place, place)
        # Rounded, and without -0.0, so that nodes on different processors agree to the last digit.
        return round(east, 6) + 0.0, round(north, 6) + 0.0


class _GivenPlace(Section):
    latitude: Latitude
    """Degrees north."""
    longitude: Longitude
    """Degrees east."""
    z: Coordinate | None = None
    """Height above the origin, m."""
    altitude: Coordinate | None = None
    """Height above sea level, m."""


def in_metres(route: dict[str, Any]) -> dict[str, Any]:
    """A route's keys as they were read, with each place as x, y and z. What else is amiss is left to its model."""
    origin = route.get("origin")

    def points(key: str, values: Any, has_height: bool) -> Any:
        if not isinstance(values, list | tuple):
            return values
        return [_point(f"{key}[{i}]", value, origin, has_height) for i, value in enumerate(values)]

    def zone(key: str, given: Any) -> Any:
        if isinstance(given, dict) and "corners" in given:
            given = given | {"corners": points(f"{key}.corners", given["corners"], has_height=False)}
        if isinstance(given, dict) and "centre" in given:
            given = given | {"centre": _point(f"{key}.centre", given["centre"], origin, has_height=False)}
        return given

    converted = dict(route)
    for key, value in route.items():
        if key == "start":
            converted[key] = _point(key, value, origin, has_height=True)
        elif key == "guide_points":
            converted[key] = points(key, value, has_height=True)
        elif key in ("keep_in", "keep_out") and isinstance(value, list | tuple):
            converted[key] = [zone(f"{key}[{i}]", each) for i, each in enumerate(value)]
    return converted


def _point(key: str, value: Any, given_origin: Any, has_height: bool) -> Any:
    if not isinstance(value, dict):
        return value
    if value.keys() & {"x", "y"}:
        raise SettingError(key, "x and y have no keys", "Write metres as a list, in square brackets")
    place = _section(_GivenPlace, value, key)
    if given_origin is None:
        remedy = "Add origin: {latitude: ..., longitude: ..., altitude: ...}, such as the ground at the start"
        raise SettingError(key, "latitude and longitude need an origin", remedy)
    origin = given_origin if isinstance(given_origin, Origin) else _section(Origin, given_origin, "origin")
    try:
        spot = origin.spot_of(place.latitude, place.longitude)
    except SettingError as error:
        raise SettingError(key, error.problem, error.remedy) from None
    if not has_height:
        return spot
    if (place.z is None) == (place.altitude is None):
        problem = "it has no height" if place.z is None else "it has two heights"
        raise SettingError(key, problem, "Give either z, above the origin, or altitude, above sea level")
    return *spot, place.z if place.altitude is None else round(place.altitude - origin.altitude, 6)


def _section(model: type[Model], content: Any, key: str) -> Model:
    if not isinstance(content, dict):
        raise SettingError(key, "this is no place", f"Give keys with values: {', '.join(model.model_fields)}")
    try:
        return validate(model, content, Path())
    except InputError as error:
        raise SettingError(f"{key}.{error.key}", error.problem, error.remedy) from None
