"""The odometry stage: IMU samples and scans in, state estimates and registered scans out."""

import math
from collections import deque
from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from tailsitter.arrays import Floats
from tailsitter.geometry.earth import Place
from tailsitter.geometry.frames import Georeference
from tailsitter.messages import Fix, ImuSample, RegisteredScan, Scan, StateEstimate
from tailsitter.odometry.bias_steps import BiasSteps
from tailsitter.odometry.calibration import Calibration, calibration_of, first_covariance, forget_clock
from tailsitter.odometry.covariances import Covariances
from tailsitter.odometry.coverage import is_whole, unplaced_rays
from tailsitter.odometry.deskew import DeskewedScan
from tailsitter.odometry.drift import Drift
from tailsitter.odometry.gnss import Gnss, hand_attitude_on, is_sound
from tailsitter.odometry.health import OdometryHealth
from tailsitter.odometry.inertial import (
    ACCEL_BIAS,
    ACCEL_SCALE,
    CLOCK,
    D_POSITION,
    D_VELOCITY,
    GRAVITY_VECTOR,
    GYRO_BIAS,
    GYRO_SCALE,
    LIDAR_SHIFT,
    POSITION,
    correct,
)
from tailsitter.odometry.mounting import Mounting
from tailsitter.odometry.moving_start import Rehearsal, rehearsed_start
from tailsitter.odometry.noise import GYRO, ImuNoise
from tailsitter.odometry.output import Output, levelling_turn
from tailsitter.odometry.plane_map import PlaneMap
from tailsitter.odometry.prediction import SLOW_PERIOD, Prediction, Prior, SteadyMotion, anchored
from tailsitter.odometry.readings import ImuBuffer
from tailsitter.odometry.settings import OdometrySettings
from tailsitter.odometry.start import Start, hold_at_rest, is_at_rest, start_at_rest
from tailsitter.odometry.sweeps import Sweeps, as_float64
from tailsitter.odometry.update import CONVERGED, NO_TURN, Update, iterated_update

_MAX_SCAN_DELAY = 1.0  # s; IMU readings wait at least this long for their scan
_MAX_SCAN_LEAD = 0.1  # s; how far past the newest IMU reading a scan may end
_MAX_IMU_STEP = 0.08  # s; returns within a longer gap between readings, if it is one, cannot be placed
_WAITING_SCANS = 32
_AMPLE_STRENGTH = 20.0  # of the weakest direction; below it, points off the ground are sought out
# After a start in motion the map is thin and gravity hardly known, so that a millimetre of one scan tilts the path.
# For a while more points are mapped, all of them are matched, and the update is iterated further.
_SETTLING_SCANS = 40
_SETTLING_TOLERANCE = CONVERGED / 10
_SUDDEN_INNOVATION = 2.5  # standard deviations beyond which a scan is matched again, trusting the IMU less
_MAX_CLOCK_OFFSET = 0.2  # s
# A map that GNSS has carried the estimate away from would pull it back with a jump, so it is begun anew.
_MAX_CARRIED, _FOUNDING_POINTS = 0.15, 200  # m of uncertainty against it
# Levelling bends the path already given out. That is worth it in a mission's frame, but hardly in a free one.
_MISSION_LEVELLING_SPEED, _FREE_LEVELLING_SPEED = 0.1, 0.01  # m/s


