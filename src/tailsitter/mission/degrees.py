"""Noticing latitude and longitude that were typed as x and y.

It is a guess, so it is made only of a mission file. A recorded route, or one made in Python, is taken at its word.
"""

import math
from collections.abc import Sequence
from itertools import pairwise
from pathlib import Path

from tailsitter.errors import InputError
from tailsitter.mission.places import Origin
from tailsitter.mission.route import Route

# In degrees, or in metres: which of the two is the question.
_LONGEST_LEG, _WIDEST_ROUTE = 0.15, 0.5  # about 10 km and 50 km
_NO_MOVE, _NO_FLIGHT = 1e-6, 0.02
_OFF_ZERO = 1.0  # nearer to (0, 0) is the open sea, and where honest metres begin

_Spot = Sequence[float]


def refuse_degrees_as_metres(route: Route, source: Path) -> None:
    if route.model_fields_set >= Route.model_fields.keys():
        return  # nobody types every key: this is a recording's route, which replay has written out for the nodes
    points = {"start": route.start} | {f"guide_points[{i}]": point for i, point in enumerate(route.guide_points)}
    spots: dict[str, _Spot] = {key: point[:2] for key, point in points.items()}
    guides = list(spots.values())[1:]
    if _is_huddled(list(spots.values())):
        raise _refusal("start", spots["start"], route, source)
    if _is_huddled(guides) and _has_decimals(4, *guides):
        raise _refusal("guide_points[0]", guides[0], route, source)
    for name, zones in (("keep_in", route.keep_in), ("keep_out", route.keep_out)):
        spots |= {f"{name}[{i}].centre": zone.centre for i, zone in enumerate(zones) if zone.centre}
    for key, spot in spots.items():
        if route.origin and _repeats(route.origin, spot):
            raise _refusal(key, spot, route, source)


def _is_huddled(spots: Sequence[_Spot]) -> bool:
    """Whether they lead somewhere as degrees, and nowhere as metres. A hover or a climb leads nowhere as either."""
    width = max(math.dist(spots[0], spot) for spot in spots)
    longest = max((math.dist(*pair) for pair in pairwise(spots)), default=0.0)
    if not (all(map(_could_be_degrees, spots)) and _NO_MOVE < width < _WIDEST_ROUTE and longest < _LONGEST_LEG):
        return False
    return width < _NO_FLIGHT or _has_decimals(4, *spots)


def _repeats(origin: Origin, spot: _Spot) -> bool:
    """Whether it is the origin's own latitude and longitude but for a leg, in either order."""
    place = origin.latitude, origin.longitude
    miss = min(math.dist(spot, place), math.dist(spot, place[::-1]))
    is_near = (miss < _NO_FLIGHT and _has_decimals(2, spot)) or (miss < _LONGEST_LEG and _has_decimals(4, spot))
    return is_near and _could_be_degrees(spot)


def _could_be_degrees(spot: _Spot) -> bool:
    smaller, larger = sorted(map(abs, spot))
    return smaller <= 90 and _OFF_ZERO < larger <= 180


def _has_decimals(least: int, *spots: _Spot) -> bool:
    return any(abs(value - round(value, least - 1)) > 1e-9 for spot in spots for value in spot)


def _refusal(key: str, spot: _Spot, route: Route, source: Path) -> InputError:
    problem = f"{spot[0]:.9g}, {spot[1]:.9g} looks like latitude and longitude, but x and y are metres"
    remedy = "Write each such point as {latitude: ..., longitude: ..., z: ...}"
    if route.origin is None:
        remedy += ", and add origin: {latitude: ..., longitude: ..., altitude: ...}"
    return InputError(source, key, problem, f"{remedy}. If metres are meant, round them to 0.1")
