"""What a ground station's file asks for, whichever format it came in."""

from dataclasses import dataclass
from enum import IntEnum
from pathlib import Path

from tailsitter.errors import InputError
from tailsitter.geometry.earth import Place


class MavCommand(IntEnum):
    """Those of MAV_CMD that can be flown."""

    NAV_WAYPOINT = 16
    NAV_RETURN_TO_LAUNCH = 20
    NAV_LAND = 21
    NAV_TAKEOFF = 22
    NAV_VTOL_TAKEOFF = 84
    NAV_VTOL_LAND = 85
    DO_CHANGE_SPEED = 178


TAKEOFFS = (MavCommand.NAV_TAKEOFF, MavCommand.NAV_VTOL_TAKEOFF)
LANDINGS = (MavCommand.NAV_LAND, MavCommand.NAV_VTOL_LAND)
# Of MAV_FRAME. Each has a twin, for coordinates that are sent as integers.
ABOVE_SEA, ABOVE_HOME, ABOVE_TERRAIN = (0, 5), (3, 6), (10, 11)


def mavlink_name(enum: str, value: int) -> str:
    from pymavlink.dialects.v20 import all as mavlink  # slow to import, and only a refusal needs it

    entry = mavlink.enums[enum].get(value)
    return entry.name if entry and not entry.name.endswith("_ENUM_END") else f"{enum} {value}"


@dataclass(frozen=True)
class Item:
    """A MAVLink mission item."""

    source: Path
    number: int  # as the ground station shows it
    command: int
    frame: int
    params: tuple[float, ...]  # four of the command's own, then latitude, longitude and altitude; NaN if unset
    continues: bool
    within: str = ""  # the kind of pattern that it is a part of

    def refusal(self, problem: str, remedy: str) -> InputError:
        key = f"item {self.number}, {mavlink_name('MAV_CMD', self.command)}"
        return InputError(self.source, f"{key}, in a {self.within}" if self.within else key, problem, remedy)


@dataclass(frozen=True)
class FenceZone:
    key: str  # where the file has it
    keeps_in: bool
    places: tuple[tuple[float, float], ...]  # latitude and longitude of a polygon's corners, or of a circle's centre
    radius: float | None = None  # m


@dataclass(frozen=True)
class Plan:
    source: Path
    home: Place
    home_key: str  # where the file has it
    items: tuple[Item, ...]
    speed: float | None = None  # m/s until an item changes it
    zones: tuple[FenceZone, ...] = ()
