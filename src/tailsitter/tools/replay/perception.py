"""Odometry and mapping alone, on any recording."""

import math
import time
from collections import deque
from collections.abc import Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from tailsitter.config import Config
from tailsitter.files.schema import MAX_COORDINATE
from tailsitter.mapping.occupancy import OccupancyMap
from tailsitter.messages import Fix, ImuSample, RegisteredScan, Scan, StateEstimate
from tailsitter.odometry.gnss import MAX_FIX_AGE
from tailsitter.odometry.odometry import Odometry
from tailsitter.stack.journal import Journal
from tailsitter.supervision.inputs import MIN_RETURNS
from tailsitter.tools.replay.observations import Observations

PRIMING_TIME = 2.0  # s
_LEAD_IN = 0.2  # s of the IMU kept from before the first scan
_MAX_PRIMING_SCANS = 60
_MAX_WAITING = 30  # scans, should the IMU end before them
_MAX_HELD = 30  # estimates
_ROUNDING = 1e-6  # s


def primed(odometry: Odometry, messages: Iterable[ImuSample | Scan]) -> Iterator[ImuSample | Scan]:
    """The messages from where both sensors run, after `odometry` has had a look at the first of them."""
    source, head = iter(messages), deque[ImuSample | Scan]()
    samples, scans = deque[ImuSample](), list[Scan]()
    for message in source:
        if isinstance(message, ImuSample):
            samples.append(message)
            if not scans and message.time - samples[0].time > 2 * PRIMING_TIME:
                samples.popleft()
        elif not scans and len(message.points) >= MIN_RETURNS and samples and samples[0].time < message.end_time:
            while len(samples) > 1 and samples[0].time < message.start_time - _LEAD_IN:
                samples.popleft()
            head.extend(samples)
            scans.append(message)
        elif scans:
            scans.append(message)
        if scans:
            head.append(message)
            if samples[-1].time - samples[0].time > PRIMING_TIME or len(scans) == _MAX_PRIMING_SCANS:
                break
    odometry.prime(samples, scans)
    scans.clear()
    while head:
        yield head.popleft()
    yield from source


def covered(odometry: Odometry, messages: Iterable[ImuSample | Scan]) -> Iterator[ImuSample | Scan]:
    """Each scan waits for the sample that covers it, by the clock offset that `odometry` has learnt by then."""
    waiting, reached = deque[Scan](), -math.inf
    for message in messages:
        if isinstance(message, ImuSample):
            reached = message.time
            yield message
        else:
            waiting.append(message)
        while waiting and (odometry.time_to_cover(waiting[0]) <= reached + _ROUNDING or len(waiting) > _MAX_WAITING):
            yield waiting.popleft()
    yield from waiting


def with_fixes(
    odometry: Odometry, messages: Iterable[ImuSample | Scan], fixes: Iterator[Fix]
) -> Iterator[ImuSample | Scan]:
    """`odometry` is given each fix before the first sample from its stamp on."""
    fix = next(fixes, None)
    for message in messages:
        while fix is not None and isinstance(message, ImuSample) and fix.time <= message.time + _ROUNDING:
            if message.time - fix.time < MAX_FIX_AGE:  # or a stale one would become the origin
                odometry.add_fix(fix)
            fix = next(fixes, None)
        yield message


def perceive(
    odometry: Odometry,
    config: Config,
    messages: Iterable[ImuSample | Scan],
    observations: Observations,
    journal: Journal,
) -> None:
    """`messages` are in order. The journal only takes the timings."""
    mapping = OccupancyMap(config.mapping, config.collision_radius)

    def integrate(scan: RegisteredScan) -> None:
        began = time.thread_time()
        mapping.integrate(scan)
        journal.add_timing("mapping", time.thread_time() - began)

    # Mapping is half of the work and its kernels release the GIL, so it runs one scan behind on another core.
    with ThreadPoolExecutor(1) as mapper:
        mapped = mapper.submit(lambda: None)
        for registered in _registered(odometry, messages, observations, journal):
            observations.add_registered(registered, odometry)
            if len(registered.points) >= MIN_RETURNS:
                mapped.result()
                mapped = mapper.submit(integrate, registered)
        mapped.result()


def _registered(
    odometry: Odometry, messages: Iterable[ImuSample | Scan], observations: Observations, journal: Journal
) -> Iterator[RegisteredScan]:
    """A slow IMU predicts poorly, so its estimates wait for the scan that shows where the vehicle really was."""
    held = deque[StateEstimate]()
    for message in covered(odometry, messages):
        if isinstance(message, ImuSample):
            if (estimate := odometry.add_imu(message)) is not None:
                held.append(estimate)
                observations.offset.add_sample(message)
            while len(held) > _MAX_HELD * odometry.has_slow_imu:
                observations.add_estimate(held.popleft())
            continue
        began = time.thread_time()
        registered = odometry.add_scan(message)
        journal.add_timing("odometry", time.thread_time() - began)
        if registered is not None and np.abs(registered.sensor_position).max() < 2 * MAX_COORDINATE:
            while held and held[0].time <= registered.time:
                observations.add_estimate(odometry.revised(held.popleft()))
            observations.earth.georeference = odometry.georeference
            yield registered
    for estimate in held:
        observations.add_estimate(estimate)
