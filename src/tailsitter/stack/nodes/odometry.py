"""The `odometry` node."""

import math
from collections.abc import Callable, Mapping

import numpy as np

from tailsitter.config import Config
from tailsitter.control.mpc import PERIOD
from tailsitter.flight_log import Event
from tailsitter.geometry.frames import KNOWN_HEADING, Frame
from tailsitter.geometry.rotations import wrap_angle
from tailsitter.messages import ImuSample, RegisteredScan, Scan, StateEstimate
from tailsitter.mission import Route
from tailsitter.odometry.deskew import MAX_EXTRAPOLATION
from tailsitter.odometry.mounting import Mounting
from tailsitter.odometry.odometry import Odometry
from tailsitter.sensors.findings import DecoderFindings
from tailsitter.stack import learnt, topics
from tailsitter.stack.cadence import Cadence
from tailsitter.stack.carrier import Carrier
from tailsitter.stack.node import Figures, Node
from tailsitter.stack.topics import BODY_FRAME, LIDAR_FRAME, MISSION_FRAME, WORLD_FRAME, Diagnostic, Level, Transform
from tailsitter.supervision.inputs import CheckedOdometry
from tailsitter.supervision.sky import Sky

_HEALTH_PERIOD = 0.05  # s
_MAX_WAIT = 0.1  # s that a scan waits for the IMU's samples, without which its last returns cannot be placed


