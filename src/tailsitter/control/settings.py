"""Settings of the controller."""

from typing import Annotated

from pydantic import Field

from tailsitter.files.schema import Number, Section


class MpcSettings(Section):
    bandwidth: Annotated[Number, Field(ge=2, le=8)] = 5.0
    """How fast a position error is removed, rad/s. Lower it for a slow rate loop or a long delay."""
    rate_lag: Annotated[Number, Field(ge=0.01, le=0.2)] = 0.045
    """How long the body rates trail their commands in the autopilot's rate loop, s."""
    command_delay: Annotated[Number, Field(ge=0, le=0.05)] = 0.005
    """From an estimate's stamp until its command reaches the rate loop, s."""
    rate_headroom: Annotated[Number, Field(ge=1, le=3)] = 1.5
    """The largest commanded body rates, as a multiple of the planning limits."""
