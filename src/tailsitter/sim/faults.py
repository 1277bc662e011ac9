"""A mission's faults, put between the simulator and the stack."""

import math
from collections.abc import Sequence
from dataclasses import replace
from operator import attrgetter
from typing import TypeVar

import numpy as np

from tailsitter.airframe.parameters import Airframe
from tailsitter.arrays import Floats
from tailsitter.faults import Fault, FaultKind
from tailsitter.flight_log import Event
from tailsitter.geometry.earth import to_places
from tailsitter.messages import Fix, ImuSample, Scan
from tailsitter.sim.imu import IMU_PERIOD, ImuErrors
from tailsitter.sim.lidar import MAX_ELEVATION, MIN_ELEVATION, MIN_RANGE, SCAN_PERIOD
from tailsitter.sim.plant import Plant
from tailsitter.sim.simulator import Readings
from tailsitter.stack.topics import PLANNER_STALLED, Impairments

_VIBRATION_RATE = 2 * math.pi * 63  # rad/s
_STRAY_RANGES = (1.0, 20.0)  # m
_SLACK = 1e-9  # s
_STRENGTH = attrgetter("strength")  # of two such faults on one topic, the worse holds

Message = TypeVar("Message", ImuSample, Scan)


class FaultInjector:
    """Call `apply` after every step of the simulator. Its noise is its own: a flight is the same up to a fault."""

    def __init__(self, faults: Sequence[Fault], airframe: Airframe, plant: Plant, seed: int) -> None:
        self._faults, self._plant = faults, plant
        self._airframe_reach = max(airframe.collision_radius - math.hypot(*airframe.lidar_position), MIN_RANGE)
        self._rng = np.random.default_rng([seed, 1])
        self._active: dict[int, Fault] = {}
        self._gusts: dict[int, Floats] = {}
        self._samples: list[tuple[float, ImuSample]] = []  # under way, with the time when each arrives
        self._scans: list[tuple[float, Scan]] = []
        self._events: list[Event] = []

    @property
    def is_planner_cut(self) -> bool:
        return bool(self._of(FaultKind.PLANNER_SILENCE))

    @property
    def is_link_cut(self) -> bool:
        return bool(self._of(FaultKind.LINK_CUT))

    @property
    def impairments(self) -> Impairments:
        """What the nodes' carriers must do. It changes only in a step that has events."""
        stalled, killed = (
            tuple(fault.node for fault in self._of(kind) if fault.node)
            for kind in (FaultKind.NODE_STALL, FaultKind.NODE_KILL)
        )
        dropped, delays = (
            {fault.topic.value: fault.strength for fault in sorted(self._of(kind), key=_STRENGTH) if fault.topic}
            for kind in (FaultKind.TOPIC_DROP, FaultKind.TOPIC_DELAY)
        )
        return Impairments(stalled + PLANNER_STALLED.stalled * self.is_planner_cut, killed, dropped, delays)

    def take_events(self) -> list[Event]:
        events, self._events = self._events, []
        return events

    def apply(self, now: float, readings: Readings) -> tuple[list[ImuSample], list[Scan]]:
        """The messages that reach the stack in this step, in their order of arrival."""
        sample, scan = readings.imu, readings.scan
        self._switch(now)
        if not self._of(FaultKind.IMU_SILENCE):
            arrival = sample.time - 0.5 * IMU_PERIOD  # in the step that is nearest to its stamp
            self._samples.append((max(arrival, now) + self._overtaking(IMU_PERIOD), self._spoil_sample(sample)))
        if scan is not None and not self._of(FaultKind.LIDAR_SILENCE):
            delay = self._overtaking(SCAN_PERIOD) + sum(fault.strength for fault in self._of(FaultKind.LATE_SCANS))
            self._scans.append((now + delay, self._spoil_scan(scan)))
        return _arrivals(self._samples, now), _arrivals(self._scans, now)

    def fixes(self, readings: Readings) -> list[Fix]:
        """What the receiver gives in the step that `apply` has just seen."""
        if (fix := readings.fix) is None or self._of(FaultKind.GNSS_LOSS):
            return []
        if jump := sum(fault.strength for fault in self._of(FaultKind.GNSS_JUMP)):
            latitude = to_places((fix.latitude, fix.longitude, fix.altitude), np.array([[0.0, jump, 0.0]]))[0, 0]
            fix = replace(fix, latitude=float(latitude))
        return [fix]

    def _of(self, kind: FaultKind) -> list[Fault]:
        return [fault for fault in self._active.values() if fault.kind == kind]

    def _switch(self, now: float) -> None:
        for i, fault in enumerate(self._faults):
            if fault.is_active(now) and i not in self._active:
                self._active[i] = fault
                self._events.append(Event(now, f"injected fault begins: {fault.label}"))
                if fault.kind == FaultKind.GUST:
                    course = math.atan2(self._plant.velocity[1], self._plant.velocity[0])
                    self._gusts[i] = fault.strength * np.array([-math.sin(course), math.cos(course), 0.0])
                    self._plant.add_wind(self._gusts[i])
            elif i in self._active and not fault.is_active(now):
                del self._active[i]
                self._events.append(Event(now, f"injected fault ends: {fault.label}"))
                if i in self._gusts:
                    self._plant.add_wind(-self._gusts.pop(i))

    def _overtaking(self, period: float) -> float:
        """A delay that lets the next message come first."""
        return 1.5 * period * any(self._rng.random() < fault.strength for fault in self._of(FaultKind.REORDERING))

    def _stamp(self, time: float) -> float:
        jumps = (fault for fault in self._faults if fault.kind == FaultKind.CLOCK_JUMP and fault.is_active(time))
        return time + sum(fault.strength for fault in jumps)

    def _spoil_sample(self, sample: ImuSample) -> ImuSample:
        force, full_scale = sample.specific_force, ImuErrors.full_scale[0]
        for fault in self._active.values():
            match fault.kind:
                case FaultKind.IMU_BIAS:
                    force = np.clip(force + np.array([0.0, fault.strength, 0.0]), -full_scale, full_scale)
                case FaultKind.IMU_CLIPPING:
                    shaking = fault.strength * np.sin(_VIBRATION_RATE * sample.time + np.arange(3))
                    force = np.clip(force + shaking, -full_scale, full_scale)
                case FaultKind.NAN if self._rng.random() < fault.strength:
                    force = np.full(3, math.nan)
        return ImuSample(self._stamp(sample.time), force, sample.angular_velocity)

    def _spoil_scan(self, scan: Scan) -> Scan:
        for fault in self._active.values():
            count = len(scan.points)
            match fault.kind:
                case FaultKind.EMPTY_SCANS:
                    scan = scan.only(self._rng.permutation(count) < fault.strength)
                case FaultKind.SHORT_RANGE:
                    scan = scan.only(np.linalg.norm(scan.points, axis=1) < fault.strength)
                case FaultKind.NAN:
                    is_spoilt = self._rng.random((count, 1)) < fault.strength
                    scan = replace(scan, points=np.where(is_spoilt, math.nan, scan.points))
                case FaultKind.STRAY_RETURNS:
                    scan = self._with_returns(scan, round(fault.strength), *_STRAY_RANGES)
                case FaultKind.AIRFRAME_RETURNS:
                    scan = self._with_returns(scan, round(fault.strength), MIN_RANGE, self._airframe_reach)
        return replace(scan, start_time=self._stamp(scan.start_time), end_time=self._stamp(scan.end_time))

    def _with_returns(self, scan: Scan, count: int, nearest: float, furthest: float) -> Scan:
        """The scan with false returns added, anywhere in the view."""
        least = (0.0, math.sin(MIN_ELEVATION), nearest, 0.0)
        most = (2 * math.pi, math.sin(MAX_ELEVATION), furthest, SCAN_PERIOD)
        azimuth, z, ranges, offsets = self._rng.uniform(least, most, (count, 4)).T
        across = np.sqrt(1.0 - z * z)
        points = ranges[:, None] * np.column_stack([across * np.cos(azimuth), across * np.sin(azimuth), z])
        offsets = np.concatenate([scan.offsets, offsets])
        order = np.argsort(offsets, kind="stable")
        tags = None if scan.tags is None else np.pad(scan.tags, (0, count))
        return Scan(scan.start_time, scan.end_time, np.vstack([scan.points, points]), offsets, tags).only(order)


def _arrivals(under_way: list[tuple[float, Message]], now: float) -> list[Message]:
    """Removes them from the list."""
    arrived = [message for due, message in sorted(under_way, key=lambda each: each[0]) if due <= now + _SLACK]
    under_way[:] = [(due, message) for due, message in under_way if due > now + _SLACK]
    return arrived
