"""The values that pass between sensors, odometry and control. Times are seconds on one clock."""

from dataclasses import dataclass

from tailsitter.arrays import Flags, Floats, Ints, Tags


@dataclass(frozen=True, slots=True)
class ImuSample:
    """One reading in the IMU's own frame."""

    time: float
    specific_force: Floats  # m/s²
    angular_velocity: Floats  # rad/s


@dataclass(frozen=True, slots=True)
class Scan:
    """LiDAR returns, each in the LiDAR's frame at its own instant. Misses are left out."""

    start_time: float
    end_time: float
    points: Floats  # (n, 3) m
    offsets: Floats  # (n,) s after `start_time`
    tags: Tags | None = None  # (n,) a MID-360's doubts about each return; zero for one that it trusts

    def only(self, chosen: Flags | Ints) -> "Scan":
        tags = None if self.tags is None else self.tags[chosen]
        return Scan(self.start_time, self.end_time, self.points[chosen], self.offsets[chosen], tags)


@dataclass(frozen=True, slots=True)
class Fix:
    """What a GNSS receiver says of its antenna. It held a little before its stamp, by a delay that is learnt."""

    time: float
    latitude: float  # degrees north
    longitude: float  # degrees east
    altitude: float  # m above any fixed level
    level_sigma: float = 0.0  # m, its own standard deviations; zero if unknown
    vertical_sigma: float = 0.0
    velocity: tuple[float, ...] = ()  # m/s east and north, if it tells
    pressure_height: float | None = None  # m above any fixed level, by a barometer at the stamp


@dataclass(frozen=True, slots=True)
class StateEstimate:
    """The centre of mass in `odom`, which is the mission's frame unless that has an origin."""

    time: float
    position: Floats  # m, world
    velocity: Floats  # m/s, world
    attitude: Floats  # (3, 3) body to world
    body_rates: Floats  # rad/s, body
    # (6, 6) each, as in nav_msgs/Odometry; None if unknown
    pose_covariance: Floats | None = None  # of the position, then of a turn about the world's axes
    twist_covariance: Floats | None = None  # of the velocity along the body's axes, then of the body rates


@dataclass(frozen=True, slots=True)
class RegisteredScan:
    """A de-skewed scan in `odom`."""

    time: float  # of the scan's end
    points: Floats  # (n, 3) m, world
    sensor_position: Floats  # m, world, at `time`
    sensor_axis: Floats | None = None  # the LiDAR's z axis in the world, at `time`
    is_doubted: Flags | None = None  # (n,) the returns that the LiDAR tagged as smear, dust or the like
    velocity_uncertainty: float = 0.0  # m/s, the standard deviation of the estimate that control flies on
    is_whole: bool = True  # false if part of it was lost or it was misplaced, so that its gaps may not be open air
    shadow: Floats | None = None  # (m, 3) unit vectors, world: the rays that ended on the airframe
    is_under_open_sky: bool = False  # nothing is expected within range, so a lack of returns shows open air

    @property
    def trusted_points(self) -> Floats:
        return self.points if self.is_doubted is None else self.points.compress(~self.is_doubted, axis=0)


@dataclass(frozen=True, slots=True)
class OutsidePose:
    """What an outside odometry says: the pose of `child` in `frame`, which may lie in any way."""

    time: float
    position: Floats  # m
    attitude: Floats  # (3, 3)
    frame: str
    child: str


@dataclass(frozen=True, slots=True)
class OutsideCloud:
    """A scan that an outside odometry has de-skewed to one instant."""

    time: float
    points: Floats  # (n, 3) m
    frame: str


@dataclass(frozen=True, slots=True)
class OutsideTrajectory:
    """What an outside planner asks for, as it came. Without points, it asks for a stop."""

    stamp: float  # s; zero for as soon as possible
    times: Floats  # (n,) s after the stamp
    positions: Floats  # (n, 3) m
    final_speed: float = 0.0  # m/s
    frame: str = ""
    flaw: str = ""  # why the message could not be read


@dataclass(frozen=True, slots=True)
class Command:
    """What the autopilot is asked to hold."""

    time: float
    thrust_accel: float  # m/s² along body x
    body_rates: Floats  # rad/s, body
