"""How far to trust the IMU: measured from its own samples, and from how the scans correct it.

What harms the estimate is the noise at the frequencies of the motion. Rotor tones average out over a scan and
broad-band noise does not, so the samples are judged in the band just above the motion. A tone that aliases below that
band looks like motion, and only the scans can tell.
"""

import math
from functools import cache

import numpy as np

from tailsitter.arrays import Floats
from tailsitter.odometry.settings import OdometrySettings

GYRO, ACCEL = 0, 1

_BLOCK_TIME = 0.02  # s; the fourth difference of means over this long passes 12 to 30 Hz
_DIFFERENCE = np.array([1.0, -4.0, 6.0, -4.0, 1.0])
_WINDOW_BLOCKS = 15
_MOTION_BLOCKS = 3  # what a mean over this many leaves counts as vibration
_MAX_BLOCK = 40  # samples
_NOISE_SIGMAS, _ALIASED_POWER = 3.0, 2.0  # the latter of one axis: the tones of all three
_SUDDEN_RISE = 4.0  # in power, from one scan to the next
_VIBRATION_MEMORY = 2.0  # s

_CLIPPING_SHARE = 0.98  # of an IMU's range; a calibrated reading stops short of the nominal one
_CLIPPED_NOISE = np.array([0.3, 1.5])  # rad/s/√Hz, m/s²/√Hz, when all readings are clipped
# How sharply the true signals may bend between two samples. This matters across a gap, and for a slow IMU.
_CURVATURES, _MAX_GAP_ERRORS = np.array([60.0, 200.0]), np.array([1.0, 10.0])  # rad/s³, m/s⁴; rad, m/s

_ADAPTATION, _MAX_SUDDEN_FACTOR = 0.15, 100.0  # of the distrust, per scan
_MAX_NOISE = np.array([0.3, 3.0])  # rad/s/√Hz, m/s²/√Hz, to which distrust may raise it
_USUAL_DISTRUST = 3.0  # more than this may mean that a bias or the clock has changed
_BIAS_CHANGE_TIME = 1.5  # s
_RECTIFICATION_TIME = 50.0  # s; vibration also moves a bias, slowly
_CLOCK_WALK, _MAX_CLOCK_DOUBT = 2e-4, 1000.0  # s/√s, and the most by which distrust multiplies its square
_CLOCK_DOUBT = 30.0  # for each unit of the gyro's distrust beyond the usual


class ImuNoise:
    """Pairs are for the gyro and the accelerometer."""

    def __init__(self, settings: OdometrySettings) -> None:
        self._least = np.array([settings.gyro_noise, settings.accel_noise]) ** 2
        self._bias_walks = np.array([settings.gyro_bias_walk, settings.accel_bias_walk]) ** 2
        ranges = (settings.accel_range, math.radians(settings.gyro_range_deg))
        self.clipping_levels = _CLIPPING_SHARE * np.repeat(ranges, 3)  # of specific force, then angular velocity
        self._recent = np.empty((0, 6))
        self._measured, self._vibration, self._scatter = self._least.copy(), np.zeros(2), np.full(2, math.inf)
        self.period = 0.0  # s between the samples
        self.distrust = np.ones(2)  # the noise that the scans show, over that which the samples show

    @property
    def variance_rates(self) -> Floats:
        """The square of the noise density, rad²/s and m²/s³."""
        return self.distrust * self._measured

    @property
    def bias_variance_rates(self) -> Floats:
        excess = np.maximum(self.distrust - _USUAL_DISTRUST, 0.0)
        return self._bias_walks + self._measured * (_RECTIFICATION_TIME**-2 + excess / _BIAS_CHANGE_TIME**2)

    @property
    def clock_variance_rate(self) -> float:
        """A wrong clock offset looks like a noisy gyro, which must not keep it from being put right."""
        excess = max(float(self.distrust[GYRO]) - _USUAL_DISTRUST, 0.0)
        return _CLOCK_WALK**2 * min(1.0 + _CLOCK_DOUBT * excess, _MAX_CLOCK_DOUBT)

    @property
    def vibration(self) -> Floats:
        """RMS on one axis above about 15 Hz, rad/s and m/s²."""
        return np.sqrt(self._vibration)

    def false_motion(self, duration: float) -> Floats:
        """How large a mean over this long may be without any motion, rad/s and m/s². Any tone may have aliased."""
        shaking = np.maximum(self._vibration, np.where(self._scatter < math.inf, self._scatter, 0.0))
        return np.asarray(np.sqrt(_NOISE_SIGMAS**2 * self._measured / duration + _ALIASED_POWER * shaking))

    def measure(self, readings: Floats, period: float) -> None:
        """Take in the next rows of time, specific force and angular velocity, which are about `period` apart."""
        self.period = period
        block = min(max(round(_BLOCK_TIME / period), 1), _MAX_BLOCK)
        self._recent = recent = np.concatenate([self._recent, readings[:, 1:]])[-block * _WINDOW_BLOCKS :]
        if len(recent) < block * len(_DIFFERENCE):
            return
        band_pass, high_pass = _filters(block, len(recent))
        is_clipped = (np.abs(recent) >= self.clipping_levels).reshape(-1, 2, 3).any(axis=2)
        clipped_shares = is_clipped.sum(axis=0)[::-1] / len(recent)
        # The band-pass lags, so a sudden rise, as when the motors start, counts as broad-band until it has caught up.
        scatter = _powers(np.diff(recent[-max(len(readings), 3) :], 2, axis=0)) / 6.0
        rise, self._scatter = np.maximum(scatter - _SUDDEN_RISE * self._scatter, 0.0), scatter
        # What a clipped reading hides is unknown, so the scans must outweigh it.
        self._measured = (
            self._least + (_powers(band_pass @ recent) + rise) * period + clipped_shares * _CLIPPED_NOISE**2
        )
        share = min(len(readings) * period / _VIBRATION_MEMORY, 1.0)
        self._vibration += share * (_powers(high_pass @ recent) - self._vibration)

    def adapt(self, innovation_ratios: Floats, is_sudden: bool = False) -> None:
        """`innovation_ratios` are a scan's squared corrections of the turn and the shift, over what was expected."""
        factors = (
            np.clip(innovation_ratios, 1.0, _MAX_SUDDEN_FACTOR)
            if is_sudden
            else 1.0 + _ADAPTATION * (innovation_ratios - 1.0)
        )
        self.distrust = np.maximum(np.minimum(self.distrust * factors, _MAX_NOISE**2 / self._measured), 1.0)


def interpolation_variances(steps: Floats) -> Floats:
    """Of the turn (rad²) and the velocity (m²/s²), from taking the signals as straight over these steps."""
    return np.asarray((np.minimum(np.outer(_CURVATURES / 12.0, steps**3), _MAX_GAP_ERRORS[:, None]) ** 2).sum(axis=1))


def _powers(filtered: Floats) -> Floats:
    return np.asarray(np.einsum("ij,ij->j", filtered, filtered).reshape(2, 3).sum(axis=1)[::-1] / (3 * len(filtered)))


@cache
def _filters(block: int, count: int) -> tuple[Floats, Floats]:
    """As matrices over `count` samples. The band-pass gives white noise back at its own size."""

    def sliding(taps: Floats) -> Floats:
        return np.array([np.pad(taps, (i, count - len(taps) - i)) for i in range(count - len(taps) + 1)])

    band_pass, width = np.repeat(_DIFFERENCE, block), _MOTION_BLOCKS * block | 1
    high_pass = np.eye(width)[width // 2] - 1.0 / width
    return sliding(band_pass / np.linalg.norm(band_pass)), sliding(high_pass)
