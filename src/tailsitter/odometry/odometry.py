"""The odometry stage: IMU samples and scans in, state estimates and registered scans out."""

import math
from collections import deque
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from tailsitter.arrays import Floats
from tailsitter.messages import ImuSample, RegisteredScan, Scan, StateEstimate
from tailsitter.odometry.deskew import Sweep, deskew
from tailsitter.odometry.inertial import (
    ACCEL_BIAS,
    D_ATTITUDE,
    D_POSITION,
    D_VELOCITY,
    GYRO_BIAS,
    POSITION,
    VELOCITY,
    correct,
    propagate,
)
from tailsitter.odometry.lottery import draw
from tailsitter.odometry.mounting import Mounting
from tailsitter.odometry.moving_start import start_in_motion, with_hindsight
from tailsitter.odometry.output import Output
from tailsitter.odometry.plane_map import PlaneMap
from tailsitter.odometry.readings import Readings
from tailsitter.odometry.settings import OdometrySettings
from tailsitter.odometry.start import Start, start_at_rest
from tailsitter.odometry.update import (
    CONVERGED,
    DOUBT,
    MAX_SURPRISE,
    MIN_MATCHES,
    NO_TURN,
    iterated_update,
    surprise_of,
)

_MAX_SCAN_DELAY = 1.0  # s; IMU readings wait at least this long for their scan
_MAX_SCAN_LEAD = 0.1  # s; how far past the newest IMU reading a scan may end
_MAX_IMU_STEP = 0.08  # s; returns within a longer gap between readings cannot be placed
_WAITING_SCANS = 32
# Planes need more points than the pose does. An even stride would keep only some of a LiDAR's beams.
_TRIED_SHARE = 3 / 7
# After a start in motion the map is thin and gravity hardly known, so that a millimetre of one scan tilts the path.
# For a while more points are mapped, all of them are matched, and the update is iterated further.
_SETTLING_SCANS, _SETTLING_POINTS = 40, 3  # the latter times `points_per_scan`
_SETTLING_TOLERANCE = CONVERGED / 10
_REHEARSALS = 2  # of a start in motion, at most
_SETTLED_CHANGE, _SETTLED_SHARE = 0.5, 0.2  # m/s of velocity; of the last scan's points that match
_CLIPPING_SHARE = 0.98  # of an IMU's range; a calibrated reading stops short of the nominal one
_CLIPPED_GYRO_NOISE, _CLIPPED_ACCEL_NOISE = 0.3, 1.5  # rad/s/√Hz, m/s²/√Hz
# Levelling bends the path already given out. That is worth it in a mission's frame, but hardly in a free one.
_MISSION_LEVELLING_SPEED, _FREE_LEVELLING_SPEED = 0.1, 0.01  # m/s
_MAP_TILT_WALK = 1e-4  # m/s²/√s; gravity seems to wander as the map drifts


@dataclass(frozen=True, slots=True)
class OdometryHealth:
    """How well the latest scan held the estimate."""

    matched_points: int = 0
    residual: float = 0.0  # m, root mean square distance of the matched points from their planes
    matched_share: float = 0.0  # of the points that were tried
    surprise: float = 0.0  # standard deviations by which the scan moved the pose
    weakest_strength: float = 0.0  # of the least constrained direction; below 2 it runs on the IMU alone
    position_uncertainty: float = math.inf  # m, standard deviation against the nearby map
    last_update_time: float = -math.inf  # s, of the last scan that corrected the state
    start_is_settled: bool = True  # false after a start in motion that its trial run did not bear out
    rejected_samples: int = 0
    rejected_scans: int = 0