class Odometry:
    """Given `start_position` and `start_heading` (rad), the vehicle begins at rest, nose up. Otherwise it may move.

    `origin` is the place on Earth of the mission's (0, 0, 0). Without it, that is the first fix's, if any come.
    """

    _max_unmapped: float = 5  # scans in a row that do not fit; after these the map starts to follow the estimate
    _search_widening = 30.0  # of the IMU's noise, after a scan that does not fit

    def __init__(
        self,
        settings: OdometrySettings,
        mounting: Mounting,
        start_position: Sequence[float] | Floats | None = None,
        start_heading: float | None = None,
        origin: Place | None = None,
    ) -> None:
        self._settings, self._mounting, self._heading = settings, mounting, start_heading
        self._begins_at_rest = self._stands = start_position is not None and start_heading is not None
        self._origin = np.zeros(3) if start_position is None else np.array(start_position, float)
        self._lidar, self._body = mounting.lidar_in_imu, mounting.body_in_imu
        self._noise, self._motion, self._drift = ImuNoise(settings), SteadyMotion(), Drift()
        self.clipping_levels = self._noise.clipping_levels  # of specific force, then angular velocity
        self._planes = PlaneMap(settings.voxel_size, settings.map_voxels, settings.range_noise)
        self._to_map: tuple[Floats, Floats, float] | None = None
        self._readings = ImuBuffer()  # the filter's state holds at the first of them
        self._waiting_scans: deque[Scan] = deque(maxlen=_WAITING_SCANS)
        self._primed_start: Start | None = None
        self._output: Output | None = None
        self._state, self._covariance = np.empty(0), np.empty(0)
        self._last_scan_end = -math.inf
        self._scans_to_settle = self._unmapped = 0
        self._accel_bias = self._gyro_bias = np.zeros(3)
        self._health, self._steps = OdometryHealth(), BiasSteps()
        self._covariances: Covariances | None = None  # made when first asked for
        self._last_fit: tuple[float, float, Prediction, Floats] | None = None
        self.gnss = None if origin is None else Gnss(origin, self._origin, mounting.antenna_in_imu)
        self._has_forgotten = False  # its map, and has yet to found the next

    @property
    def georeference(self) -> Georeference | None:
        return self.gnss.georeference if self.gnss else None

    @property
    def health(self) -> OdometryHealth:
        return self._health

    @property
    def calibration(self) -> Calibration | None:
        """None until there are estimates."""
        return None if self._output is None else calibration_of(self._state, self._covariance, self._noise)

    @property
    def scan_attitude(self) -> tuple[float, Floats] | None:
        """The latest scan's mean time as it was stamped, and the IMU's attitude in the map as that scan shows it.

        None if it did not fit the map.
        """
        if self._last_fit is None:
            return None
        stamp, age, prediction, path_error = self._last_fit
        return stamp - age, prediction.pose_shown(path_error, age)[0]

    @property
    def levelling(self) -> Floats:
        """The rotation vector by which estimates are now turned about the start, from the map's frame."""
        return np.zeros(3) if self._output is None else self._output.levelling.copy()

    @property
    def has_slow_imu(self) -> bool:
        return self._readings.period >= SLOW_PERIOD

    def revised(self, estimate: StateEstimate) -> StateEstimate:
        """An earlier estimate with the pose that the latest scan shows, if that fitted the map and covers its time."""
        if self._last_fit is None or self._output is None:
            return estimate
        *_, prediction, path_error = self._last_fit
        if not prediction.knot_times[0] <= estimate.time <= prediction.knot_times[-1]:
            return estimate
        attitude, position = prediction.pose_shown(path_error, prediction.knot_times[-1] - estimate.time)
        *axes, lever = self._body @ attitude.T
        attitude = np.column_stack([self._output.levelled(axis) for axis in axes])
        return replace(estimate, position=self._output.in_mission_frame(position + lever), attitude=attitude)

    def with_covariances(self, estimate: StateEstimate) -> StateEstimate:
        """The newest estimate, with how far off it may be in the mission's frame."""
        if self._covariances is None:
            unlevelled = levelling_turn(self._state[GRAVITY_VECTOR]) - self.levelling
            filtered = self._readings.rows[0, 0], self._state, self._covariance
            self._covariances = Covariances(*filtered, self._noise, unlevelled, self._drift, self._origin)
        return self._covariances.added_to(estimate)

    def time_to_cover(self, scan: Scan) -> float:
        """The time that the IMU's samples should reach before `scan` is added, s."""
        return scan.end_time + (0.0 if self._output is None else float(self._state[CLOCK, 0]))

    @property
    def accel_bias(self) -> Floats:
        """What the accelerometer reads too much at the present force, m/s². Known once there are estimates."""
        return self._accel_bias.copy()

    @property
    def gyro_bias(self) -> Floats:
        """What the gyro reads too much at the present rates, rad/s about the body's axes. Known likewise."""
        return self._mounting.imu_attitude @ self._gyro_bias

    def prime(self, samples: Iterable[ImuSample], scans: Iterable[Scan]) -> bool:
        """Initialise from the beginning of a recording, so that feeding it afterwards gives estimates from its start.

        Two seconds of data level the frame to about 10 mrad instead of 60; two scans are the least. Returns whether
        that was enough.
        """
        readings = ImuBuffer()
        for sample in samples:
            if not readings.is_full:
                readings.append(sample)
        if readings.span > 0.0:
            self._primed_start = self._find_start(readings, [as_float64(scan) for scan in scans])
        return self._primed_start is not None

    def add_imu(self, sample: ImuSample) -> StateEstimate | None:
        """The estimate at the sample's time. None until initialised, and for a sample that is refused."""
        readings = self._readings
        if not readings.append(sample):
            rejected = self._health.rejected_samples + 1
            self._health = replace(self._health, rejected_samples=rejected, absurd_samples=readings.absurd_samples)
            return None
        if self._output is None:
            self._initialise()
            return None if self._output is None else self._output.advance(readings.rows[-1:])
        estimate = self._output.advance(readings.rows[-2:])
        if readings.span > _MAX_SCAN_DELAY + 0.2 or readings.is_full:
            # No scan has come for the oldest readings, so they pass into the state without one.
            oldest = readings.until(sample.time - min(_MAX_SCAN_DELAY, 0.9 * readings.span))
            self._covariance = self._predict(oldest).covariance(self._noise)
            if self._aid(self._output, is_loose=True):
                self._output.follow(self._state, readings.rows, oldest[-1, 0] - oldest[0, 0])
            self._note_uncertainty()
        return estimate

    def add_fix(self, fix: Fix) -> None:
        """It takes effect with the next scan, or a second later without scans."""
        if self.gnss is None and is_sound(fix):
            self.gnss = Gnss((fix.latitude, fix.longitude, fix.altitude), self._origin, self._mounting.antenna_in_imu)
        if self.gnss:
            self.gnss.add(fix)

    def add_scan(self, scan: Scan) -> RegisteredScan | None:
        """Correct the state. None until initialised, and for a scan that is repeated, too late or without IMU data."""
        scan = as_float64(scan)
        if self._output is None:
            self._waiting_scans.append(scan)
            return None
        registered = self._register(scan, self._output)
        if registered is None:
            self._health = replace(self._health, rejected_scans=self._health.rejected_scans + 1)
        return registered

    def map_last_scan(self) -> None:
        """A third of a scan's work, which can wait for a quiet moment. The next scan does it if nobody has."""
        if self._to_map is not None:
            self._planes.insert(*self._to_map)
            self._to_map = None

    def _register(self, stamped: Scan, output: Output) -> RegisteredScan | None:
        self.map_last_scan()
        offset, (filter_time, newest_time) = float(self._state[CLOCK, 0]), self._readings.rows[[0, -1], 0]
        if 0.0 <= (room := newest_time + 0.5 * _MAX_SCAN_LEAD - stamped.end_time) < offset - 0.5 * _MAX_SCAN_LEAD:
            offset = self._state[CLOCK, 0] = room  # or else no scan would ever put a wrong offset right
        scan = replace(stamped, start_time=stamped.start_time + offset, end_time=stamped.end_time + offset)
        is_new = filter_time < min(scan.end_time, newest_time) and stamped.end_time != self._last_scan_end
        if not is_new or scan.end_time > newest_time + _MAX_SCAN_LEAD:
            return None
        readings = self._readings.until(min(scan.end_time, newest_time))
        longest_step = np.diff(readings[:, 0])[readings[1:, 0] > scan.start_time].max(initial=0.0)
        if longest_step > max(_MAX_IMU_STEP, self._readings.usual_step):
            return None
        pause, self._last_scan_end = stamped.end_time - self._last_scan_end, stamped.end_time
        prediction = self._predict(readings)
        is_settling = self._scans_to_settle > 0
        self._scans_to_settle -= is_settling
        sweeps = Sweeps(prediction, self._state, self._lidar, self._body, self._mounting.body_radius)
        sweep, budget = sweeps.placed(scan), self._settings.points_per_scan
        if self._begins_at_rest:
            is_weak = bool(self._health.matched_points) and self._health.weakest_strength < _AMPLE_STRENGTH
            chosen, tried = sweeps.by_range(scan, sweep, budget, is_weak)
        else:
            chosen, tried = sweeps.by_hash(scan, budget, is_settling)

        predicted_position, velocity_uncertainty = (
            self._state[POSITION].copy(),
            prediction.velocity_uncertainty(self._noise),
        )
        update = self._correct(prediction, tried, _SETTLING_TOLERANCE if is_settling else CONVERGED)
        path_end = readings[-1, 0] - offset
        self._last_fit = (path_end, float(tried.ages.mean()), prediction, update.path_error) if update.fits else None
        # A scan that is put in the wrong place would make the next ones seem right there.
        self._unmapped = self._unmapped + 1 if update.is_matched and not update.fits else 0
        if not 0 < self._unmapped <= self._max_unmapped and not self._has_forgotten:
            mapped = chosen.moved(predicted_position, update.path_error, NO_TURN)
            self._to_map = mapped, self._state[POSITION].copy(), self._drift.variance(self._covariance)
        self._aid(output, is_loose=not update.fits or len(update.match.shift_directions()[1]) > 0)
        output.follow(self._state, self._readings.rows, readings[-1, 0] - filter_time)
        self._note_health(update, len(tried.ages), scan.end_time)

        points = sweep.moved(output.in_mission_frame(predicted_position), update.path_error, output.levelling)
        sensor_position = output.in_mission_frame(self._state[POSITION] + self._lidar[3] @ self._state[:3])
        sensor_axis = output.levelled(self._lidar[2] @ self._state[:3])
        is_doubted = None if scan.tags is None else scan.tags[sweep.returns] != 0
        shadow = None
        if len(sweep.ages) < len(scan.points):
            rays = sweeps.placed(unplaced_rays(scan, sweep.returns))
            ends = rays.moved(np.zeros(3), update.path_error, output.levelling)
            shadow = ends / np.linalg.norm(ends, axis=1, keepdims=True) if len(ends) else None
        whole = not self._unmapped and is_whole(scan, sweep.ages, pause)
        return RegisteredScan(
            scan.end_time, points, sensor_position, sensor_axis, is_doubted, velocity_uncertainty, whole, shadow
        )

    def _predict(self, readings: Floats) -> Prediction:
        samples = self._readings.rows[1:]  # the first and the last of `readings` may lie between two
        self._noise.measure(samples[samples[:, 0] <= readings[-1, 0]], self._readings.period)
        prediction = Prediction(self._state, self._covariance, readings, self._motion, self._noise)
        self._steps = self._steps.carried(prediction.transition)
        self._readings.restart_at(readings[-1])
        if self.gnss:
            self.gnss.path.extend(prediction.knot_times, prediction.knots)
        return prediction

    def _aid(self, output: Output, is_loose: bool) -> bool:
        """Correct the state by the fixes that have come. Returns whether there is a receiver."""
        if (gnss := self.gnss) is None:
            return False
        output.levels_on_the_spot = True
        gnss.correct(self._state, self._covariance, output.in_mission_frame, is_loose)
        self._health = replace(self._health, is_held_by_gnss=gnss.holds(gnss.path.end_time))
        if self._health.is_held_by_gnss and self._covariance[D_POSITION, D_POSITION].trace() > _MAX_CARRIED**2:
            self._planes.clear()
            self._drift.refound(self._covariance)
            self._has_forgotten, self._to_map = True, None
        return True

    def _correct(self, prediction: Prediction, tried: DeskewedScan, tolerance: Floats) -> Update:
        """A large correction shows that the IMU was trusted too much. It says nothing against the result."""
        noise, mean_age = self._noise, float(tried.ages.mean()) if len(tried.ages) else 0.0

        def attempt() -> tuple[Prior, Update]:
            prior = prediction.prior(noise, mean_age)
            return prior, self._measure(prediction, prior, tried, mean_age, tolerance)

        prior, update = attempt()
        innovation_ratios, is_misfit = update.innovation_ratios, update.is_matched and not update.fits
        self._steps = self._steps.held_by(update.match, self._state[:3])
        steps = self._steps.updated(prior, update)
        # A turn that the gyro missed, as when a rotor's tone aliases, would pass for a huge step.
        step = steps.found() if innovation_ratios[GYRO] <= _SUDDEN_INNOVATION**2 else None
        if step is not None:
            prediction.widen(self._steps.covariance(step))
            (prior, update), steps = attempt(), BiasSteps()
        elif is_misfit or innovation_ratios.max() > _SUDDEN_INNOVATION**2:
            noise.adapt(np.maximum(innovation_ratios, is_misfit * self._search_widening), is_sudden=True)
            prior, update = attempt()
            steps = self._steps.updated(prior, update)
        else:
            noise.adapt(innovation_ratios)
        self._steps = steps
        correct(self._state, update.error)
        self._state[CLOCK, 0] = min(max(self._state[CLOCK, 0], -_MAX_CLOCK_OFFSET), _MAX_CLOCK_OFFSET)
        founds = self._planes.is_empty and len(tried.ages) >= (_FOUNDING_POINTS if self._has_forgotten else 1)
        self._covariance = anchored(prior) if founds else update.covariance
        if founds and self._has_forgotten:
            self._has_forgotten = False
            hand_attitude_on(prior.of_state, self._covariance)
        self._drift.follow(prior.of_state, self._covariance, update.match, self._planes)
        self._stands &= is_at_rest(self._state, noise) and not self._motion.has_turned
        if self._stands and len(update.match.loose):  # or a long wait in the open would drift before the flight
            hold_at_rest(self._state, self._covariance)
        if step is not None and not self._motion.has_turned:
            forget_clock(self._state, self._covariance)
        self._note_biases()
        return replace(update, innovation_ratios=innovation_ratios)

    def _measure(
        self, prediction: Prediction, prior: Prior, tried: DeskewedScan, mean_age: float, tolerance: Floats
    ) -> Update:
        """What the scan says of the predicted path. It may be asked again, with a wider prior."""
        return iterated_update(self._state[POSITION], prior, tried, mean_age, self._planes, tolerance)

    def _note_biases(self) -> None:
        state, motion = self._state, self._motion
        self._gyro_bias = state[GYRO_BIAS] - motion.rates @ state[GYRO_SCALE:ACCEL_SCALE]
        self._accel_bias = state[ACCEL_BIAS] - motion.force @ state[ACCEL_SCALE:LIDAR_SHIFT]

    def _note_health(self, update: Update, tried: int, time: float) -> None:
        found, (gyro_noise, accel_noise) = update.match, np.sqrt(self._noise.variance_rates).tolist()
        self._health = replace(
            self._health,
            matched_points=found.points,
            residual=found.residual,
            matched_share=found.points / max(tried, 1),
            fitting_share=found.fitting_share,
            normalised_innovation=math.sqrt(update.innovation_ratios.max()),
            weakest_strength=float(found.weakest_strength),
            loose_directions=tuple(map(tuple, found.shift_directions()[1].tolist())),
            last_update_time=time if update.is_matched else self._health.last_update_time,
            distrust=math.sqrt(self._noise.distrust.max()),
            gyro_noise=gyro_noise,
            accel_noise=accel_noise,
        )
        self._note_uncertainty()

    def _note_uncertainty(self) -> None:
        self._covariances = None
        self._health = replace(
            self._health,
            position_uncertainty=math.sqrt(self._covariance[D_POSITION, D_POSITION].trace()),
            velocity_uncertainty=math.sqrt(np.linalg.eigvalsh(self._covariance[D_VELOCITY, D_VELOCITY])[-1]),
            route_uncertainty=math.sqrt(self._drift.variance(self._covariance)),
        )

    def _initialise(self) -> None:
        readings, start = self._readings, self._primed_start
        if start is None:
            if readings.span < self._settings.initialisation_time and not readings.is_full:
                return
            start = self._find_start(readings, self._waiting_scans)
        if start is None:
            readings.restart_at(readings.rows[len(readings.rows) // 4 + 1].copy())
            return
        self._state = start.state.copy()
        self._covariance = first_covariance(start.covariance, readings.rows[:, 1:4].mean(axis=0), self._mounting)
        self._note_biases()
        self._health = replace(self._health, start_is_settled=start.is_settled)
        self._scans_to_settle = 0 if self._begins_at_rest else _SETTLING_SCANS
        levelling_speed = _MISSION_LEVELLING_SPEED if self._begins_at_rest else _FREE_LEVELLING_SPEED
        self._output = Output(self._state, readings.rows, self._body, self._origin, levelling_speed)
        while self._waiting_scans:
            self._register(self._waiting_scans.popleft(), self._output)

    def _find_start(self, gathered: ImuBuffer, scans: Iterable[Scan]) -> Start | None:
        readings = gathered.rows
        if self._begins_at_rest and self._heading is not None:
            noise = ImuNoise(self._settings)
            noise.measure(readings, gathered.period)
            return start_at_rest(readings, noise, self._mounting, self._heading)
        return rehearsed_start(readings, scans, self._mounting, self._heading, self._rehearse)

    def _rehearse(self, start: Start, readings: Floats, scans: Sequence[Scan]) -> Rehearsal:
        trial, waiting = Odometry(self._settings, self._mounting), deque(scans)
        trial._primed_start = start
        for reading in readings:
            trial.add_imu(ImuSample(reading[0], reading[1:4], reading[4:]))
            while waiting and trial.time_to_cover(waiting[0]) <= reading[0]:
                trial.add_scan(waiting.popleft())
        return Rehearsal(trial._state, trial._covariance, trial._readings.rows[0], trial.health.matched_share)
