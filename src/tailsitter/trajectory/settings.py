"""Settings of the trajectory optimizer."""

from typing import Annotated, Literal

from pydantic import Field

from tailsitter.files.schema import Count, Number, Section


class OptimizerSettings(Section):
    time_weight: Annotated[Number, Field(ge=10, le=1e6)] = 1e4
    """ρ, the price of a second against snap energy. Lower flies more gently."""
    replan_evaluations: Annotated[Count, Field(ge=10, le=100_000)] = 150
    """A replan's budget. It counts evaluations, not time, so that flights repeat exactly."""
    method: Literal["rows", "published"] = "rows"
    """EFOPT's method. `published`, the paper's Algorithm 1, is slower and needs some 3000 replan_evaluations."""