class Odometry:
    """Given `start_position` and `start_heading` (rad), the vehicle begins at rest, nose up. Otherwise it may move."""

    def __init__(
        self,
        settings: OdometrySettings,
        mounting: Mounting,
        start_position: Sequence[float] | Floats | None = None,
        start_heading: float | None = None,
    ) -> None:
        self._settings, self._mounting, self._heading = settings, mounting, start_heading
        self._begins_at_rest = start_position is not None and start_heading is not None
        self._origin = np.zeros(3) if start_position is None else np.array(start_position, float)
        self._lidar, self._body = mounting.lidar_in_imu, mounting.body_in_imu
        noise = (settings.gyro_noise, 0.0, settings.accel_noise, settings.gyro_bias_walk, settings.accel_bias_walk)
        self._noise_rates = np.repeat([*noise, _MAP_TILT_WALK], 3) ** 2
        ranges = (settings.accel_range, math.radians(settings.gyro_range_deg))
        self.clipping_levels = _CLIPPING_SHARE * np.repeat(ranges, 3)  # of specific force, then angular velocity
        self._planes = PlaneMap(settings.voxel_size, settings.map_voxels, settings.range_noise)
        self._readings = Readings()  # the filter's state holds at the first of them
        self._waiting_scans: deque[Scan] = deque(maxlen=_WAITING_SCANS)
        self._primed_start: Start | None = None
        self._output: Output | None = None
        self._state, self._covariance = np.empty(0), np.empty(0)
        self._last_scan_end = -math.inf
        self._scans_to_settle = 0
        self._health = OdometryHealth()

    @property
    def health(self) -> OdometryHealth:
        return self._health

    @property
    def accel_bias(self) -> Floats:
        """What the accelerometer reads too much, m/s². Known once there are estimates."""
        return self._state[ACCEL_BIAS].copy()

    @property
    def gyro_bias(self) -> Floats:
        """What has been taken off the gyro to give `body_rates`, rad/s about the body's axes. Known likewise."""
        return self._mounting.imu_attitude @ self._state[GYRO_BIAS]

    def prime(self, samples: Iterable[ImuSample], scans: Iterable[Scan]) -> bool:
        """Initialise from the beginning of a recording, so that feeding it afterwards gives estimates from its start.

        Two seconds of data find gravity well; two scans are the least. Returns whether that was enough.
        """
        readings = Readings()
        for sample in samples:
            if not readings.is_full:
                readings.append(sample)
        if readings.span > 0.0:
            self._primed_start = self._find_start(readings.rows, [_as_float64(scan) for scan in scans])
        return self._primed_start is not None

    def add_imu(self, sample: ImuSample) -> StateEstimate | None:
        """The estimate at the sample's time. None until initialised, and for a sample that is refused."""
        readings = self._readings
        if not readings.append(sample):
            self._health = replace(self._health, rejected_samples=self._health.rejected_samples + 1)
            return None
        if self._output is None:
            self._initialise()
            return None if self._output is None else self._output.advance(readings.rows[-1:])
        estimate = self._output.advance(readings.rows[-2:])
        if readings.span > _MAX_SCAN_DELAY + 0.2 or readings.is_full:
            # No scan has come for the oldest readings, so they pass into the state without one.
            self._predict(readings.until(sample.time - min(_MAX_SCAN_DELAY, 0.9 * readings.span)))
            self._health = replace(self._health, position_uncertainty=self._position_uncertainty())
        return estimate

    def add_scan(self, scan: Scan) -> RegisteredScan | None:
        """Correct the state. None until initialised, and for a scan that is repeated, too late or without IMU data."""
        scan = _as_float64(scan)
        if self._output is None:
            self._waiting_scans.append(scan)
            return None
        registered = self._register(scan, self._output)
        if registered is None:
            self._health = replace(self._health, rejected_scans=self._health.rejected_scans + 1)
        return registered

    def _register(self, scan: Scan, output: Output) -> RegisteredScan | None:
        filter_time, newest_time = self._readings.rows[[0, -1], 0]
        is_new = filter_time < min(scan.end_time, newest_time) and scan.end_time != self._last_scan_end
        if not is_new or scan.end_time > newest_time + _MAX_SCAN_LEAD:
            return None
        readings = self._readings.until(min(scan.end_time, newest_time))
        knot_times = readings[:, 0].copy()
        if np.diff(knot_times)[knot_times[1:] > scan.start_time].max(initial=0.0) > _MAX_IMU_STEP:
            return None
        self._last_scan_end = scan.end_time
        knots = self._predict(readings)
        is_settling = self._scans_to_settle > 0
        self._scans_to_settle -= is_settling
        sweep, chosen, tried = self._sweeps(scan, knots, knot_times, is_settling)

        predicted_position = self._state[POSITION].copy()
        tolerance = _SETTLING_TOLERANCE if is_settling else CONVERGED
        update = iterated_update(self._state, self._covariance, tried, self._planes, tolerance)
        correct(self._state, update.error)
        surprise = surprise_of(update.error, self._covariance)
        self._covariance = update.covariance + (surprise > MAX_SURPRISE) * DOUBT
        self._planes.insert(chosen.moved(predicted_position, update.error, NO_TURN))
        output.follow(self._state, self._readings.rows, knot_times[-1] - filter_time)

        found = update.match
        self._health = replace(
            self._health,
            matched_points=found.points,
            residual=found.residual,
            matched_share=found.points / max(len(tried.ages), 1),
            surprise=surprise,
            weakest_strength=float(found.weakest_strength),
            position_uncertainty=self._position_uncertainty(),
            last_update_time=scan.end_time if found.points >= MIN_MATCHES else self._health.last_update_time,
        )
        points = sweep.moved(output.in_mission_frame(predicted_position), update.error, output.levelling)
        sensor_position = self._state[POSITION] + self._lidar[3] @ self._state[:3]
        sensor_axis = output.levelled(self._lidar[2] @ self._state[:3])
        return RegisteredScan(scan.end_time, points, output.in_mission_frame(sensor_position), sensor_axis)

    def _sweeps(self, scan: Scan, knots: Floats, knot_times: Floats, is_settling: bool) -> tuple[Sweep, Sweep, Sweep]:
        """All of the scan's returns, those to map, and those to match."""

        def placed(part: Scan) -> Sweep:
            times = part.start_time + part.offsets
            return deskew(part.points, times, knots, knot_times, self._lidar, self._body, self._mounting.body_radius)

        sweep, budget = placed(scan), self._settings.points_per_scan
        tried = round(_TRIED_SHARE * budget)
        if self._begins_at_rest:
            chosen = sweep.thinned(budget)
            return sweep, chosen, chosen.spread(tried)
        if is_settling:
            budget = tried = _SETTLING_POINTS * budget
        chosen = placed(draw(scan, budget))
        return sweep, chosen, Sweep(chosen.arms[:tried], chosen.ages[:tried])

    def _predict(self, readings: Floats) -> Floats:
        # What a clipped reading hides is unknown, so the scans must outweigh it.
        noise_rates, is_clipped = self._noise_rates.copy(), np.abs(readings[:, 1:]).max(axis=0) >= self.clipping_levels
        noise_rates[D_VELOCITY] += is_clipped[:3].any() * _CLIPPED_ACCEL_NOISE**2
        noise_rates[D_ATTITUDE] += is_clipped[3:].any() * _CLIPPED_GYRO_NOISE**2
        knots = propagate(self._state, self._covariance, readings, noise_rates)
        self._readings.restart_at(readings[-1])
        return knots

    def _position_uncertainty(self) -> float:
        return math.sqrt(np.trace(self._covariance[D_POSITION, D_POSITION]))

    def _initialise(self) -> None:
        readings, start = self._readings, self._primed_start
        if start is None:
            if readings.span < self._settings.initialisation_time and not readings.is_full:
                return
            start = self._find_start(readings.rows, self._waiting_scans)
        if start is None:
            readings.restart_at(readings.rows[len(readings.rows) // 4 + 1].copy())
            return
        self._state, self._covariance = start.state.copy(), start.covariance.copy()
        self._health = replace(self._health, start_is_settled=start.is_settled)
        self._scans_to_settle = 0 if self._begins_at_rest else _SETTLING_SCANS
        levelling_speed = _MISSION_LEVELLING_SPEED if self._begins_at_rest else _FREE_LEVELLING_SPEED
        self._output = Output(self._state, readings.rows, self._body, self._origin, levelling_speed)
        while self._waiting_scans:
            self._register(self._waiting_scans.popleft(), self._output)

    def _find_start(self, readings: Floats, scans: Iterable[Scan]) -> Start | None:
        if self._begins_at_rest and self._heading is not None:
            return start_at_rest(readings, self._settings, self._mounting, self._heading)
        by_end = {scan.end_time: scan for scan in scans if math.isfinite(scan.end_time)}
        ordered = [by_end[end] for end in sorted(by_end)]
        start = start_in_motion(readings, ordered, self._mounting, self._heading)
        for _ in range(_REHEARSALS):
            if start is None or (start := self._rehearse(start, readings, ordered)).is_settled:
                break
        return start

    def _rehearse(self, start: Start, readings: Floats, scans: Sequence[Scan]) -> Start:
        """A trial run of the filter finds gravity and the biases, which leaves the real run little to level.

        It also checks the start: a right one needs no great change of velocity, and leaves a map that scans fit.
        """
        trial, waiting = Odometry(self._settings, self._mounting), deque(scans)
        trial._primed_start = start
        for reading in readings:
            trial.add_imu(ImuSample(reading[0], reading[1:4], reading[4:]))
            while waiting and waiting[0].end_time <= reading[0]:
                trial.add_scan(waiting.popleft())
        reached = trial._readings.rows[0, 0]
        if reached == readings[0, 0]:
            return replace(start, is_settled=False)
        used = np.vstack([readings[readings[:, 0] < reached], trial._readings.rows[:1]])
        better = with_hindsight(start, trial._state, trial._covariance, used, self._mounting, self._heading)
        change = math.dist(*(each.state[:3] @ each.state[VELOCITY] for each in (start, better)))
        return replace(better, is_settled=change < _SETTLED_CHANGE and trial.health.matched_share > _SETTLED_SHARE)


def _as_float64(scan: Scan) -> Scan:
    """The layout that the kernels were compiled for. A scan whose arrays do not fit each other counts as empty."""
    points, offsets = (np.require(values, float, ["C", "W"]) for values in (scan.points, scan.offsets))
    if offsets.ndim != 1 or points.shape != (len(offsets), 3):
        points, offsets = np.empty((0, 3)), np.empty(0)
    return Scan(float(scan.start_time), float(scan.end_time), points, offsets)
