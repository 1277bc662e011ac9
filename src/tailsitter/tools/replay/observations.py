"""What a replay keeps while it runs. The estimates go straight to their file."""

import math
from collections import defaultdict
from collections.abc import Callable
from typing import TextIO

import numpy as np
from scipy.spatial.transform import Rotation

from tailsitter.arrays import Floats
from tailsitter.messages import ImuSample, RegisteredScan, Scan, StateEstimate
from tailsitter.odometry.matching import MIN_STRENGTH
from tailsitter.odometry.odometry import Odometry
from tailsitter.odometry.readings import MAX_GAP
from tailsitter.px4.frames import in_frame
from tailsitter.stack.learnt import of_gnss, of_odometry
from tailsitter.supervision.inputs import MIN_RETURNS, is_diverging
from tailsitter.tools.replay.clock_offset import OffsetMonitor
from tailsitter.tools.replay.comparison import Comparison
from tailsitter.tools.replay.earth_track import EarthTrack
from tailsitter.tools.replay.monitors import ImuMonitor, RateMonitor
from tailsitter.tools.replay.ordering import SteadyClock
from tailsitter.tools.replay.point_map import PointMap
from tailsitter.tools.replay.series import Series
from tailsitter.tools.report.outputs import text_rows

_BLOCK = 500  # estimates written at a time
_SETTLING_SCANS = 5
_UNSOUND_FIGURES = {"clock_offset_sigma_ms"}  # too small under strong vibration; `OffsetMonitor` gives the error


class Tally:
    """How often something happened, and when first."""

    def __init__(self) -> None:
        self.count, self.first = 0, math.nan

    def add(self, has_happened: bool, time: float) -> None:
        if has_happened:
            self.first, self.count = self.first if self.count else time, self.count + 1


class Observations:
    """Times are on `clock`. Whatever comes before `shown_from` (s) is left out."""

    def __init__(self, estimates: TextIO, clipping_levels: Floats, progress: Callable[[float], None]) -> None:
        self.clock, self.shown_from = SteadyClock(), -math.inf
        self.imu_rate, self.lidar_rate = RateMonitor(gap_factor=3.5), RateMonitor(gap_factor=1.8)
        self.imu, self.offset, self.map = ImuMonitor(clipping_levels), OffsetMonitor(), PointMap()
        self.earth = EarthTrack()
        self.is_in_mission_frame = False  # whether the estimates and the map are kept in that, or else in `odom`
        self.track = Series(7)  # time, position, velocity
        self.returns = Series(2)  # time, points of a scan
        self.matches = Series(5)  # time, matched share, residual, weakest strength, position uncertainty
        self.learnt: dict[str, Series] = defaultdict(lambda: Series(2))  # time, and each of the odometry's figures
        self.sparse, self.weak, self.lost = Tally(), Tally(), Tally()  # scans
        self.estimate_count = self.registered_count = self.aided_count = 0
        self.open_sky_count = 0  # near-empty scans that are no fault; only a rerun with planning tells them
        self.distance = 0.0  # m
        self.positions: Comparison | None = None
        self._file, self._progress = estimates, progress
        self._pending: list[StateEstimate] = []
        self.last: StateEstimate | None = None
        self._written_time = -math.inf

    def add_input(self, value: ImuSample | Scan) -> None:
        if isinstance(value, ImuSample):
            if value.time >= self.shown_from:
                self.imu_rate.add(value.time)
                self.imu.add(value)
            return
        self._progress(value.end_time)
        if value.end_time >= self.shown_from:
            self.lidar_rate.add(value.start_time)
            self.returns.add(value.end_time, len(value.points))
            self.sparse.add(len(value.points) < MIN_RETURNS, value.end_time)

    def add_estimate(self, estimate: StateEstimate) -> None:
        if estimate.time < self.shown_from or not math.isfinite(estimate.position.sum() + estimate.attitude.sum()):
            return
        self.estimate_count += 1
        self.distance += math.dist(estimate.position, (self.last or estimate).position)
        self.last = estimate
        self.earth.add(estimate)
        if self.positions is not None:
            self.positions.add(estimate.time, estimate.position)
        if self.is_in_mission_frame and (earth := self.earth.georeference):
            estimate = in_frame(estimate, earth.frame)
        self.track.add(estimate.time, *estimate.position.tolist(), *estimate.velocity.tolist())
        self._pending.append(estimate)
        if len(self._pending) == _BLOCK:
            self._write()

    def add_registered(self, scan: RegisteredScan, odometry: Odometry) -> None:
        if scan.time < self.shown_from:
            return
        self.registered_count += 1
        health, calibration, earth = odometry.health, odometry.calibration, odometry.georeference
        points, is_held = scan.trusted_points, health.is_held_by_gnss
        self.map.add(earth.frame.apply(points) if earth and self.is_in_mission_frame else points)
        self.aided_count += is_held
        self.open_sky_count += scan.is_under_open_sky and len(scan.points) < MIN_RETURNS
        for name, value in (of_odometry(calibration) | of_gnss(earth)).items():
            if name not in _UNSOUND_FIGURES and (self.is_in_mission_frame or name != "heading_error_deg"):
                self.learnt[name].add(scan.time, value)
        if calibration and health.weakest_strength >= MIN_STRENGTH and (shown := odometry.scan_attitude):
            self.offset.add_scan(*shown, calibration.clock_offset)
        if self.registered_count > _SETTLING_SCANS and len(scan.points) >= MIN_RETURNS:
            figures = health.matched_share, health.residual, health.weakest_strength, health.position_uncertainty
            self.matches.add(scan.time, *figures)
            self.weak.add(health.weakest_strength < MIN_STRENGTH and not is_held, scan.time)
            self.lost.add(is_diverging(health, may_lack_a_map=is_held), scan.time)

    def close(self) -> None:
        for monitor in (self.imu_rate, self.lidar_rate, self.imu, self.offset):
            monitor.flush()
        self._write()

    def _write(self) -> None:
        """Where the bag's clock stepped back a little, the times that it gives twice are written once."""
        times, kept = [], []
        for estimate in self._pending:
            time = self.clock.on_bag_clock(estimate.time)
            if not 0.0 <= self._written_time - time + 1e-6 <= MAX_GAP:
                self._written_time = time
                times.append(time)
                kept.append(estimate)
        self._pending = []
        if kept:
            quaternions = Rotation.from_matrix([each.attitude for each in kept]).as_quat()
            self._file.write(text_rows((np.array(times), np.array([each.position for each in kept]), quaternions), " "))
