"""Settings of the occupancy map."""

from typing import Annotated

from pydantic import Field, model_validator

from tailsitter.files.schema import Number, Section, SettingError

MAX_VOXELS_ACROSS = 800


class MappingSettings(Section):
    resolution: Annotated[Number, Field(ge=0.1, le=0.5)] = 0.2
    """Edge of a voxel, m. The map is 64 voxels high."""
    radius: Annotated[Number, Field(ge=8, le=100)] = 36.0
    """How far the map reaches from the vehicle along x and y, m."""
    safety_margin: Annotated[Number, Field(ge=0.05, le=2)] = 0.2
    """Distance planned between the collision sphere and an occupied voxel, for tracking and odometry error, m."""
    trusted_range: Annotated[Number, Field(ge=3, le=100)] = 30.0
    """The furthest that a direction without a return is taken as open air, m. The measured visibility bounds it too.
    Lower it for obstacles that are darker or thinner than their surroundings."""
    view_elevation_deg: tuple[Annotated[Number, Field(ge=-80, le=0)], Annotated[Number, Field(ge=5, le=80)]] = (-7, 52)
    """Lowest and highest elevation that the LiDAR covers, all the way round, degrees."""

    @model_validator(mode="after")
    def _fits(self) -> "MappingSettings":
        if 2 * self.radius / self.resolution > MAX_VOXELS_ACROSS:
            problem = f"{self.radius:g} m makes the map more than {MAX_VOXELS_ACROSS} voxels across"
            raise SettingError("radius", problem, "Lower it, or raise resolution")
        return self
