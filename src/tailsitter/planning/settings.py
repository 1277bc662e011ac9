"""Settings of the corridor planner."""

from typing import Annotated

from pydantic import Field

from tailsitter.files.schema import Number, Section


class PlannerSettings(Section):
    horizon: Annotated[Number, Field(ge=5, le=90)] = 30.0
    """Length of path that each plan covers, m. A slow mission takes five seconds' worth, but 12 m at least."""
    latency: Annotated[Number, Field(ge=0.02, le=0.5)] = 0.06
    """The least time allowed from a new map to its plan taking effect, s. It grows by itself if plans take longer."""
    safe_stop: bool = True
    """Commit only to trajectories that stop in space seen free. Off is the paper's behaviour."""
    patience: Annotated[Number, Field(ge=5, le=3600)] = 60.0
    """How long to keep trying without getting closer to a guide point, s."""
    battery_reserve: Annotated[Number, Field(ge=0, le=0.6)] = 0.15
    """The share of the battery to land with. The aircraft returns in time for that. With 0 the battery is ignored."""
