"""Whether the aircraft can do what its planning limits promise."""

import math

import numpy as np

from tailsitter.airframe.aerodynamics import GRAVITY
from tailsitter.airframe.airworthiness import require_airworthy
from tailsitter.airframe.performance import braking_distances, level_flight, top_speed
from tailsitter.airframe.stall import Trim, attached_trim, find_stall, must_cruise_stalled
from tailsitter.config import Config
from tailsitter.errors import InputError
from tailsitter.sim.lidar import MAX_RANGE, SCAN_PERIOD
from tailsitter.stack.budgets import MAPPING_LATENCY, ODOMETRY_LATENCY
from tailsitter.tools.check.verdicts import Grade, Verdict, judge

# The first of each pair warns, and the second fails.
_THRUST_TO_WEIGHT = (1.7, 1.3)
_THRUST_RESERVE = (0.15, 0.05)  # share of full thrust that no plan uses
_SIGHT_USED = (0.9, 1.0)  # share of the distance seen that a stop takes

_VIEW_MARGIN_DEG = 2.0
_SPEEDS = 200


def check_airframe(config: Config) -> list[Verdict]:
    speed = top_speed(config)
    cruise = _trim(config, speed)
    return [
        *_slips(config),
        _hover(config),
        _reserve(config),
        _cruise(config, speed, cruise),
        *_stalled_cruise(config),
        _view(config, cruise),
        _stopping(config, speed),
        _range(config),
    ]


def _slips(config: Config) -> list[Verdict]:
    try:
        require_airworthy(config)
    except InputError as error:
        return [Verdict(Grade.FAIL, str(error.key), error.problem, error.remedy)]
    return []


def _trim(config: Config, speed: float) -> Trim | None:
    alpha, (thrust,), (accel,) = level_flight(config, np.array([speed]))
    crossings = np.flatnonzero(np.diff(accel > 0.0))
    if not len(crossings):
        return None
    pair = crossings[-1] + np.array([1, 0])  # the acceleration falls as the nose rises
    return Trim(*(float(np.interp(0.0, accel[pair], each[pair])) for each in (np.degrees(alpha), thrust)))


def _hover(config: Config) -> Verdict:
    ratio, (wanted, least) = config.max_thrust_accel / GRAVITY, _THRUST_TO_WEIGHT
    remedy = f"Lighten the aircraft or give it more thrust, to {wanted:g} times its weight"
    return judge(
        "hover", f"full thrust is {ratio:.2f} times the weight", remedy, fails=ratio < least, warns=ratio < wanted
    )


def _reserve(config: Config) -> Verdict:
    reserve, (wanted, least) = 1.0 - config.planning_limits.thrust_accel[1] / config.max_thrust_accel, _THRUST_RESERVE
    remedy = f"Keep planning_limits.thrust_accel below {(1.0 - wanted) * config.max_thrust_accel:.1f} m/s²"
    text = f"plans leave {reserve:.0%} of full thrust to the controller"
    return judge("thrust margin", text, remedy, fails=reserve < least, warns=reserve < wanted)


def _cruise(config: Config, speed: float, cruise: Trim | None) -> Verdict:
    limits, wing = config.planning_limits, f"the wing of {config.aerodynamics.name}"
    if cruise is None:
        text = f"at {speed:.3g} m/s {wing} lifts more than the weight even at 1°"
        return judge("trim", text, "Lower planning_limits.max_speed, or check mass and wing_area", fails=True)
    (least, most), thrust = limits.thrust_accel, cruise.thrust_accel
    text = f"level at {speed:.3g} m/s, {wing} takes {cruise.alpha_deg:.1f}° and a thrust of {thrust:.1f} m/s²"
    if stall := find_stall(config.wing):
        text += f", and it stalls at {stall.peak_deg}°"
    if thrust < least:
        remedy = f"Plans use {least:g} m/s² or more, so they cannot hold this speed. Lower planning_limits.thrust_accel"
        return judge("trim", text, remedy, fails=False, warns=True)
    remedy = f"Plans use {most:g} m/s² at most. Lower planning_limits.max_speed, or check the table's drag"
    return judge("trim", text, remedy, fails=thrust > most)


def _stalled_cruise(config: Config) -> list[Verdict]:
    speed, least = config.planning_limits.max_speed, config.planning_limits.thrust_accel[0]
    if (stall := find_stall(config.wing)) is None or not must_cruise_stalled(config.wing, speed, least):
        return []
    text = f"at {speed:g} m/s the wing of {config.aerodynamics.name} cruises beyond its stall at {stall.peak_deg}°"
    remedy = "Lower mass, or raise wing_area or planning_limits.max_speed"
    if (trim := attached_trim(config.wing, stall, speed)) is None:
        cause = "it cannot carry the weight"
    elif trim.thrust_accel < least:
        cause = f"it would take a thrust of {trim.thrust_accel:.1f} m/s², and plans keep {least:g} for the torques"
        remedy = "If the table is a bare section's, add the aircraft's drag. Or lower planning_limits.thrust_accel"
    else:
        cause = f"it would take {trim.alpha_deg:.0f}°, which leaves too little lift to steer with"
    text += f": below that, {cause}"
    if (fastest := top_speed(config)) < speed:
        text += f". To stay stalled, it flies at {fastest:.1f} m/s at most"
    return [judge("stall", text, remedy, fails=False, warns=True)]


def _view(config: Config, cruise: Trim | None) -> Verdict:
    low, high = config.mapping.view_elevation_deg
    alpha_deg = cruise.alpha_deg if cruise else 0.0
    ahead = np.array([math.cos(math.radians(alpha_deg)), 0.0, -math.sin(math.radians(alpha_deg))])
    elevation = math.degrees(math.asin(np.clip(config.lidar_attitude[:, 2] @ ahead, -1.0, 1.0)))
    margin, wanted = min(elevation - low, high - elevation), _VIEW_MARGIN_DEG
    text = f"at top speed the way ahead is at {elevation:.0f}° in the LiDAR's view of {low:g}° to {high:g}°"
    remedy = f"Mount the LiDAR with a lidar_tilt_deg near {alpha_deg:.0f}, or change max_speed"
    # With safe stops, an aircraft that cannot see ahead only flies slower.
    return judge("view ahead", text, remedy, fails=margin < 0.0 and not config.planner.safe_stop, warns=margin < wanted)


def _stopping(config: Config, speed: float) -> Verdict:
    braking = float(braking_distances(config, np.linspace(0.0, speed, _SPEEDS))[-1])
    needed = braking + speed * (SCAN_PERIOD + ODOMETRY_LATENCY + MAPPING_LATENCY + config.planner.latency)
    reaches = {"mapping.trusted_range": config.mapping.trusted_range, "planner.horizon": config.planner.horizon}
    key, (wanted, most) = min(reaches, key=reaches.__getitem__), _SIGHT_USED
    text = f"seeing and stopping from {speed:.3g} m/s takes {needed:.1f} m, and {key} is {reaches[key]:g} m"
    remedy, used = f"Lower planning_limits.max_speed, or raise {key}", needed / reaches[key]
    return judge("stopping", text, remedy, fails=used > most, warns=used > wanted)


def _range(config: Config) -> Verdict:
    trusted = config.mapping.trusted_range
    text = f"silence is taken as open air up to {trusted:g} m, and a MID-360 sees dark objects up to {MAX_RANGE:g} m"
    remedy = "Lower mapping.trusted_range, unless your LiDAR sees further"
    return judge("LiDAR range", text, remedy, fails=False, warns=trusted > MAX_RANGE)
