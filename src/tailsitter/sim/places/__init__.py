"""The built-in places, each generated from a seed. Seed 0 gives the missions in maps/."""

from collections.abc import Callable

from tailsitter.mission import Mission
from tailsitter.sim.places.indoors import garage, lab
from tailsitter.sim.places.journeys import country
from tailsitter.sim.places.outdoors import park, pentagram

PLACES: dict[str, Callable[[int], Mission]] = {
    "lab": lab,
    "garage": garage,
    "park": park,
    "pentagram": pentagram,
    "country": country,
}
