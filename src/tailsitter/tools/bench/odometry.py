"""Odometry beside its peers, on the same recordings."""

import math
import tempfile
import time
from collections.abc import Callable, Iterable, Sequence
from dataclasses import asdict, dataclass
from pathlib import Path

import numpy as np

from tailsitter.arrays import Floats
from tailsitter.config import load_config
from tailsitter.errors import InputError
from tailsitter.messages import ImuSample, Scan
from tailsitter.mission import Box, Mission, Wind, WorldDescription, load_mission, locate_mission
from tailsitter.rosdata.recording.bag import open_bag
from tailsitter.sim.flight import Flight
from tailsitter.sim.world import load_world
from tailsitter.stack import warmup
from tailsitter.tools.bench.findings import Findings, Table
from tailsitter.tools.bench.odometers import OURS, OURS_UNLEVELLED, Odometer, odometers
from tailsitter.tools.replay.job import Job, Options
from tailsitter.tools.replay.ordering import SteadyClock
from tailsitter.tools.replay.sources import Span
from tailsitter.tools.report.page import number

TOWN = "town"
FLIGHTS = ("lab", "garage", "park", "pentagram", TOWN)
_LOST = 100.0  # m; a peer that has strayed this far from any possible place only gets slower


@dataclass(frozen=True)
class Score:
    rmse: float  # m; infinite if it gave up or got lost
    ms_per_scan: float  # processor time, with that of the IMU samples between two scans


def measure(flights: Sequence[str], seed: int, with_peers: bool, update: Callable[[float, str], None]) -> Findings:
    """A flight is a mission, or a folder written by `fly --record`."""
    makers, scores, kinds = odometers(with_peers), dict[str, dict[str, Score]](), dict[str, list[str]]()
    for name in flights:  # refuse a misspelt one before the work
        if name != TOWN and not Path(name).is_dir():
            load_mission(name)
    warmup.warm_odometry(load_config())
    for place, name in enumerate(flights):
        with tempfile.TemporaryDirectory(prefix="tailsitter-") as scratch:
            update(place / len(flights), f"flying {name}")
            path, truth = _recorded(Path(name)) if Path(name).is_dir() else _fly(name, seed, Path(scratch) / "bag")
            with open_bag(path) as bag:
                job = Job(bag, Options(), Path(scratch))
                if job.route is None:
                    raise InputError(path, None, "this is not a recording of ours", "Give a folder of fly --record")
                scores[name] = {}
                for odometer, make in makers.items():
                    update((place + len(scores[name]) / len(makers)) / len(flights), f"{name}: {odometer}")
                    messages = SteadyClock().merge(job.sensors.samples(Span()), job.sensors.scans(Span()))
                    scores[name][odometer] = score(make(job.config, job.route), messages, truth)
        distance = np.linalg.norm(np.diff(truth[:, 1:4], axis=0), axis=1).sum()
        kinds[name] = [f"{distance:.0f}", f"{np.linalg.norm(truth[:, 4:7], axis=1).max():.1f}"]
    results = {flight: {name: asdict(each) for name, each in row.items()} for flight, row in scores.items()}
    return Findings("Odometry beside its peers", _tables(scores, kinds), {"seed": seed, "flights": results})


def score(odometer: Odometer, messages: Iterable[ImuSample | Scan], truth: Floats) -> Score:
    """`truth` has truth.csv's columns."""
    times, poses, spent, scans = [], [], 0.0, 0
    reach, is_lost = np.linalg.norm(truth[:, 1:4] - truth[0, 1:4], axis=1).max() + _LOST, False
    for message in messages:
        began = time.process_time()  # of all threads, so that a second one would not help
        if isinstance(message, ImuSample):
            odometer.add_imu(message)
            spent += time.process_time() - began
            continue
        try:
            odometer.add_scan(message)
        except (RuntimeError, ValueError):  # how the peers give up
            is_lost = True
        spent, scans = spent + time.process_time() - began, scans + 1
        if (pose := odometer.pose()) is not None:
            times.append(message.end_time)
            poses.append(pose)
            is_lost = is_lost or not math.dist(pose[:3, 3], poses[0][:3, 3]) < reach
        if is_lost:
            break
    rmse = math.inf if is_lost or len(poses) < 3 else _aligned_rmse(np.array(times), poses, truth)
    return Score(rmse, 1e3 * spent / max(scans, 1))


