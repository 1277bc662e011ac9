"""What a mission file tells the simulator alone."""

from enum import Enum
from typing import Annotated

from pydantic import Field

from tailsitter.faults import Fault
from tailsitter.files.schema import NeighbourFile, Number, Point, Section
from tailsitter.mission.route import Route
from tailsitter.mission.zones import Box

MAX_SLOWDOWN = 20.0

Length = Annotated[Number, Field(gt=0, le=10_000)]
WindSpeed = Annotated[Number, Field(ge=-30, le=30)]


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


class Battery(Section):
    hover_time: Annotated[Number, Field(ge=20, le=86_400)] = 1500.0
    """How long a full battery lasts in a hover, s."""
    charge: Annotated[Number, Field(gt=0, le=1)] = 1.0
    """The share of it that is left at the start."""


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
    battery: Battery = Battery()
    """Simulator only: the battery."""
    start_heading_error_deg: Annotated[Number, Field(ge=-180, le=180)] = 0.0
    """Simulator only: how far anticlockwise of `start_heading_deg` the belly truly faces, degrees."""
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
