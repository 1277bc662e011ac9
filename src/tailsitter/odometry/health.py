"""What the odometry says about its own estimate."""

import math
from dataclasses import dataclass


@dataclass(frozen=True, slots=True)
class OdometryHealth:
    """How well the latest scan held the estimate."""

    matched_points: int = 0  # below 30, the scan corrects nothing
    residual: float = 0.0  # m, root mean square distance of the matched points from their planes
    matched_share: float = 0.0  # of the points that were tried
    # Of the points with a plane at their place, those that lie on it after the update. Above 0.8 while all is well.
    fitting_share: float = 1.0
    normalised_innovation: float = 0.0  # standard deviations by which the scan moved the pose
    # The information in the least constrained direction, over what noise alone would give: about 0 over a bare plane,
    # and 20 to 80 in a forest. Below 2 that direction runs on the IMU alone, and from 4 the scan is used in full.
    weakest_strength: float = 0.0
    loose_directions: tuple[tuple[float, ...], ...] = ()  # orthonormal, in the map: where the position runs on the IMU
    position_uncertainty: float = math.inf  # m, standard deviation against the nearby map, whose own drift it omits
    velocity_uncertainty: float = math.inf  # m/s, standard deviation in the least sure direction
    # m against the start: with what the map took on where the IMU was on its own, but without the frame's tilt
    route_uncertainty: float = math.inf
    is_held_by_gnss: bool = False  # whether fixes have given the velocity lately
    last_update_time: float = -math.inf  # s, of the last scan that corrected the state
    start_is_settled: bool = True  # false after a start in motion that its trial run did not bear out
    distrust: float = 1.0  # the IMU's noise as the scans show it, over that which its samples show
    gyro_noise: float = 0.0  # rad/s/√Hz, the density that the filter works with
    accel_noise: float = 0.0  # m/s²/√Hz
    rejected_samples: int = 0
    rejected_scans: int = 0
    absurd_samples: int = 0  # those of the rejected whose values no aircraft gives

    @property
    def surprise(self) -> float:
        """The name under which `normalised_innovation` was released."""
        return self.normalised_innovation