def _aligned_rmse(times: Floats, poses: list[Floats], truth: Floats) -> float:
    """What `evo_ape --align` gives, with the truth interpolated: at speed its nearest row is centimetres away."""
    from evo.core import metrics
    from evo.core.trajectory import PoseTrajectory3D

    positions = np.column_stack([np.interp(times, truth[:, 0], axis) for axis in truth[:, 1:4].T])
    reference = PoseTrajectory3D(positions, np.tile([1.0, 0.0, 0.0, 0.0], (len(times), 1)), times)
    estimate = PoseTrajectory3D(poses_se3=poses, timestamps=times)
    estimate.align(reference)
    error = metrics.APE(metrics.PoseRelation.translation_part)
    error.process_data((reference, estimate))
    return float(error.get_statistic(metrics.StatisticsType.rmse))


def _recorded(folder: Path) -> tuple[Path, Floats]:
    try:
        return folder, np.loadtxt(folder / "truth.csv", delimiter=",", skiprows=1, usecols=range(11), ndmin=2)
    except (OSError, ValueError):
        raise InputError(folder, None, "it has no readable truth.csv", "Give a folder of fly --record") from None


def _fly(name: str, seed: int, bag: Path) -> tuple[Path, Floats]:
    mission, source = (town(seed), Path(TOWN)) if name == TOWN else (load_mission(name), locate_mission(name))
    flight = Flight(load_config(), mission, load_world(mission.world, source), seed)
    with flight.recording(bag) as writer:
        truth = flight.run().truth
    if writer.failure:
        raise InputError(bag, None, writer.failure, "Make room in the temporary folder, or set TMPDIR")
    return bag, np.column_stack([truth.time, truth.position, truth.velocity, truth.quaternion])


def town(seed: int) -> Mission:
    """Streets between large flat walls, flown in a gusty wind."""
    rng, boxes = np.random.default_rng(seed), [Box(min=(-80, -80, -1), max=(200, 160, 0))]
    for x in range(-30, 150, 30):
        for y in range(-30, 90, 30):
            west, south, east, north = rng.uniform(6.0, 10.0, 4).tolist()
            boxes.append(Box(min=(x + west, y + south, 0), max=(x + 30 - east, y + 30 - north, rng.uniform(6, 20))))
    return Mission(
        start=(0, 0, 3),
        guide_points=((90, 0, 4), (90, 60, 5), (30, 60, 3)),
        altitude_range=(1.5, 8),
        world=WorldDescription(boxes=tuple(boxes)),
        wind=Wind(mean=(2, -2, 0), gust=1),
    )


def _tables(scores: dict[str, dict[str, Score]], kinds: dict[str, list[str]]) -> list[Table]:
    def centimetres(rmse: float) -> str:
        return number(100 * rmse, 2) if math.isfinite(rmse) else "lost"

    def against_best(row: dict[str, Score]) -> list[str]:
        ours, unlevelled = row[OURS], row[OURS_UNLEVELLED]
        peers = [each for name, each in row.items() if name not in (OURS, OURS_UNLEVELLED) and math.isfinite(each.rmse)]
        rmse, ms = (min((getattr(each, key) for each in peers), default=None) for key in ("rmse", "ms_per_scan"))
        errors = [f"{centimetres(ours.rmse)} ({centimetres(unlevelled.rmse)})", number(rmse and 100 * rmse, 2)]
        errors += [f"{number(rmse and ours.rmse / rmse, 2)} ({number(rmse and unlevelled.rmse / rmse, 2)})"]
        return [*errors, number(ours.ms_per_scan, 1), number(ms, 1), number(ms and ours.ms_per_scan / ms, 2)]

    labels, names = [Path(flight).name for flight in scores], list(next(iter(scores.values())))
    overview = Table(
        "Against the best peer",
        "RMSE of position after rigid alignment, by evo, and processor time a scan. For each of the two, the peer is "
        "whichever peer and voxel size did best on that flight. In brackets, ours before it is levelled to gravity, "
        "which the peers do not do.",
        ["Flight", "m", "Peak m/s", "Ours, cm", "Peer, cm", "Ratio", "Ours, ms", "Peer, ms", "Ratio"],
        [[label, *kinds[key], *against_best(scores[key])] for label, key in zip(labels, scores, strict=True)],
    )
    errors = [[name, *(centimetres(row[name].rmse) for row in scores.values())] for name in names]
    times = [[name, *(number(row[name].ms_per_scan, 1) for row in scores.values())] for name in names]
    return [
        overview,
        Table("Position RMSE", "In cm. The peers' names end in their voxel size.", ["Odometry", *labels], errors),
        Table("Time a scan", "The mean in ms, with the IMU samples between two scans.", ["Odometry", *labels], times),
    ]
