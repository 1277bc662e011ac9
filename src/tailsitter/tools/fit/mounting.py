"""From the fitted turns and shifts of the sensors to the keys that place them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.spatial.transform import Rotation

from tailsitter.airframe.aerodynamics import GRAVITY
from tailsitter.airframe.parameters import Airframe, rpy_of_attitude
from tailsitter.arrays import Flags, Floats
from tailsitter.tools.fit.findings import Finding, revealed
from tailsitter.tools.fit.regression import SHIFT, TURN, Fit
from tailsitter.tools.fit.rerun import SensorErrors

_TURN_TOLERANCE, _SHIFT_TOLERANCE = math.radians(1.0), 0.01  # what a builder can measure
# The controller answers the IMU's vibration, so that it and the aircraft's turning are alike. That passes for an arm.
_LEAST_ARM_SIGMA, _LEAST_SPACING_SIGMA = 0.025, 0.015  # m from the IMU to the centre of mass, and to the LiDAR
_SPACING_DISTRUST = 4.0  # under vibration, the odometry's shift errs by several of its own standard deviations
_LEAST_TWIST_SIGMA = math.radians(0.1)  # between the two; the IMU's cross-axis errors look the same

_TURN_REMEDY = "Fly longer, on several headings"
_SHIFT_REMEDY = "A flight shows only an error of several centimetres"
_SCANS_REMEDY = "With a separate IMU it needs the scans"


@dataclass(frozen=True)
class Correction:
    """A small turn (rad) or shift (m) along the body's axes."""

    estimate: Floats
    sigma: Floats
    tolerance: float

    @property
    def is_revealed(self) -> Flags:
        return revealed(self.estimate, self.sigma, self.tolerance)

    @property
    def applied(self) -> Floats:
        return np.where(self.is_revealed, self.estimate, 0.0)


_UNKNOWN = Correction(np.zeros(3), np.full(3, np.inf), 0.0)


def corrections(fit: Fit) -> tuple[Correction, Correction]:
    """The turn and the shift of the sensors that measured the forces, against the airframe."""
    # The regression is linear in the gusts. The force of their square passes for a leaning thrust.
    gust_tilts = np.array([0.0, 1.0, 1.0]) * fit.gust_force / GRAVITY
    return (
        Correction(fit.hardware[TURN], np.hypot(fit.hardware_sigmas[TURN], gust_tilts), _TURN_TOLERANCE),
        Correction(fit.hardware[SHIFT], np.hypot(fit.hardware_sigmas[SHIFT], _LEAST_ARM_SIGMA), _SHIFT_TOLERANCE),
    )


def mounting_findings(
    airframe: Airframe, turn: Correction, shift: Correction, errors: SensorErrors | None
) -> list[Finding]:
    """With `errors`, the forces were measured in the LiDAR's axes. Without, they were in the IMU's."""
    lidar, imu = airframe.lidar_attitude, airframe.imu_attitude
    if airframe.imu.source == "lidar":
        return [
            _turned("lidar_rpy_deg", lidar, turn, _TURN_REMEDY),
            _shifted("lidar_position", airframe.lidar_position, shift, _SHIFT_REMEDY),
        ]
    imu_position = _shifted("imu.position", airframe.imu.position, shift, _SHIFT_REMEDY)
    if errors is None:
        return [
            _turned("lidar_rpy_deg", lidar, _UNKNOWN, _SCANS_REMEDY),
            _shifted("lidar_position", airframe.lidar_position, _UNKNOWN, _SCANS_REMEDY),
            _turned("imu.rpy_deg", imu, turn, _TURN_REMEDY),
            imu_position,
        ]

    def sigma(covariance: Floats, least: float) -> Floats:
        return np.asarray(np.sqrt(np.diag(imu @ covariance @ imu.T) + least**2))

    # The odometry needs the two sensors to agree, whether or not the flight shows how the pair sits in the airframe.
    twist = (Rotation.from_rotvec(turn.applied) * Rotation.from_rotvec(imu @ errors.calibration.imu_turn)).as_rotvec()
    imu_turn = Correction(twist, sigma(errors.turn_covariance, _LEAST_TWIST_SIGMA), _TURN_TOLERANCE)
    spacing = airframe.lidar_position - airframe.imu_position
    true_spacing = Rotation.from_rotvec(turn.applied).apply(spacing + imu @ errors.calibration.lidar_shift)
    spacing_sigma = sigma(_SPACING_DISTRUST**2 * errors.shift_covariance, _LEAST_SPACING_SIGMA)
    lidar_shift = Correction(shift.applied + true_spacing - spacing, spacing_sigma, _SHIFT_TOLERANCE)
    return [
        _turned("lidar_rpy_deg", lidar, turn, _TURN_REMEDY),
        _shifted("lidar_position", airframe.lidar_position, lidar_shift, _SHIFT_REMEDY, "Measured against the IMU"),
        _turned("imu.rpy_deg", imu, imu_turn, _TURN_REMEDY, "Measured against the LiDAR"),
        imu_position,
    ]


def _turned(key: str, attitude: Floats, turn: Correction, remedy: str, basis: str = "") -> Finding:
    attitudes = attitude, Rotation.from_rotvec(turn.applied).as_matrix() @ attitude
    before, after = ((np.round(rpy_of_attitude(each), 3) + 0.0).tolist() for each in attitudes)
    change, uncertainty = np.degrees([turn.applied, 2.0 * turn.sigma])
    return Finding(key, "deg", before, after, change, uncertainty, turn.is_revealed, _note(turn, remedy, basis))


def _shifted(key: str, position: Sequence[float], shift: Correction, remedy: str, basis: str = "") -> Finding:
    after = np.where(shift.is_revealed, (position + shift.applied).round(4), position).tolist()
    note = _note(shift, remedy, basis)
    return Finding(key, "m", list(position), after, shift.applied, 2.0 * shift.sigma, shift.is_revealed, note)


def _note(correction: Correction, remedy: str, basis: str) -> str:
    return ". ".join(filter(None, (basis, "" if correction.is_revealed.all() else remedy)))
