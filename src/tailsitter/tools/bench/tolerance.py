"""How good the hardware must be: each flaw alone, raised until a flight fails."""

from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass
from functools import partial
from typing import Any

import numpy as np

from tailsitter.config import Config
from tailsitter.errors import InputError
from tailsitter.flight_log import FlightLog, Outcome
from tailsitter.sim.hardware import SMEAR_CHANCE, Flaws
from tailsitter.sim.places import hazards
from tailsitter.supervision.table import Response
from tailsitter.tools.bench.findings import Findings, Table
from tailsitter.tools.bench.sorties import in_workers, ready_flight
from tailsitter.tools.progress import Update

_SLOWEST = 60.0  # s for a flight that takes about 18
_MAX_MISS = 0.05  # of the way to the goal; the stack cannot know that its frame is turned
_HARMLESS = ("", Response.NOTE.label, "cleared")
_GYRO_PER_ACCEL = 0.17 / 6.0  # rad/s of vibration for each m/s², as on the roughest aircraft measured


@dataclass(frozen=True)
class Ladder:
    title: str
    sizes: tuple[float, ...]  # from mild to severe
    flaws: Callable[[float, Callable[..., Any]], dict[str, Any]]
    """From a size, and a function that gives random signs of a shape."""


LADDERS = {
    "late_stamps": Ladder(
        "LiDAR's stamps late, ms", (10, 20, 40, 60, 80, 120, 160), lambda s, _: {"clock_offset": s / 1e3}
    ),
    "early_stamps": Ladder(
        "LiDAR's stamps early, ms", (10, 20, 40, 60, 80, 120, 160), lambda s, _: {"clock_offset": -s / 1e3}
    ),
    "clock_drift": Ladder(
        "Clock drift, ms/s", (0.1, 0.2, 0.5, 1, 2, 5, 10), lambda s, sign: {"clock_drift": sign() * s / 1e3}
    ),
    "jitter": Ladder("Mean jitter of stamps, ms", (0.5, 1, 2, 3, 5, 8, 12), lambda s, _: {"stamp_jitter": s / 1e3}),
    "vibration": Ladder(
        "Vibration, m/s², with 0.028 rad/s for each",
        (3, 4.5, 6, 7.5, 9, 12, 15),
        lambda s, _: {"vibration": np.outer([s, s * _GYRO_PER_ACCEL], np.ones(3))},
    ),
    "accel_bias": Ladder(
        "Accelerometer's bias, m/s²",
        (0.15, 0.25, 0.4, 0.6, 0.8, 1.2, 2),
        lambda s, sign: {"imu_bias": sign(2, 3) * [[s], [0]]},
    ),
    "gyro_bias": Ladder(
        "Gyro's bias, rad/s",
        (0.01, 0.02, 0.03, 0.05, 0.08, 0.12, 0.2),
        lambda s, sign: {"imu_bias": sign(2, 3) * [[0], [s]]},
    ),
    "imu_scale": Ladder(
        "IMU's scale and cross-axis error, %",
        (0.5, 1, 1.5, 3, 5, 8, 12),
        lambda s, sign: {"imu_scale_errors": sign(2, 3, 3) * s / 100},
    ),
    "mounting_angle": Ladder(
        "Mounting, degrees about each axis",
        (1, 2, 3, 5, 8, 12, 20),
        lambda s, sign: {"mounting_turns_deg": sign(2, 3) * s},
    ),
    "mounting_place": Ladder(
        "Mounting, cm along each axis",
        (1, 3, 5, 8, 12, 20, 30),
        lambda s, sign: {"mounting_shifts": sign(2, 3) * s / 100},
    ),
    "rate_lag": Ladder(
        "Rate lag, a fifth of it delay, ms",
        (70, 90, 110, 130, 160, 200, 250),
        lambda s, _: {"rate_lag": s / 1e3, "command_delay": s / 5e3},
    ),
    "inflow": Ladder("No thrust left at, m/s", (35, 28, 24, 21, 18, 15, 12), lambda s, _: {"zero_thrust_airspeed": s}),
    "sag": Ladder("Battery sag, %", (10, 20, 25, 30, 35, 40, 50), lambda s, _: {"battery_sag": s / 100}),
    "wing": Ladder(
        "Lift and drag against the table, %",
        (15, 30, 40, 50, 60, 75, 90),
        lambda s, sign: {"wing_errors": tuple(sign(2) * s / 100)},
    ),
    "range": Ladder("Half the returns lost at, m", (40, 20, 14, 10, 7, 5, 3), lambda s, _: {"half_loss_range": s}),
    "specks": Ladder(
        "Specks a scan, 80 % of them tagged",
        (100, 200, 400, 800, 1500, 3000, 6000),
        lambda s, _: {"specks": s, "tagged_share": 0.8, "smear_chance": SMEAR_CHANCE},
    ),
}


