"""Finding out whether clouds without point times are skewed sweeps, and of which kind.

The points' order only suggests it: simulators and de-skewing drivers give the same order without any skew. So each
reading is tried on a stretch in motion, and a sweep is believed only if its scans fit the map better than instants do.
"""

from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import islice, pairwise

import numpy as np

from tailsitter.arrays import Floats
from tailsitter.messages import ImuSample, Scan
from tailsitter.odometry.mounting import Mounting
from tailsitter.odometry.odometry import Odometry
from tailsitter.odometry.settings import OdometrySettings
from tailsitter.odometry.subsampling import subsample
from tailsitter.sensors.settings import Sweep
from tailsitter.sensors.sweep import azimuth_turns, sweep_offsets
from tailsitter.tools.replay.ordering import SteadyClock
from tailsitter.tools.replay.perception import covered, primed

_MIN_POINTS = 500
_SHORTEST_PERIOD, _LONGEST_PERIOD = 0.02, 0.5  # s
_REAR = 180.0  # degrees; where converters that sort a sweep by ring usually find it cut
_TRIAL_SCANS, _SEARCHED_SCANS = 30, 1200
_SECTORS, _SECTOR_POINTS = 72, 4000
_BRISK_CHANGE = 0.05  # of the mean range in a direction, from scan to scan; the search ends at a stretch with more
_TRIAL_POINTS = 10_000
_UNSETTLED_SCANS = 5
_MIN_GAIN, _GAIN_SIGMAS = 0.07, 3.0  # of the points that do not fit as instants; standard errors of the gain


def period_of(scans: Sequence[Scan]) -> float | None:
    """Of successive scans, s. None if no LiDAR turns at that rate."""
    steps = np.diff(sorted({scan.start_time for scan in scans}))
    period = round(float(np.median(steps)), 5) if len(steps) else 0.0
    return period if _SHORTEST_PERIOD <= period <= _LONGEST_PERIOD else None


def possible_sweeps(scans: Sequence[Scan], period: float) -> list[Sweep]:
    """Those that the order of the points suggests. There are none unless it leads round the LiDAR."""
    azimuths = [azimuth_turns(scan.points) for scan in scans if len(scan.points) >= _MIN_POINTS]
    windings = [((np.diff(each) + 0.5) % 1.0 - 0.5).sum() for each in azimuths]
    if not windings or abs(winding := np.median(windings)) < 0.75:
        return []
    in_order = Sweep(direction="clockwise" if winding < 0 else "anticlockwise", period=period)
    if abs(winding) < 1.5:
        return [in_order]
    # Ring by ring. The first ring may begin with misses, so its start is known only roughly.
    first = np.angle(np.exp(2j * np.pi * np.array([each[0] for each in azimuths])).sum(), deg=True)
    in_order = in_order.model_copy(update={"start_deg": 90.0 * (round(first / 90.0) % 4)})
    from_rear = Sweep(direction="clockwise", start_deg=_REAR, period=period)
    return [in_order] if in_order == from_rear else [in_order, from_rear]


def liveliest(scans: Iterable[Scan]) -> list[Scan]:
    """The first stretch in brisk motion, or else the one in which the view changes most."""
    recent, changes = deque[Scan](maxlen=_TRIAL_SCANS), deque[float](maxlen=_TRIAL_SCANS)
    best, most = list[Scan](), -1.0
    for (_, before), (scan, after) in pairwise((scan, _outline(scan)) for scan in islice(scans, _SEARCHED_SCANS)):
        recent.append(scan)
        changes.append(float(np.mean(np.abs(after - before) / (after + before + 1e-9)) * 2.0))
        if sum(changes) > most:
            best, most = list(recent), sum(changes)
        if most > _BRISK_CHANGE * _TRIAL_SCANS and len(best) == _TRIAL_SCANS:
            break
    return best


def best_sweep(
    sweeps: Sequence[Sweep],
    samples: Sequence[ImuSample],
    scans: Sequence[Scan],
    settings: OdometrySettings,
    mounting: Mounting,
) -> Sweep | None:
    """The one that clearly beats taking each of `scans` as an instant, if any does."""

    def fits(sweep: Sweep | None) -> Floats:
        timed = [subsample(scan if sweep is None else _swept(scan, sweep), _TRIAL_POINTS) for scan in scans]
        return np.array(list(_fitting_shares(Odometry(settings, mounting), samples, timed)))[_UNSETTLED_SCANS:]

    as_instants = fits(None)
    misfits = 1.0 - as_instants[np.isfinite(as_instants)]
    best, most = None, _MIN_GAIN * misfits.sum() / max(len(misfits), 1)
    for sweep in sweeps:
        shares = fits(sweep)
        count = min(len(shares), len(as_instants))
        gains = shares[len(shares) - count :] - as_instants[len(as_instants) - count :]
        gains = gains[np.isfinite(gains)]
        if len(gains) >= _UNSETTLED_SCANS and gains.mean() > max(most, _GAIN_SIGMAS * gains.std() / len(gains) ** 0.5):
            best, most = sweep, gains.mean()
    return best


def _outline(scan: Scan) -> Floats:
    """The mean range in each direction, m."""
    points = scan.points[:: len(scan.points) // (4 * _SECTOR_POINTS) + 1]
    sectors = (azimuth_turns(points) % 1.0 * _SECTORS).astype(int) % _SECTORS
    counts = np.maximum(np.bincount(sectors, minlength=_SECTORS), 1)
    return np.bincount(sectors, np.linalg.norm(points, axis=1), _SECTORS) / counts


def _swept(scan: Scan, sweep: Sweep) -> Scan:
    start, offsets = scan.start_time - 0.5 * sweep.period, sweep_offsets(scan.points, sweep) + 0.5 * sweep.period
    return replace(scan, start_time=start, end_time=start + sweep.period, offsets=offsets)


def _fitting_shares(odometry: Odometry, samples: Iterable[ImuSample], scans: Iterable[Scan]) -> Iterator[float]:
    """Of each scan, NaN if it was refused."""
    for message in covered(odometry, primed(odometry, SteadyClock().merge(samples, scans))):
        if isinstance(message, ImuSample):
            odometry.add_imu(message)
        else:
            yield np.nan if odometry.add_scan(message) is None else odometry.health.fitting_share