class OdometryNode(Node):
    """It sends an estimate for every control cycle, and so sets the pace of the controller and the bridge."""

    period = 0.04

    def __init__(
        self,
        carrier: Carrier,
        config: Config,
        route: Route | None,
        decoding: Mapping[str, DecoderFindings] | None = None,
    ) -> None:
        """`decoding` is what the carrier finds out about each sensor's messages."""
        super().__init__(carrier)
        self._imu = self.inbox(topics.imu_of(config), wakes=True, is_regular=True)
        self.odometry, self._take_scans = self._source(config, route)
        self._fixes = self.inbox(topics.gnss_of(config)) if self.odometry.gnss else None
        sky = Sky(route.lowest_level, config.mapping.trusted_range) if route and self._fixes else None
        self._checked, self._decoding = CheckedOdometry(self.odometry, sky), decoding or {}
        self._estimates, self._samples = self.outbox(topics.ODOMETRY), self.outbox(topics.CHECKED_IMU)
        self._registered, self._health = self.outbox(topics.REGISTERED_SCAN), self.outbox(topics.HEALTH)
        self._tf, self._static_tf = self.outbox(topics.TF), self.outbox(topics.TF_STATIC)
        self._progress = self.outbox(topics.PROGRESS)
        self._mount = Transform(BODY_FRAME, LIDAR_FRAME, np.array(config.lidar_position), config.lidar_attitude)
        self._waiting_scans: list[Scan] = []
        self._unsent_samples: list[ImuSample] = []
        self._cadence = Cadence(PERIOD)
        self._estimate_sent_at = self._health_sent_at = -math.inf
        self._sample_stamp, self._waiting_since = -math.inf, math.inf
        self._has_sent_mount = self._has_told_heading = self._has_scan_to_finish = False

    def step(self) -> None:
        samples, now, estimate = self._imu.take(), self.now(), None
        for fix in self._fixes.take() if self._fixes else ():
            self.odometry.add_fix(fix)
        for sample in samples:
            estimate = self._checked.add_imu(now, sample) or estimate
            self._unsent_samples += self._checked.samples
            self._sample_stamp = sample.time
        if estimate is not None and self._cadence.is_due(estimate.time):
            self._estimate_sent_at = now
            self._send(estimate)
            self._finish_last_scan()
            self._waiting_scans = self._waiting_scans or self._take_scans()
            self._register_scans(now)  # a scan takes much of a control cycle, so it goes right after an estimate
        else:
            self._waiting_scans += self._take_scans()
            if abs(now - self._estimate_sent_at) > 2 * PERIOD:
                self._register_scans(now)
        if samples and self._estimate_sent_at == -math.inf:  # the bridge reports from then on
            self._progress.send(now + 0.5 * PERIOD)
        if abs(now - self._health_sent_at) >= _HEALTH_PERIOD:
            self._health_sent_at = now
            self._health.send(self._checked.health, now)
            self._tell_of_the_earth(now)
        if not self._has_sent_mount:
            self._has_sent_mount = True
            self._static_tf.send(self._mount, now)

    def diagnostic(self) -> Diagnostic:
        health = self.odometry.health
        values = {
            "scan_ms": self.journal.last_ms["odometry"],
            "matched_points": health.matched_points,
            "position_uncertainty_m": f"{health.position_uncertainty:.3f}",
        }
        for name, findings in self._decoding.items():
            values[name] = ". ".join([findings.layout, *findings.warnings()])
            if findings.doubts:
                return Diagnostic(Level.WARN, findings.warnings()[0], values)
        if self._estimate_sent_at == -math.inf:
            return Diagnostic(Level.WARN, "finding gravity; keep the aircraft still", values)
        return Diagnostic(Level.OK, "tracking", values)

    def learnt(self) -> Figures:
        return learnt.of_odometry(self.odometry.calibration) | learnt.of_gnss(self.odometry.georeference)

    def _source(self, config: Config, route: Route | None) -> tuple[Odometry, Callable[[], list[Scan]]]:
        """The stage, and what gives it the scans that have come."""
        start = (route.start, route.start_heading, route.origin_place) if route else ()
        return Odometry(config.odometry, Mounting.of(config), *start), self.inbox(topics.LIDAR, is_regular=True).take

    def _add_scan(self, now: float, scan: Scan) -> RegisteredScan | None:
        return self._checked.add_scan(now, scan)

    def _send(self, estimate: StateEstimate) -> None:
        self._samples.send(self._unsent_samples)
        self._estimates.send(self.odometry.with_covariances(estimate))
        self._unsent_samples = []
        if self._tf.is_wanted:
            self._tf.send(Transform(WORLD_FRAME, BODY_FRAME, estimate.position, estimate.attitude), estimate.time)
        parts = (estimate.position, estimate.velocity, estimate.body_rates, estimate.attitude.ravel())
        self.journal.add("estimates", (estimate.time, 0.0), *parts)

    def _tell_of_the_earth(self, now: float) -> None:
        if (earth := self.odometry.georeference) is None:
            return
        frame = earth.frame
        self.journal.add("frames", (now, frame.turn), frame.shift)
        if self._tf.is_wanted:
            self._tf.send(Transform(MISSION_FRAME, WORLD_FRAME, np.array(frame.shift), frame.rotation), now)
        if earth.heading_sigma < KNOWN_HEADING and not self._has_told_heading:
            self._has_told_heading, turn = True, math.degrees(wrap_angle(frame.turn))
            self.announce([Event(now, f"GNSS has found the heading, {turn:+.0f}° from the mission's start heading")])

    def _finish_last_scan(self) -> None:
        """One control cycle after the rest of it, so that neither part delays an estimate."""
        if self._has_scan_to_finish:
            self._has_scan_to_finish = False
            self.carrier.give_way()
            self.carrier.begin_work()
            self.odometry.map_last_scan()
            self.carrier.pause_work()

    def _register_scans(self, now: float) -> None:
        while self._waiting_scans:
            self._waiting_since = min(self._waiting_since, now)
            is_early = self.odometry.time_to_cover(self._waiting_scans[0]) > self._sample_stamp + MAX_EXTRAPOLATION
            if is_early and now - self._waiting_since < _MAX_WAIT:
                return
            self.carrier.give_way()  # a scan is long work, and the estimate before it has woken the controller
            self.carrier.begin_work()
            registered = self._add_scan(now, self._waiting_scans.pop(0))
            self.carrier.end_work("odometry")
            self._health_sent_at, self._has_scan_to_finish = -math.inf, True
            if registered is not None:
                self._registered.send(registered)
                earth = self.odometry.georeference
                self.journal.add_scan(registered.trusted_points, earth.frame if earth else Frame())
        self._waiting_since = math.inf
