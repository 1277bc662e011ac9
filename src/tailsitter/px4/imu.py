"""The flight controller's IMU, as samples in our body axes and on the computer's clock.

The message is SCALED_IMU. HIGHRES_IMU has finer steps, but PX4 subtracts its estimator's biases from it. Those are
learnt from our odometry, which would then be fed its own errors, in a bias that moves far faster than a sensor's:
by 0.4 m/s² within 6 s of a simulated take-off with v1.14.3.
"""

import math
from collections import deque

import numpy as np

from tailsitter.messages import ImuSample
from tailsitter.px4.clock import BootClock
from tailsitter.px4.frames import swap_body
from tailsitter.px4.protocol import Message, mavlink

MESSAGE_ID = mavlink.MAVLINK_MSG_ID_SCALED_IMU
INTERVAL_US = 2500  # PX4 sends only what is new; asked for at their own rate, some samples would be skipped
ACCEL_STEP, GYRO_STEP = 9.80665e-3, 1e-3  # m/s² and rad/s in one count
# What this misses, some 7 ms with real PX4, the odometry learns as part of the LiDAR's clock offset.
AGE = 0.003  # s at the soonest arrival: a sample is the mean over the 5 ms before its stamp, and then has to travel
MIN_RATE = 150.0  # 1/s
MAX_GAP = 0.1  # s, after which the stream counts as broken off
_FEWEST_STAMPS, _MOST_STAMPS = 20, 100  # to judge the rate by
_MAX_KEPT = 1000  # samples that nobody has taken


class ImuStream:
    def __init__(self) -> None:
        self._clock = BootClock()
        self._samples: deque[ImuSample] = deque(maxlen=_MAX_KEPT)
        self._stamps_ms: deque[int] = deque(maxlen=_MOST_STAMPS)
        self._heard_at = -math.inf

    def rate(self, now: float) -> float:
        """Of the latest samples, 1/s. Zero while there is no steady stream."""
        stamps = self._stamps_ms
        if len(stamps) < _FEWEST_STAMPS or self.silence(now) > MAX_GAP:
            return 0.0
        return 1e3 * (len(stamps) - 1) / (stamps[-1] - stamps[0])

    def silence(self, now: float) -> float:
        """Since the last new sample, s."""
        return abs(now - self._heard_at)

    def problem(self, now: float) -> str:
        """Why the stream is unfit to fly on, or an empty text."""
        if not (rate := self.rate(now)):
            return "no IMU stream from PX4 (SCALED_IMU), which imu.source: px4 needs"
        if rate < MIN_RATE:
            return (
                f"PX4's IMU stream is too slow, at about {round(rate, -1):g} Hz; "
                "set IMU_INTEG_RATE to 200, and the port's MAV_n_RATE to 0"
            )
        return ""

    def receive(self, now: float, message: Message) -> None:
        stamp_ms, stamps = message.time_boot_ms, self._stamps_ms
        if stamps and stamp_ms == stamps[-1]:  # PX4 repeats a sample when only its compass has news
            return
        if stamps and not 0 < stamp_ms - stamps[-1] <= 1e3 * MAX_GAP:
            stamps.clear()
        stamps.append(stamp_ms)
        self._heard_at = now
        if (time := self._clock.to_computer(now, 1e-3 * stamp_ms)) is not None:
            counts = np.array([message.xacc, message.yacc, message.zacc, message.xgyro, message.ygyro, message.zgyro])
            frd = counts + 0.5 * np.sign(counts)  # PX4 rounds towards zero
            self._samples.append(ImuSample(time - AGE, swap_body(ACCEL_STEP * frd[:3]), swap_body(GYRO_STEP * frd[3:])))

    def take(self) -> list[ImuSample]:
        samples = list(self._samples)
        self._samples.clear()
        return samples
