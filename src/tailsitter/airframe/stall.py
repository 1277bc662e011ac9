"""Wings that stall hard, and the smoothed wing that plans are made on. docs/trajectories.md has the reasoning.

In level flight the stiffness D/g of the angle of attack is cos α times the slope of ln(C_N / cos α).
"""

import math
from typing import NamedTuple

import numpy as np

from tailsitter.airframe.aerodynamics import AXIAL, DEGREES, GRAVITY, NORMAL, wing_through
from tailsitter.arrays import Floats

_MAX_STALL_DEG = 45  # a wing has stalled by this angle of attack
_LEAST_STIFFNESS = 0.2  # D/g below which the angle of attack is as good as jumping
_BRIDGE_SLOPE = 0.8  # of ln(C_N / cos α), per radian
_ATTACHED_SHARE = 0.85  # of the peak normal force that plans take from attached flow; the rest is the controller's
_PAST_THE_FOLD_DEG = 3
_STALLED_LEAST, _STALLED_SURPLUS = 0.89, 1.2  # of the weight: the least stalled lift in cruise; at top speed
_BLUR_SHARE, _BLUR_DEG = 0.2, (1.0, 5.0)  # a standard deviation as a share of the angle, and its bounds
_DOUBT_SHARE, _DOUBT_DEG = 0.15, (0.3, 2.5)  # likewise
_ANGLES = np.radians(np.arange(90))


class Stall(NamedTuple):
    """In whole degrees of angle of attack. Between the first and the last, plans do not follow the table."""

    first_deg: int
    peak_deg: int  # of the normal force in attached flow
    last_deg: int


class Trim(NamedTuple):
    """Steady, level flight."""

    alpha_deg: float
    thrust_accel: float


def find_stall(wing: Floats, side: int = 1, cruises_stalled: bool = False) -> Stall | None:
    """None for a wing that stalls gently. A `side` of −1 looks at negative angles, and gives their sizes.

    If it `cruises_stalled`, the bridge begins early, so that it passes below the lift that the stall leaves.
    """
    normal = side * wing[180 + side * np.arange(90), NORMAL, 3]
    slope = np.diff(normal) / np.radians(1.0)
    stiffness = normal[:-1] * (np.sin(_ANGLES[:-1]) - _LEAST_STIFFNESS) + slope * np.cos(_ANGLES[:-1])
    folds = np.flatnonzero(((slope < 0.0) & (stiffness < 0.0) & (normal[:-1] > 0.0))[:_MAX_STALL_DEG])
    if not len(folds):
        return None
    peak = int(normal[: folds[0] + 1].argmax())
    first = max(int(np.argmax(normal >= _ATTACHED_SHARE * normal[peak])) - 1, 0)
    first += normal[first] <= 0.0
    gain = np.log(np.maximum(normal / np.cos(_ANGLES), 1e-12)) - _BRIDGE_SLOPE * _ANGLES
    earliest = folds[-1] + 1 + _PAST_THE_FOLD_DEG
    while cruises_stalled and first > 1 and normal[first - 1] > 0.0 and gain[first] > gain[peak : earliest + 1].min():
        first -= 1
    regained = np.flatnonzero(gain[earliest:] >= gain[first])
    return Stall(int(first), peak, int(earliest + regained[0]) if len(regained) else len(normal) - 1)


def attached_trim(wing: Floats, stall: Stall, speed: float) -> Trim | None:
    """By the table itself. None if the wing cannot carry the weight at this speed before it stalls."""
    degrees = np.arange(-stall.peak_deg, stall.peak_deg + 1)
    normal, axial = (speed**2 * wing[180 + degrees, direction, 3] for direction in (NORMAL, AXIAL))
    surplus = np.maximum.accumulate(normal - GRAVITY * np.cos(np.radians(degrees)))
    if surplus[-1] < 0.0:
        return None
    thrusts = GRAVITY * np.sin(np.radians(degrees)) - axial
    return Trim(float(np.interp(0.0, surplus, degrees)), float(np.interp(0.0, surplus, thrusts)))


def must_cruise_stalled(wing: Floats, speed: float, least_thrust: float) -> bool:
    """Whether attached flow leaves too little lift to steer with at this speed, or too little thrust.

    A wing that lifts far more than the weight even when stalled has no such cruise.
    """
    if (stall := find_stall(wing)) is None:
        return False
    if speed**2 * _least_stalled_lift(wing, stall) > _STALLED_SURPLUS * GRAVITY:
        return False
    trim = attached_trim(wing, stall, speed)
    return trim is None or trim.alpha_deg > stall.first_deg + 1 or trim.thrust_accel < least_thrust


def fastest_stalled(wing: Floats, stall: Stall) -> float:
    """The top airspeed of a stalled cruise, m/s. Any faster, and less lift could be had only in attached flow."""
    return math.sqrt(_STALLED_LEAST * GRAVITY / max(_least_stalled_lift(wing, stall), 1e-9))


def _least_stalled_lift(wing: Floats, stall: Stall) -> float:
    """The weight that wing and thrust carry in level flight, in m/s² for each (m/s)²."""
    degrees = np.arange(stall.peak_deg, stall.last_deg + 1)
    return float((wing[180 + degrees, NORMAL, 3] / np.cos(_ANGLES[degrees])).min())


def smoothed_wing(wing: Floats, cruises_stalled: bool = False) -> Floats:
    """The wing with each hard stall bridged, so that the angle of attack follows any trajectory without a jump."""
    stalls = {side: stall for side in (1, -1) if (stall := find_stall(wing, side, cruises_stalled))}
    if not stalls:
        return wing
    table = _table_of(wing)
    for side, (first, _, last) in stalls.items():
        rows = 180 + side * np.arange(first, last + 1)
        table[rows] = np.linspace(table[rows[0]], table[rows[-1]], len(rows))
    # This rounds the bridge's corners, and takes out the scatter of measurements beyond it.
    return wing_through(_blurred(table, np.clip(_BLUR_SHARE * np.abs(DEGREES), *_BLUR_DEG)))


def expected_wing(wing: Floats) -> Floats:
    """The mean of the wings that the table may stand for: no hard stall comes at just the angle that it says."""
    if not (find_stall(wing) or find_stall(wing, -1)):
        return wing
    return wing_through(_blurred(_table_of(wing), np.clip(_DOUBT_SHARE * np.abs(DEGREES), *_DOUBT_DEG)))


def _table_of(wing: Floats) -> Floats:
    return wing[np.arange(len(DEGREES)) % 360, :, 3]


def _blurred(table: Floats, widths: Floats) -> Floats:
    apart = (DEGREES[:, None] - DEGREES[:-1] + 180.0) % 360.0 - 180.0
    weights = np.exp(-0.5 * (apart / widths[:, None]) ** 2)
    return np.asarray(weights @ table[:-1] / weights.sum(axis=1, keepdims=True))
