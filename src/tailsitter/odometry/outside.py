"""Flying on an outside odometry: its poses correct our filter, in place of our own matching of the scans.

It says nothing reliable of its health, so each pose has to pass two witnesses. The IMU shows a jump or a halt. The
clouds show a slip or a runaway, as they leave the planes of the earlier ones, and what the scene leaves loose.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial.transform import Rotation

from tailsitter.arrays import Floats
from tailsitter.geometry.earth import Place
from tailsitter.messages import RegisteredScan, Scan
from tailsitter.odometry.deskew import DeskewedScan
from tailsitter.odometry.inertial import LIDAR_SHIFT, POSITION
from tailsitter.odometry.matching import Match, match
from tailsitter.odometry.mounting import Mounting
from tailsitter.odometry.odometry import Odometry
from tailsitter.odometry.pairing import PosedScan, transform
from tailsitter.odometry.prediction import SHIFT, TURN, Prediction, Prior
from tailsitter.odometry.settings import OdometrySettings
from tailsitter.odometry.update import MIN_FITTING_SHARE, MIN_MATCHES, NO_TURN, Update, no_update

# How far a pose may be from the IMU's prediction, as polynomials in the seconds since the last one that was used.
_MAX_SHIFT, _MAX_TURN = (0.25, 0.3, 0.35), (0.02, 0.12)  # m, rad
_MAX_SLIP, _SLIP_MEMORY = 0.6, 0.9  # m in about a second; the share of it that the next scan still counts
_SEARCH = 0.2**2, 0.01**2  # m², rad²; how far off a cloud is looked for
_STEPS = 3  # of Gauss-Newton, towards the planes
_BLUR_SHARE = 0.5  # of the position's tolerance, which is left after filtering and blurs the planes


@dataclass(frozen=True)
class _Evidence:
    """What the two witnesses say of a pose."""

    found: Match
    objection: str
    innovation: Floats  # the turn and the shift from the IMU's prediction to the pose, without its slip
    slip: Floats  # m, with the recent ones


class OutsideOdometry(Odometry):
    """It takes `PosedScan`s. The vehicle begins at rest, which ties the outside frame to the mission's."""

    _max_unmapped = math.inf  # a map that followed a runaway would soon vouch for it
    _search_widening = 1.0  # a pose that is refused says nothing against the IMU

    def __init__(
        self,
        settings: OdometrySettings,
        mounting: Mounting,
        start_position: Sequence[float],
        start_heading: float,
        origin: Place | None = None,
    ) -> None:
        self._tolerances = np.array([math.radians(settings.outside_tolerance_deg), settings.outside_tolerance])
        blur = math.hypot(settings.range_noise, _BLUR_SHARE * settings.outside_tolerance)
        settings = settings.model_copy(update={"range_noise": blur})
        super().__init__(settings, mounting, start_position, start_heading, origin)
        self.refusal = ""  # why the last pose was not used
        self.jumps = 0  # of the outside frame, that were taken out
        self._imu_in_lidar = np.linalg.inv(transform(self._lidar[:3].T, self._lidar[3]))
        self._given = np.eye(4)  # the IMU in the outside frame
        self._frame: Floats | None = None  # from the outside frame to the map's
        self._jumped_frame: Floats | None = None  # the same, if the last pose was the first after a jump
        self._used_at, self._slip = -math.inf, np.zeros(3)
        self._evidence: _Evidence | None = None

    @property
    def slip(self) -> float:
        """What was taken out of the poses in about the last second, m."""
        return math.hypot(*self._slip)

    def add_scan(self, scan: Scan) -> RegisteredScan | None:
        assert isinstance(scan, PosedScan)
        self._given, self._evidence = scan.pose @ self._imu_in_lidar, None
        return None if self._output is None else super().add_scan(scan)

    def _measure(
        self, prediction: Prediction, prior: Prior, tried: DeskewedScan, mean_age: float, tolerance: Floats
    ) -> Update:
        if self._evidence is None:
            attitude, position = prediction.pose_shown(np.zeros(12), mean_age)
            predicted = transform(attitude, position + attitude @ self._state[LIDAR_SHIFT])
            self._evidence = self._judge(float(prediction.knot_times[-1]), predicted, tried)
        if self._evidence.objection or self._evidence.found.points < MIN_MATCHES:
            return no_update(prior, replace(self._evidence.found, fitting_share=0.0))
        return self._fused(prior, self._evidence, mean_age)

    def _judge(self, time: float, predicted: Floats, tried: DeskewedScan) -> _Evidence:
        from_given = np.linalg.inv(self._given)
        if self._frame is None or self._planes.is_empty:
            self._frame, self._used_at = predicted @ from_given, time
        self._slip = _SLIP_MEMORY * self._slip
        evidence = self._witness(self._frame, predicted, tried, time - self._used_at)
        if evidence.objection and self._jumped_frame is not None:
            after_jump = self._witness(self._jumped_frame, predicted, tried, 0.0)
            if not after_jump.objection:
                evidence, self.jumps = after_jump, self.jumps + 1
        # A loop closure or a restart moves the frame once. What keeps moving it is a runaway.
        may_have_jumped = evidence.objection and (self._stands or not self.refusal)
        self._jumped_frame, self.refusal = predicted @ from_given if may_have_jumped else None, evidence.objection
        if not evidence.objection and evidence.found.points >= MIN_MATCHES:
            self._frame = _moved(predicted, evidence.innovation) @ from_given
            self._used_at, self._slip = time, evidence.slip
        return evidence

    def _witness(self, frame: Floats, predicted: Floats, tried: DeskewedScan, unaided: float) -> _Evidence:
        innovation = _difference(frame @ self._given, predicted)
        if not _is_near(innovation, unaided):
            return _Evidence(self._match(tried, np.zeros(6)), "it disagrees with the IMU", innovation, self._slip)
        found, way = self._onto_map(tried, innovation)
        # Flown on, a slip would move the obstacles against the map, and pass for a fault of the accelerometer.
        sizes = np.maximum(np.linalg.norm(way.reshape(2, 3), axis=1), self._tolerances)
        excess = way * np.repeat(1.0 - self._tolerances / sizes, 3)
        slip, innovation = self._slip + excess[SHIFT], innovation + excess
        # Where the scene holds nothing, the outside odometry only guesses. Its frame is left to slide there.
        loose = found.shift_directions()[1]
        innovation[SHIFT] -= loose.T @ loose @ innovation[SHIFT]
        is_off = found.fitting_share < MIN_FITTING_SHARE or math.hypot(*slip) > _MAX_SLIP
        objection = "its clouds slide off the earlier ones" if is_off and found.points >= MIN_MATCHES else ""
        return _Evidence(found, objection, innovation, slip)

    def _match(self, tried: DeskewedScan, innovation: Floats) -> Match:
        position = self._state[POSITION]
        points = tried.moved(position, np.append(innovation, np.zeros(6)), NO_TURN)
        return match(self._planes, points, np.zeros(len(points)), position + innovation[SHIFT], *_SEARCH)

    def _onto_map(self, tried: DeskewedScan, innovation: Floats) -> tuple[Match, Floats]:
        """How the cloud fits once it is moved from this pose onto the planes, and the turn and the shift to there."""
        way, doubt = np.zeros(6), np.diag(1.0 / np.repeat(_SEARCH[::-1], 3))
        for _ in range(_STEPS):
            found = self._match(tried, innovation + way)
            way += np.linalg.solve(found.information[:6, :6] + doubt, found.pull[:6])
        return found, way

    def _fused(self, prior: Prior, evidence: _Evidence, mean_age: float) -> Update:
        held = evidence.found.shift_directions()[0]
        seen = np.zeros((3 + len(held), 12))
        seen[:3, TURN], seen[3:, SHIFT] = np.eye(3), held
        measured, spread = seen[:, :6] @ evidence.innovation, prior.of_path + np.diag(prior.unexplained)
        expected = seen @ spread @ seen.T + np.diag(np.repeat(self._tolerances, (3, len(held))) ** 2)
        gain = seen.T @ np.linalg.inv(expected)
        precision, weights = gain @ seen, gain @ measured
        shown, posterior = spread @ weights, prior.of_state - prior.between @ precision @ prior.between.T
        at_end = np.concatenate([shown[:6] + mean_age * shown[6:], shown[6:]])
        parts = zip(np.split(measured**2, [3]), np.split(expected.diagonal(), [3]), strict=True)
        ratios = np.array([squares.sum() / variances.sum() if len(squares) else 1.0 for squares, variances in parts])
        covariance = 0.5 * (posterior + posterior.T)
        return Update(prior.between @ weights, at_end, covariance, ratios, evidence.found, precision, weights)


def _difference(pose: Floats, predicted: Floats) -> Floats:
    turn = Rotation.from_matrix(pose[:3, :3] @ predicted[:3, :3].T).as_rotvec()
    return np.append(turn, pose[:3, 3] - predicted[:3, 3])


def _moved(pose: Floats, difference: Floats) -> Floats:
    return transform(Rotation.from_rotvec(difference[TURN]).as_matrix() @ pose[:3, :3], pose[:3, 3] + difference[SHIFT])


def _is_near(innovation: Floats, unaided: float) -> bool:
    turn, shift = np.linalg.norm(innovation.reshape(2, 3), axis=1)
    return bool(turn < np.polyval(_MAX_TURN, unaided) and shift < np.polyval(_MAX_SHIFT, unaided))
