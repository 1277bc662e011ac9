"""The odometry's settings."""

from typing import Annotated

from pydantic import Field

from tailsitter.files.schema import Count, Number, Section


class OdometrySettings(Section):
    """The defaults suit a MID-360 and any MEMS IMU."""

    initialisation_time: Annotated[Number, Field(ge=0.2, le=3)] = 0.6
    """How much data is gathered before the first estimate, s."""
    gyro_noise: Annotated[Number, Field(ge=1e-5, le=0.1)] = 1e-3
    """The least noise density of the gyro, to which the measured vibration is added, rad/s/√Hz."""
    accel_noise: Annotated[Number, Field(ge=1e-4, le=1)] = 0.004
    """The least noise density of the accelerometer, likewise, m/s²/√Hz."""
    gyro_bias_walk: Annotated[Number, Field(ge=1e-7, le=0.01)] = 5e-5
    """Random walk of the gyro's bias, rad/s/√s."""
    accel_bias_walk: Annotated[Number, Field(ge=1e-6, le=0.1)] = 5e-4
    """Random walk of the accelerometer's bias, m/s²/√s."""
    accel_range: Annotated[Number, Field(ge=15, le=500)] = 39.2
    """Where the accelerometer clips, m/s². The default is a MID-360's 4 g; most flight controllers have 16 g."""
    gyro_range_deg: Annotated[Number, Field(ge=200, le=5000)] = 2000.0
    """Where the gyro clips, degrees/s."""
    range_noise: Annotated[Number, Field(ge=0.005, le=0.1)] = 0.02
    """Standard deviation of a LiDAR range, m."""
    voxel_size: Annotated[Number, Field(ge=0.1, le=2)] = 0.25
    """Edge of the map's smallest voxels, m. It also keeps voxels two, four and eight times as large."""
    map_voxels: Annotated[Count, Field(ge=4096, le=8_000_000)] = 262_144
    """How many voxels the map holds, at 208 bytes each. Those unseen for longest make way."""
    points_per_scan: Annotated[Count, Field(ge=500, le=200_000)] = 3500
    """How many points of a scan are mapped; three in seven of them are matched. The time per scan grows with it."""
    outside_tolerance: Annotated[Number, Field(ge=0.005, le=0.2)] = 0.05
    """How far an outside odometry's cloud may lie from its earlier ones, m. Any more is taken out of its pose."""
    outside_tolerance_deg: Annotated[Number, Field(ge=0.05, le=2)] = 0.5
    """The same for a turn, degrees."""
