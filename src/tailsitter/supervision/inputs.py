"""The odometry behind its input checks. It alone sees the sensors, so it tells the supervisor how they are."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from tailsitter.geometry.frames import Georeference
from tailsitter.messages import ImuSample, RegisteredScan, Scan, StateEstimate
from tailsitter.odometry.coverage import is_instant
from tailsitter.odometry.health import OdometryHealth
from tailsitter.odometry.matching import FULL_STRENGTH, MIN_STRENGTH
from tailsitter.odometry.odometry import Odometry
from tailsitter.odometry.update import MIN_FITTING_SHARE, MIN_MATCHES
from tailsitter.supervision.clock import SensorClock
from tailsitter.supervision.sky import Sky, solid_returns
from tailsitter.supervision.table import Hazard

MAX_IMU_GAP = 0.03  # s
MIN_RETURNS = 200  # of a scan that is not near-empty
MAX_SCAN_AGE = 0.35  # s from one scan's end to the next's, with two lost
MAX_SCAN_DELAY = 0.2  # s from a scan's end to its turn
MAX_UNCERTAINTY = 3.0  # m
MAX_SPEED_UNCERTAINTY = 0.5  # m/s; a gear takes about twice that sideways
MIN_MATCHED_SHARE = 0.1
MIN_MATCHES_KEPT = 0.65  # of that share, from one scan to the next
MAX_CLIPPED_SHARE = 0.1  # of the IMU's samples; strong vibration clips a few, which does no harm
MAX_DISTRUST = 10.0
MAX_BIAS_STEP = 1.6  # m/s² that last; a rotor's tone that aliases to zero soon passes
MAX_TURN_NOISE, MAX_SPEED_NOISE = 0.15, 2.5  # rad/s/√Hz, m/s²/√Hz; with more, the estimate is lost between two scans
_CLIPPING_MEMORY = 40  # samples
_BIAS_MEMORIES = np.array([[7.0], [70.0]])  # scans, of the accelerometer's recent bias and its usual one
_MOVING_SPEED = 0.5  # m/s
_SETTLING_SCANS = 5  # before the map is full enough to judge a scan by


@dataclass(frozen=True)
class Health:
    """It holds times rather than flags, so a report that is lost or repeated changes nothing."""

    scan_time: float = -math.inf  # s, end of the newest scan that the odometry took
    seen_at: Mapping[Hazard, float] = field(default_factory=dict)  # s, the latest sign of each hazard
    fixed_at: float = -math.inf  # s, when a full scan last fitted the map, or GNSS or open sky made up for it
    position_uncertainty: float = 0.0  # m, standard deviation against the nearby map
    velocity_uncertainty: float = 0.0  # m/s, in the least sure direction
    route_uncertainty: float = 0.0  # m against the start, with what was lost where the scene held nothing
    loose_directions: tuple[tuple[float, ...], ...] = ()  # orthonormal: those that are left to the IMU
    georeference: Georeference | None = None  # if the mission has an origin
    is_held_by_gnss: bool = False
    returns: int = 0  # in the newest scan


def is_diverging(health: OdometryHealth, may_lack_a_map: bool = False) -> bool:
    """A large correction shows an imperfect model. A wrong estimate shows in the fit, or in the uncertainty."""
    is_off_the_map = health.fitting_share < MIN_FITTING_SHARE or health.matched_share < MIN_MATCHED_SHARE
    if may_lack_a_map:
        is_off_the_map = health.fitting_share < MIN_FITTING_SHARE and health.matched_points >= MIN_MATCHES
    return is_off_the_map or health.gyro_noise > MAX_TURN_NOISE or health.accel_noise > MAX_SPEED_NOISE


def is_drifting(health: OdometryHealth) -> bool:
    """Where the scene holds every direction, an unsure velocity is a fault of the IMU, and the next scans mend it.

    So do the next fixes.
    """
    is_held = health.weakest_strength >= FULL_STRENGTH or health.is_held_by_gnss
    is_running_away = health.velocity_uncertainty > MAX_SPEED_UNCERTAINTY and not is_held
    return is_running_away or health.position_uncertainty > MAX_UNCERTAINTY


class CheckedOdometry:
    """`now` is the computer's time, and all that comes out is on that clock."""

    def __init__(self, odometry: Odometry, sky: Sky | None = None) -> None:
        """Without a `sky`, an empty scan is always a fault, as nothing else would hold the estimate."""
        self.odometry, self._sky = odometry, sky
        self.samples: list[ImuSample] = []  # what the last `add_imu` let through, less the bias, for the controller
        self._clock = SensorClock()
        self._seen_at: dict[Hazard, float] = {}
        self._scan_time = self._scan_stamp = self._sample_time = self._fixed_at = -math.inf
        self._full_scans = self._jumps = self._returns = 0
        self._last_points, self._must_vary = np.empty((0, 3)), False
        self._clipped_share = self._matched_share = 0.0
        self._biases = np.zeros((2, 3))

    @property
    def health(self) -> Health:
        """Pass it on after every scan, and at 20 Hz or more in between."""
        health = self.odometry.health
        uncertainties = health.position_uncertainty, health.velocity_uncertainty, health.route_uncertainty
        loose = () if health.is_held_by_gnss else health.loose_directions
        earth = self.odometry.georeference, health.is_held_by_gnss
        return Health(
            self._scan_time, dict(self._seen_at), self._fixed_at, *uncertainties, loose, *earth, self._returns
        )

    def add_imu(self, now: float, sample: ImuSample) -> StateEstimate | None:
        self.samples, estimate = [], None
        if not math.isfinite(sample.time):
            self._seen_at[Hazard.NOT_A_NUMBER] = now
            return None
        for timely in self._clock.samples(now, sample):
            estimate = self._take(now, timely) or estimate
        if self._clock.jumped_at == now:
            self._seen_at[Hazard.CLOCK_JUMP] = now
        if self._clock.disordered_at == now:
            self._seen_at[Hazard.LATE_MESSAGES] = now
        if estimate is not None and self.odometry.gnss:
            self._judge_the_fixes(now)
        return estimate

    def add_scan(self, now: float, scan: Scan) -> RegisteredScan | None:
        """A near-empty scan goes no further: the map would take its gaps for open air."""
        if not math.isfinite(scan.start_time + scan.end_time):
            self._seen_at[Hazard.NOT_A_NUMBER] = now
            return None
        timely = self._clock.scan(scan)
        if timely is None:
            return None
        if now - timely.end_time > MAX_SCAN_DELAY or timely.end_time <= self._scan_stamp:
            self._seen_at[Hazard.LATE_MESSAGES] = now
        registered = None if self._is_frozen(timely) else self.odometry.add_scan(timely)
        if registered is None:
            return None
        if timely.end_time - self._scan_stamp > MAX_SCAN_AGE:
            self._matched_share = 0.0  # the vehicle has flown on into what the map does not hold
        self._scan_time, self._scan_stamp = registered.time, timely.end_time
        returns, is_open = len(registered.points), False
        if self._sky and (earth := self.odometry.georeference):
            returns = len(solid := solid_returns(registered))
            is_open = self._sky.is_open(
                registered.sensor_position, solid, -earth.frame.shift[2], registered.sensor_axis
            )
        self._returns = returns
        if returns < MIN_RETURNS and not is_open:
            self._seen_at[Hazard.EMPTY_SCANS], self._matched_share = now, 0.0
            return None
        self._full_scans += 1
        if self._full_scans > _SETTLING_SCANS:
            self._judge_the_match(now, may_lack_a_map=is_open or self.odometry.health.is_held_by_gnss)
        if self._seen_at.get(Hazard.DIVERGING) != now:
            self._fixed_at = now
        return replace(registered, is_under_open_sky=True) if is_open else registered

    def _take(self, now: float, sample: ImuSample) -> StateEstimate | None:
        step, self._sample_time = sample.time - self._sample_time, sample.time
        if MAX_IMU_GAP < step < math.inf:
            self._seen_at[Hazard.IMU_GAP] = now
        absurd_samples = self.odometry.health.absurd_samples
        estimate = self.odometry.add_imu(sample)
        if self.odometry.health.absurd_samples > absurd_samples:
            self._seen_at[Hazard.NOT_A_NUMBER] = now
            return None
        load = np.abs(np.concatenate([sample.specific_force, sample.angular_velocity])) / self.odometry.clipping_levels
        self._clipped_share += (float(load.max() >= 1.0) - self._clipped_share) / _CLIPPING_MEMORY
        if self._clipped_share > MAX_CLIPPED_SHARE:
            self._seen_at[Hazard.IMU_CLIPPING] = now
        if estimate is not None:
            force = sample.specific_force - self.odometry.accel_bias
            self.samples.append(ImuSample(sample.time, force, sample.angular_velocity))
            self._must_vary |= math.hypot(*estimate.velocity) > _MOVING_SPEED
        return estimate

    def _is_frozen(self, scan: Scan) -> bool:
        """Whether a driver repeats its last cloud under new stamps, which would hold the estimate still.

        Only a simulator without noise may: its scans are instants, and all alike until the vehicle moves.
        """
        last, self._last_points = self._last_points, scan.points.copy()
        if len(last) < MIN_RETURNS:
            return False
        is_repeated = np.array_equal(last, scan.points, equal_nan=True)
        self._must_vary |= not (is_repeated and is_instant(scan))
        return is_repeated and self._must_vary

    def _judge_the_fixes(self, now: float) -> None:
        gnss, health = self.odometry.gnss, self.odometry.health
        assert gnss is not None
        if not health.is_held_by_gnss:
            self._seen_at[Hazard.NO_FIX] = now
        elif now - self._seen_at.get(Hazard.DIVERGING, -math.inf) > MAX_SCAN_AGE:
            self._fixed_at = now
        if gnss.jumps > self._jumps:
            self._seen_at[Hazard.GNSS_JUMP], self._jumps = now, gnss.jumps

    def _judge_the_match(self, now: float, may_lack_a_map: bool) -> None:
        health = self.odometry.health
        # After a jump the ground may still fit, while all that stands on it no longer finds its planes.
        has_jumped, self._matched_share = (
            health.matched_share < MIN_MATCHES_KEPT * self._matched_share,
            health.matched_share,
        )
        self._biases += (self.odometry.accel_bias - self._biases) / _BIAS_MEMORIES
        signs = {
            Hazard.DEGENERATE: health.weakest_strength < MIN_STRENGTH and not health.is_held_by_gnss,
            Hazard.UNAIDED: may_lack_a_map and not health.is_held_by_gnss,
            Hazard.DRIFTING: is_drifting(health),
            Hazard.IMU_MISMATCH: health.distrust > MAX_DISTRUST or math.dist(*self._biases) > MAX_BIAS_STEP,
            Hazard.DIVERGING: is_diverging(health, may_lack_a_map) or (has_jumped and not may_lack_a_map),
        }
        self._seen_at |= {hazard: now for hazard, is_seen in signs.items() if is_seen}
