"""The physical description of an aircraft."""

import math
from functools import cached_property
from typing import Annotated

import numpy as np
from pydantic import Field, model_validator

from tailsitter.airframe.aerodynamics import GRAVITY, fit_wing
from tailsitter.airframe.stall import Stall, find_stall
from tailsitter.airframe.table import read_table
from tailsitter.arrays import Floats
from tailsitter.files.schema import NeighbourFile, Number, Section, SettingError

Speed = Annotated[Number, Field(ge=0.5, le=60)]
Rate = Annotated[Number, Field(ge=0.1, le=20)]
Accel = Annotated[Number, Field(ge=0.1, le=100)]
Inertia = Annotated[Number, Field(ge=1e-5, le=1000)]
Arm = Annotated[Number, Field(ge=0.005, le=5)]
Offset = Annotated[Number, Field(ge=-5, le=5)]

MIN_THRUST_TO_WEIGHT = 1.05


class PlanningLimits(Section):
    """What a trajectory may ask for. The controller keeps the rest of the aircraft's ability for corrections."""

    max_speed: Speed
    """Top speed, m/s."""
    max_accel: Accel
    """Largest acceleration, m/s²."""
    thrust_accel: tuple[Accel, Accel]
    """Least and most thrust per unit mass, m/s²."""
    max_rates: tuple[Rate, Rate, Rate]
    """Largest body rates about x, y and z, rad/s."""
    min_specific_force: Annotated[Number, Field(gt=0, le=9)] = 0.1
    """Least distance from free fall, m/s²."""

    @model_validator(mode="after")
    def _can_hover(self) -> "PlanningLimits":
        least, most = GRAVITY / MIN_THRUST_TO_WEIGHT, GRAVITY * MIN_THRUST_TO_WEIGHT
        if self.thrust_accel[0] > least or self.thrust_accel[1] < most:
            remedy = f"Give [least, most] with least below {least:.1f} and most above {most:.1f}"
            raise SettingError("thrust_accel", f"{list(self.thrust_accel)} leaves no room around a hover", remedy)
        return self


class Airframe(Section):
    """Body x is the thrust axis, y the left wing, z the wing's top."""

    mass: Annotated[Number, Field(ge=0.05, le=200)]
    """Take-off mass, kg."""
    wing_span: Annotated[Number, Field(ge=0.1, le=10)]
    """Wing span, m."""
    wing_area: Annotated[Number, Field(ge=0.005, le=20)]
    """The area that the lift and drag table refers to, m²."""
    air_density: Annotated[Number, Field(ge=0.4, le=1.6)] = 1.225
    """Air density, kg/m³."""
    collision_radius: Annotated[Number, Field(ge=0.05, le=2)]
    """Radius of a sphere about the centre of mass that holds the aircraft, m."""
    inertia: tuple[Inertia, Inertia, Inertia]
    """Moments of inertia about body x, y and z, kg·m²."""
    aerodynamics: NeighbourFile
    """The lift and drag table, relative to this file."""
    side_force_coefficient: Annotated[Number, Field(ge=0, le=3)] = 0.3
    """Side force per radian of sideslip, referred to the wing area."""
    max_thrust_accel: Accel
    """Thrust per unit mass of all four motors at full power, m/s²."""
    motor_time_constant: Annotated[Number, Field(ge=0.005, le=0.3)]
    """Lag of a motor's thrust, s."""
    motor_arms: tuple[Arm, Arm, Arm] = (0.09, 0.15, 0.23)
    """Torque of one motor per unit of its thrust about body x (rotor drag and cant), y and z, m."""
    gear_clearance: Annotated[Number, Field(ge=0.01, le=1)] = 0.05
    """How far the landing gear reaches below the collision sphere, m."""
    lidar_tilt_deg: Annotated[Number, Field(ge=-90, le=90)]
    """Tilt of the belly-mounted LiDAR's x axis from the nose towards the belly, degrees."""
    lidar_position: tuple[Offset, Offset, Offset] = (0.0, 0.0, -0.08)
    """The LiDAR's origin in the body frame, m."""
    imu_position_in_lidar: tuple[Offset, Offset, Offset] = (0.011, 0.02329, -0.04412)
    """The IMU's origin in the LiDAR's frame, m; their axes are parallel. The default is the MID-360's own IMU."""
    planning_limits: PlanningLimits
    """What a trajectory may ask for."""

    @model_validator(mode="after")
    def _leaves_thrust_for_control(self) -> "Airframe":
        planned = self.planning_limits.thrust_accel[1]
        if planned >= self.max_thrust_accel:
            problem = f"{planned:g} leaves the controller nothing of max_thrust_accel ({self.max_thrust_accel:g})"
            raise SettingError("planning_limits.thrust_accel", problem, "Plan with about three quarters of it")
        return self

    @property
    def force_scale(self) -> float:
        """ρS/2m, 1/m."""
        return self.air_density * self.wing_area / (2.0 * self.mass)

    @property
    def side_force_scale(self) -> float:
        return self.force_scale * self.side_force_coefficient

    @property
    def standing_height(self) -> float:
        """Height of the centre of mass when standing on the ground, m."""
        return self.collision_radius + self.gear_clearance

    @cached_property
    def wing(self) -> Floats:
        """The table in the form that the kernels of `aerodynamics` take."""
        return fit_wing(read_table(self.aerodynamics), self.force_scale)

    @cached_property
    def stall(self) -> Stall:
        return find_stall(self.wing)

    @property
    def lidar_attitude(self) -> Floats:
        """LiDAR (and IMU) to body."""
        s, c = math.sin(math.radians(self.lidar_tilt_deg)), math.cos(math.radians(self.lidar_tilt_deg))
        return np.array([[c, 0.0, -s], [0.0, -1.0, 0.0], [-s, 0.0, -c]])

    @property
    def imu_position(self) -> Floats:
        """The IMU's origin in the body frame, m."""
        return np.array(self.lidar_position) + self.lidar_attitude @ self.imu_position_in_lidar