@dataclass(frozen=True)
class Tolerance:
    flown: float | None  # the most severe size that every flight bore
    failed: float | None  # the next on the ladder
    failure: str


def measure(config: Config, names: Sequence[str], seeds: int, jobs: int, update: Update) -> Findings:
    if unknown := [name for name in names if name not in LADDERS]:
        raise InputError("bench tolerance", None, f"{unknown[0]!r} is no flaw", f"Give any of {', '.join(LADDERS)}")
    names, found = list(dict.fromkeys(names or LADDERS)), dict[str, Tolerance]()
    for name, tolerance in zip(names, in_workers(partial(_tolerance, config, seeds), names, jobs, config), strict=True):
        found[name] = tolerance
        update(len(found) / len(names), f"{name}: {tolerance.flown} is flown, {tolerance.failed} is not")
    rows = [(LADDERS[name].title, _text(each.flown), _text(each.failed), each.failure) for name, each in found.items()]
    caption = (
        f"Each flaw alone on ideal hardware, in {seeds} generated forest{'s' * (seeds > 1)} at up to 15 m/s. "
        f"A flight fails if it does not complete, if the supervisor holds it, or if it ends over {100 * _MAX_MISS:g} % "
        "of the way from where it believes. Sizes are tried by bisection."
    )
    table = Table("Tolerance", caption, ("Flaw", "Flown", "Fails at", "How"), rows)
    return Findings(
        "Tolerance", [table], {"seeds": seeds, "flaws": {name: asdict(each) for name, each in found.items()}}
    )


def bisect(sizes: Sequence[float], failure_at: Callable[[float], str]) -> Tolerance:
    """`failure_at` gives an empty text for a size that is borne."""
    good, bad, failure = -1, len(sizes), ""
    while bad - good > 1:
        middle = (good + bad) // 2
        if found := failure_at(sizes[middle]):
            bad, failure = middle, found
        else:
            good = middle
    return Tolerance(sizes[good] if good >= 0 else None, sizes[bad] if failure else None, failure)


def _tolerance(config: Config, seeds: int, name: str) -> Tolerance:
    def failure_at(size: float) -> str:
        return next(filter(None, (_failure(_fly(config, LADDERS[name], size, seed)) for seed in range(seeds))), "")

    return bisect(LADDERS[name].sizes, failure_at)


def _fly(config: Config, ladder: Ladder, size: float, seed: int) -> FlightLog:
    rng = np.random.default_rng(seed)
    flaws = Flaws(**ladder.flaws(float(size), lambda *shape: rng.choice([-1.0, 1.0], shape or None)))
    flight = ready_flight(config, hazards.forest(seed), seed, flaws)
    while not flight.is_over and flight.simulator.time < _SLOWEST:
        flight.advance()
    return flight.log()


def _failure(log: FlightLog) -> str:
    orders = [f"{event.response}: {event.text}" for event in log.events if event.response not in _HARMLESS]
    if log.outcome == Outcome.CRASHED:
        return f"crashed: {log.reason.partition(' (')[0]}"
    if orders:
        return orders[0]
    if log.outcome == Outcome.COMPLETED:
        miss, way = np.linalg.norm(log.estimate.position[-1] - log.truth.position[[-1, 0]], axis=1)
        return f"ended {miss:.0f} m from its goal" if miss > _MAX_MISS * way else ""
    return f"unfinished after {_SLOWEST:g} s" if log.truth.time[-1] >= _SLOWEST else f"stopped: {log.reason}"


def _text(size: float | None) -> str:
    return "none" if size is None else f"{size:g}"
