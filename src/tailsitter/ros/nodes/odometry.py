"""The `odometry` node."""

import math
import os
from dataclasses import replace
from importlib.util import find_spec

import numpy as np
from rclpy.node import Node

from tailsitter.control.mpc import PERIOD
from tailsitter.errors import InputError
from tailsitter.messages import ImuSample, Scan, StateEstimate
from tailsitter.mission import load_mission
from tailsitter.odometry.mounting import Mounting
from tailsitter.odometry.odometry import Odometry
from tailsitter.ros import interfaces
from tailsitter.ros.pacing import Cadence
from tailsitter.ros.shell import Shell
from tailsitter.rosdata.wire import topics
from tailsitter.rosdata.wire.basics import BODY_FRAME, LIDAR_FRAME, WORLD_FRAME
from tailsitter.rosdata.wire.displays import Level, Report, Transform
from tailsitter.sensors.imu import ImuDecoder
from tailsitter.sensors.lidar import LidarDecoder
from tailsitter.sensors.settings import SensorSettings
from tailsitter.stack import learnt
from tailsitter.stack.warmup import warm_odometry
from tailsitter.supervision.inputs import CheckedOdometry

_HEALTH_PERIOD = 0.05  # s
_LOGGED_POINTS = 3000  # of each scan
_CUSTOM_MESSAGE = "livox_ros_driver2/msg/CustomMsg"


class OdometryNode(Shell):
    """It publishes an estimate for every control cycle, and so sets the pace of the controller and the bridge."""

    period = 0.04
    needs_clock = True

    def __init__(self, node: Node) -> None:
        super().__init__(node)
        config, mission = self.config, self.parameter(interfaces.MISSION)
        route = load_mission(mission).route if mission else None
        lidar_type = self._lidar_type()
        self._is_livox = lidar_type == "livox"
        sensors = SensorSettings() if lidar_type == "simulated" else config.sensors
        warm_odometry(config)
        start = (route.start, route.start_heading) if route else ()
        self._odometry = CheckedOdometry(Odometry(config.odometry, Mounting.of(config), *start))
        imu = topics.imu_of(config)
        self._imu_decoder = ImuDecoder(topics.imu_settings(imu.name, sensors))
        self._lidar_decoder = LidarDecoder(sensors)
        self._imu = self.inbox(replace(imu, decode=self._imu_decoder.decode), wakes=True, is_regular=True)
        lidar = replace(topics.LIDAR, decode=self._lidar_decoder.decode)
        self._lidar = self.inbox(
            replace(lidar, type_name=_CUSTOM_MESSAGE) if self._is_livox else lidar, is_regular=True
        )
        self._estimates, self._samples = self.outbox(topics.ODOMETRY), self.outbox(topics.CHECKED_IMU)
        self._registered, self._health = self.outbox(topics.REGISTERED_SCAN), self.outbox(topics.HEALTH)
        self._tf = self.outbox(interfaces.TF) if find_spec("tf2_msgs") else None
        if self._tf:
            mount = Transform(BODY_FRAME, LIDAR_FRAME, np.array(config.lidar_position), config.lidar_attitude)
            self.outbox(interfaces.TF_STATIC).send(mount, self.now())
        self._progress = self.outbox(interfaces.PROGRESS) if self.uses_sim_time else None
        self._waiting: list[Scan] = []
        self._checked: list[ImuSample] = []  # since the last estimate that was published
        self._cadence = Cadence(PERIOD)
        self._published_at = self._health_at = -math.inf

    def cycle(self) -> None:
        samples, now, estimate = self._imu.take(), self.now(), None
        for sample in samples:
            estimate = self._odometry.add_imu(now, sample) or estimate
            self._checked += self._odometry.samples
        if estimate is not None and self._cadence.is_due(estimate.time):
            self._published_at = now
            self._publish(estimate)
            self._waiting = self._waiting or self._scans()
            self._register_scans(now)  # a scan takes much of a control cycle, so it goes right after an estimate
        else:
            self._waiting += self._scans()
            if abs(now - self._published_at) > 2 * PERIOD:
                self._register_scans(now)
        if self._progress and samples and self._published_at == -math.inf:  # the bridge reports from then on
            self._progress.send(now + 0.5 * PERIOD)
        if abs(now - self._health_at) >= _HEALTH_PERIOD:
            self._health_at = now
            self._health.send(self._odometry.health, now)

    def report(self) -> Report:
        health = self._odometry.odometry.health
        values = {
            "scan_ms": self.journal.last_ms["odometry"],
            "matched_points": health.matched_points,
            "position_uncertainty_m": f"{health.position_uncertainty:.3f}",
        }
        for name, findings in (("imu", self._imu_decoder.findings), ("lidar", self._lidar_decoder.findings)):
            values[name] = ". ".join([findings.layout, *findings.warnings()])
            if findings.doubts:
                return Report(Level.WARN, findings.warnings()[0], values)
        if self._published_at == -math.inf:
            return Report(Level.WARN, "finding gravity; keep the aircraft still", values)
        return Report(Level.OK, "tracking", values)

    def learnt(self) -> learnt.Figures:
        return learnt.of_odometry(self._odometry.odometry.calibration)

    def _lidar_type(self) -> str:
        kind = self.parameter(interfaces.LIDAR_TYPE)
        if kind not in ("point_cloud", "livox", "simulated"):
            raise InputError("odometry", "lidar_type", f"{kind!r} is unknown", "Give point_cloud or livox")
        if kind == "livox" and not find_spec("livox_ros_driver2"):
            remedy = "Source the driver's workspace, or set its xfer_format to 0 and leave lidar_type out"
            raise InputError("odometry", "lidar_type", "livox_ros_driver2's messages are not installed", remedy)
        return str(kind)

    def _scans(self) -> list[Scan]:
        if not self._is_livox:
            return self._lidar.take()
        return [scan for data in self._lidar.take_bytes() if (scan := self._lidar_decoder.decode_custom(data))]

    def _publish(self, estimate: StateEstimate) -> None:
        self._samples.send(self._checked)
        self._estimates.send(estimate)
        self._checked.clear()
        if self._tf and self._tf.is_wanted:
            self._tf.send(Transform(WORLD_FRAME, BODY_FRAME, estimate.position, estimate.attitude), estimate.time)
        parts = (estimate.position, estimate.velocity, estimate.body_rates, estimate.attitude.ravel())
        self.journal.add("estimates", (estimate.time, 0.0), *parts)

    def _register_scans(self, now: float) -> None:
        while self._waiting:
            os.sched_yield()  # the controller may have been woken on this core
            self._register(now, self._waiting.pop(0))

    def _register(self, now: float, scan: Scan) -> None:
        with self.journal.timing("odometry"):
            registered = self._odometry.add_scan(now, scan)
        self._health_at = -math.inf
        if registered is not None:
            self._registered.send(registered)
            self.journal.add(
                "cloud", (points := registered.trusted_points)[:: len(points) // _LOGGED_POINTS + 1].ravel()
            )
