"""How the sensors' messages are read."""

from typing import Annotated, Literal

from pydantic import Field

from tailsitter.files.schema import Number, Section


class Sweep(Section):
    direction: Literal["clockwise", "anticlockwise"] = "clockwise"
    """Which way the LiDAR turns, seen from its +z."""
    start_deg: Annotated[Number, Field(ge=-360, le=360)] | None = None
    """The azimuth at which a cloud begins, anticlockwise from +x, degrees. Without it, that of its first point."""
    period: Annotated[Number, Field(ge=0.02, le=0.5)] = 0.1
    """How long a turn takes, s."""


class SensorSettings(Section):
    """`auto` works the answer out from the data. Set a key when a warning names it."""

    point_time_field: Annotated[str, Field(min_length=1, max_length=100)] = "auto"
    """The cloud's field with each point's time. `none` takes every point at the header's stamp."""
    point_time_unit: Literal["auto", "s", "ms", "us", "ns"] = "auto"
    """The unit of that field."""
    point_time_origin: Literal["auto", "absolute", "relative", "unrelated"] = "auto"
    """What point times count from: zero on the header's clock, the header's stamp, or another clock altogether.
    With `unrelated`, a scan's first point is taken at its stamp."""
    sweep: Sweep | None = None
    """For a spinning LiDAR without point times: they then follow from the azimuths, with the stamp at mid-turn.
    A replay works it out."""
    point_tags: Literal["auto", "none"] = "auto"
    """`auto` reads a one-byte field `tag` as a MID-360's doubts about each return. `none` trusts every return."""
    accel_unit: Literal["auto", "m/s2", "g"] = "auto"
    """The unit of the IMU's acceleration."""
    imu_axes: Literal["auto", "own", "level"] = "auto"
    """`level` is for an INS that gives its readings along forward, left and up, whatever its roll and pitch.
    `auto` is `own`, unless a replay recognises such a bag."""
    lidar_time_offset: Annotated[Number, Field(ge=-1e10, le=1e10)] = 0.0
    """Added to the LiDAR's times to bring them onto the IMU's clock, s."""
