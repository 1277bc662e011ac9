"""QGroundControl's `.plan`. The models' fields are spelt as the file's keys are."""

import math
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, ConfigDict, Field

from tailsitter.airframe.parameters import Speed
from tailsitter.errors import InputError
from tailsitter.files.documents import load_json
from tailsitter.files.schema import Count, Number, Section, SettingError, printable
from tailsitter.mission.ground_station.plan import FenceZone, Item, Plan

_MULTIROTORS = (2, 3, 4, 13, 14, 15)  # of MAV_TYPE; QGroundControl reckons their legs at hoverSpeed

# Scripts write NaN where QGroundControl writes null.
_Param = Annotated[float, Field(strict=True, allow_inf_nan=True)] | None
_Spot = Annotated[tuple[Number, ...], Field(min_length=2, max_length=3)]


def _known_version(*known: int) -> AfterValidator:
    def check(version: int) -> int:
        if version not in known:
            problem = f"version {version} cannot be read, only {' and '.join(map(str, known))}"
            raise SettingError(None, problem, "Save the plan again from QGroundControl 4 or 5")
        return version

    return AfterValidator(check)


class _Part(Section):
    # Much of the file only restores the editor's state.
    model_config = ConfigDict(extra="ignore")


class _SimpleItem(_Part):
    command: Count | None = None
    frame: Count | None = None
    params: tuple[_Param, ...] = ()
    coordinate: tuple[_Param, ...] = ()  # early versions keep the last three parameters here
    autoContinue: bool = True
    doJumpId: Count | None = None


class _Transects(_Part):
    Items: tuple[_SimpleItem, ...] = ()


class _Entry(_SimpleItem):
    complexItemType: str | None = None
    TransectStyleComplexItem: _Transects = _Transects()


class _Mission(_Part):
    version: Annotated[Count, _known_version(2)]
    plannedHomePosition: tuple[Number, Number, Number]
    """Latitude, longitude and altitude above sea level."""
    items: tuple[_Entry, ...]
    vehicleType: Count = 0
    cruiseSpeed: Speed | None = None
    hoverSpeed: Speed | None = None


class _Polygon(_Part):
    inclusion: bool
    polygon: Annotated[tuple[_Spot, ...], Field(min_length=3)]


class _Disc(_Part):
    center: _Spot
    radius: Number


class _Circle(_Part):
    inclusion: bool
    circle: _Disc
    homeCentered: bool = False


class _GeoFence(_Part):
    version: Annotated[Count, _known_version(1, 2)] = 2
    polygons: tuple[_Polygon, ...] = ()
    circles: tuple[_Circle, ...] = ()
    polygon: tuple[_Spot, ...] = ()  # version 1 has a single one, to stay inside
    breachReturn: Any = None


class _RallyPoints(_Part):
    points: tuple[Any, ...] = ()


class _PlanFile(_Part):
    fileType: Literal["Plan"]
    version: Annotated[Count, _known_version(1)]
    mission: _Mission
    geoFence: _GeoFence = _GeoFence()
    rallyPoints: _RallyPoints = _RallyPoints()


def has_plan_header(text: str) -> bool:
    return text.lstrip().startswith("{") and '"fileType"' in text


def read_plan(path: Path) -> Plan:
    content = load_json(_PlanFile, path)
    mission, fence = content.mission, content.geoFence
    if content.rallyPoints.points:
        problem = "rally points cannot be flown to: the stack returns only to where it started"
        raise InputError(path, "rallyPoints", problem, "Delete them")
    if fence.breachReturn:
        problem = "a breach return point cannot be flown to: the stack stops at the fence"
        raise InputError(path, "geoFence.breachReturn", problem, "Delete it")
    home = mission.plannedHomePosition
    speed = mission.hoverSpeed if mission.vehicleType in _MULTIROTORS else mission.cruiseSpeed
    items, zones = tuple(_items(mission.items, path)), tuple(_zones(fence, home))
    return Plan(path, home, "mission.plannedHomePosition", items, speed, zones)


def _items(entries: tuple[_Entry, ...], path: Path) -> Iterator[Item]:
    number = 0
    for entry in entries:
        pattern = printable(entry.complexItemType or "")
        parts = entry.TransectStyleComplexItem.Items if pattern else (entry,)
        if not parts:
            problem = "this pattern cannot be flown, as the file does not list its waypoints"
            remedy = "Replace it with plain waypoints" + (" and a Land item" if "landing" in pattern.lower() else "")
            raise InputError(path, f"item {number + 1}, {pattern}", problem, remedy)
        for part in parts:
            number = number + 1 if part.doJumpId is None else part.doJumpId
            params = tuple(math.nan if value is None else value for value in (*part.params, *part.coordinate))
            if part.command is None or part.frame is None or len(params) != 7:
                problem = "it lacks its command, its frame or its seven params"
                raise InputError(path, f"item {number}", problem, "Save the plan again from QGroundControl")
            yield Item(path, number, part.command, part.frame, params, part.autoContinue, pattern)


def _zones(fence: _GeoFence, home: tuple[float, ...]) -> Iterator[FenceZone]:
    def places(*spots: tuple[float, ...]) -> tuple[tuple[float, float], ...]:
        return tuple((spot[0], spot[1]) for spot in spots)

    if fence.polygon:
        yield FenceZone("geoFence.polygon", True, places(*fence.polygon))
    for i, polygon in enumerate(fence.polygons):
        yield FenceZone(f"geoFence.polygons[{i}]", polygon.inclusion, places(*polygon.polygon))
    for i, each in enumerate(fence.circles):
        centre = home if each.homeCentered else each.circle.center
        yield FenceZone(f"geoFence.circles[{i}]", each.inclusion, places(centre), each.circle.radius)
