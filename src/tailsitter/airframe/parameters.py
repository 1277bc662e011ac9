"""The physical description of an aircraft."""

import warnings
from collections.abc import Sequence
from functools import cached_property
from typing import Annotated, Literal

import numpy as np
from pydantic import Field, model_validator
from scipy.spatial.transform import Rotation

from tailsitter.airframe.aerodynamics import GRAVITY, fit_wing
from tailsitter.airframe.stall import must_cruise_stalled, smoothed_wing
from tailsitter.airframe.table import read_table
from tailsitter.arrays import Floats
from tailsitter.files.schema import NeighbourFile, Number, Section, SettingError

MIN_SPEED, MAX_SPEED = 0.5, 60.0  # m/s
Speed = Annotated[Number, Field(ge=MIN_SPEED, le=MAX_SPEED)]
Rate = Annotated[Number, Field(ge=0.1, le=20)]
Accel = Annotated[Number, Field(ge=0.1, le=100)]
Inertia = Annotated[Number, Field(ge=1e-5, le=1000)]
Arm = Annotated[Number, Field(ge=0.005, le=5)]
Offset = Annotated[Number, Field(ge=-5, le=5)]
Angle = Annotated[Number, Field(ge=-360, le=360)]
Angles = tuple[Angle, Angle, Angle]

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


class ImuMount(Section):
    source: Literal["lidar", "px4", "other"] = "lidar"
    """The LiDAR's own IMU, the flight controller's through the bridge, or another device on the IMU's topic."""
    position: tuple[Offset, Offset, Offset] = (0.0, 0.0, 0.0)
    """For px4 and other: its origin in the body frame, m."""
    rpy_deg: Angles = (0.0, 0.0, 0.0)
    """For px4 and other: its roll, pitch and yaw in the body frame, degrees.
    The bridge turns PX4's readings into the body's axes, so theirs are only the error of its mounting."""

    @model_validator(mode="after")
    def _is_placed_once(self) -> "ImuMount":
        for key in ("position", "rpy_deg"):
            if self.source == "lidar" and any(getattr(self, key)):
                raise SettingError(key, "the LiDAR's own IMU moves with the LiDAR", "Remove it, or name another source")
        return self


class GnssMount(Section):
    source: Literal["px4", "topic"] = "px4"
    """The flight controller's receiver through the bridge, or a NavSatFix on gnss/fix."""
    position: tuple[Offset, Offset, Offset] = (0.0, 0.0, 0.0)
    """The antenna's place in the body frame, m."""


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
    zero_thrust_airspeed: Annotated[Number, Field(ge=10, le=1000)] | None = None
    """Airspeed along the nose at which the propellers give no more thrust, m/s. `tailsitter fit` finds it."""
    motor_time_constant: Annotated[Number, Field(ge=0.005, le=0.3)]
    """Lag of a motor's thrust, s."""
    motor_arms: tuple[Arm, Arm, Arm] = (0.09, 0.15, 0.23)
    """Torque of one motor per unit of its thrust about body x (rotor drag and cant), y and z, m."""
    gear_clearance: Annotated[Number, Field(ge=0.01, le=1)] = 0.05
    """How far the landing gear reaches below the collision sphere, m."""
    lidar_tilt_deg: Annotated[Number, Field(ge=-90, le=90)] | None = None
    """Tilt of the belly-mounted LiDAR's x axis from the nose towards the belly, degrees.
    Give this or lidar_rpy_deg."""
    lidar_rpy_deg: Angles | None = None
    """The LiDAR's roll, pitch and yaw about body x, y and z, in that order as in URDF, degrees.
    A lidar_tilt_deg of 20 is [180, 20, 0]."""
    lidar_position: tuple[Offset, Offset, Offset] = (0.0, 0.0, -0.08)
    """The LiDAR's origin in the body frame, m."""
    imu_position_in_lidar: tuple[Offset, Offset, Offset] = (0.011, 0.02329, -0.04412)
    """The origin of the LiDAR's own IMU in the LiDAR's frame, m; their axes are parallel. Default: a MID-360's."""
    imu: ImuMount = ImuMount()
    """Which IMU the stack flies on."""
    gnss: GnssMount = GnssMount()
    """Which receiver a mission with an origin flies on."""
    planning_limits: PlanningLimits
    """What a trajectory may ask for."""

    @model_validator(mode="after")
    def _leaves_thrust_for_control(self) -> "Airframe":
        planned = self.planning_limits.thrust_accel[1]
        if planned >= self.max_thrust_accel:
            problem = f"{planned:g} leaves the controller nothing of max_thrust_accel ({self.max_thrust_accel:g})"
            raise SettingError("planning_limits.thrust_accel", problem, "Plan with about three quarters of it")
        return self

    @model_validator(mode="after")
    def _lidar_is_turned_once(self) -> "Airframe":
        if self.lidar_tilt_deg is None and self.lidar_rpy_deg is None:
            raise SettingError("lidar_tilt_deg", "missing", "Add it for a LiDAR on the belly, or else lidar_rpy_deg")
        if self.lidar_tilt_deg is not None and self.lidar_rpy_deg is not None:
            raise SettingError("lidar_rpy_deg", "lidar_tilt_deg gives the LiDAR's rotation too", "Keep one of the two")
        return self

    @property
    def force_scale(self) -> float:
        """ρS/2m, 1/m."""
        return self.air_density * self.wing_area / (2.0 * self.mass)

    @property
    def side_force_scale(self) -> float:
        return self.force_scale * self.side_force_coefficient

    @property
    def inflow_loss(self) -> float:
        """The share of the thrust that each m/s of airspeed along the nose takes, s/m."""
        return 1.0 / self.zero_thrust_airspeed if self.zero_thrust_airspeed else 0.0

    @property
    def standing_height(self) -> float:
        """Height of the centre of mass when standing on the ground, m."""
        return self.collision_radius + self.gear_clearance

    @cached_property
    def wing(self) -> Floats:
        """The table in the form that the kernels of `aerodynamics` take."""
        return fit_wing(read_table(self.aerodynamics), self.force_scale)

    @cached_property
    def planning_wing(self) -> Floats:
        """The same, with any hard stall smoothed away."""
        limits = self.planning_limits
        return smoothed_wing(self.wing, must_cruise_stalled(self.wing, limits.max_speed, limits.thrust_accel[0]))

    @property
    def lidar_attitude(self) -> Floats:
        """LiDAR to body."""
        return attitude_of_rpy(self.lidar_rpy_deg or (180.0, self.lidar_tilt_deg or 0.0, 0.0))

    @property
    def imu_attitude(self) -> Floats:
        """IMU to body."""
        return self.lidar_attitude if self.imu.source == "lidar" else attitude_of_rpy(self.imu.rpy_deg)

    @property
    def imu_position(self) -> Floats:
        """The IMU's origin in the body frame, m."""
        if self.imu.source != "lidar":
            return np.array(self.imu.position)
        return np.array(self.lidar_position) + self.lidar_attitude @ self.imu_position_in_lidar


def attitude_of_rpy(degrees: Sequence[float]) -> Floats:
    """Sensor to body, from turns about the body's fixed x, y and z."""
    return np.asarray(Rotation.from_euler("xyz", degrees, degrees=True).as_matrix())


def rpy_of_attitude(attitude: Floats) -> tuple[float, float, float]:
    """The inverse of `attitude_of_rpy`."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # at a pitch of 90° the angles are not unique, and any will do
        roll, pitch, yaw = Rotation.from_matrix(attitude).as_euler("xyz", degrees=True).tolist()
    return roll, pitch, yaw
