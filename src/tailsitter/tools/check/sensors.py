"""Whether a few seconds of the sensors' messages, from an aircraft that stands nose up, are fit to fly on."""

from dataclasses import dataclass, field

import numpy as np

from tailsitter.airframe.aerodynamics import GRAVITY
from tailsitter.config import Config
from tailsitter.messages import ImuSample, Scan
from tailsitter.sensors.findings import DecoderFindings
from tailsitter.tools.check.verdicts import Verdict, judge

# The first of each pair warns, and the second fails.
_IMU_RATE, _SCAN_RATE = (180.0, 95.0), (9.0, 4.5)  # 1/s
_IMU_GAP, _SCAN_GAP = (0.025, 0.05), (0.18, 0.35)  # s
_SCAN_AGE = (0.1, 0.3)  # s
_TILT_DEG = (4.0, 10.0)
_GRAVITY_ERROR = (0.03, 0.1)
_RETURNS = (2000, 200)
_LEAST_MESSAGES = 3
_BRIDGE = "the bridge (python -m tailsitter.ros px4_bridge --ros-args -p airframe:=FILE)"


@dataclass
class Stream:
    """What came on one topic."""

    topic: str
    findings: DecoderFindings
    stamps: list[float] = field(default_factory=list)  # s; of a scan, its end
    arrivals: list[float] = field(default_factory=list)  # s, on this computer's clock
    readings: list[np.ndarray | int] = field(default_factory=list)  # specific force, or the number of returns

    def add(self, arrival: float, value: ImuSample | Scan) -> None:
        self.arrivals.append(arrival)
        self.stamps.append(value.time if isinstance(value, ImuSample) else value.end_time)
        self.readings.append(value.specific_force if isinstance(value, ImuSample) else len(value.points))


def check_sensors(imu: Stream, lidar: Stream, config: Config) -> list[Verdict]:
    timeout = config.px4.command_timeout  # the bridge drops estimates that are older
    verdicts = [_rate("IMU", imu, _IMU_RATE, _IMU_GAP, _BRIDGE if config.imu.source == "px4" else "the driver")]
    if len(imu.stamps) >= _LEAST_MESSAGES:
        verdicts += [_format("IMU", imu), _clock("IMU", imu, (timeout / 5, timeout / 2)), _gravity(imu, config)]
    verdicts.append(_rate("LiDAR", lidar, _SCAN_RATE, _SCAN_GAP, "the driver"))
    if len(lidar.stamps) >= _LEAST_MESSAGES:
        verdicts += [_format("LiDAR", lidar), _clock("LiDAR", lidar, _SCAN_AGE), _returns(lidar)]
    return verdicts


def _rate(name: str, stream: Stream, rates: tuple[float, float], gaps: tuple[float, float], source: str) -> Verdict:
    subject, count = f"{name} rate", len(stream.stamps)
    if count < _LEAST_MESSAGES:
        text = " ".join([f"{count} usable messages on {stream.topic}.", *stream.findings.warnings()]).rstrip(".")
        return judge(subject, text, f"Start {source}, and check ROS_DOMAIN_ID and --{name.lower()}-topic", fails=True)
    intervals = np.diff(stream.stamps)
    if intervals.sum() <= 0.0:
        return judge(subject, f"the stamps on {stream.topic} do not advance", "Have the driver stamp them", fails=True)
    rate, gap = 1.0 / intervals.mean(), intervals.max()
    text = f"{rate:.1f} Hz on {stream.topic}, longest gap {1e3 * gap:.0f} ms"
    remedy = f"It needs {rates[0]:g} Hz without gaps. Check the driver's settings, the cable and the computer's load"
    return judge(subject, text, remedy, fails=rate < rates[1] or gap > gaps[1], warns=rate < rates[0] or gap > gaps[0])


def _format(name: str, stream: Stream) -> Verdict:
    findings = stream.findings
    is_broken = 10 * sum(findings.skipped.values()) > findings.messages
    remedy = " ".join(findings.warnings()).rstrip(".")
    return judge(f"{name} format", findings.layout or "no points", remedy, fails=is_broken, warns=bool(remedy))


def _clock(name: str, stream: Stream, limits: tuple[float, float]) -> Verdict:
    age = float(np.median(np.subtract(stream.arrivals, stream.stamps)))
    text = f"messages arrive {1e3 * abs(age):,.0f} ms {'after' if age >= 0.0 else 'before'} their stamps"
    remedy = "The sensor's stamps must be on this computer's clock. Check the time synchronisation, or turn it off"
    return judge(f"{name} clock", text, remedy, fails=abs(age) > limits[1], warns=abs(age) > limits[0])


def _gravity(imu: Stream, config: Config) -> Verdict:
    force = config.imu_attitude @ np.median(np.nan_to_num(np.array(imu.readings)), axis=0)
    size, tilt = np.linalg.norm(force), np.degrees(np.arctan2(np.hypot(*force[1:]), force[0]))
    text, error = f"gravity reads {size:.2f} m/s², {tilt:.1f}° off the thrust axis", abs(size / GRAVITY - 1.0)
    remedy = "Stand the aircraft still, nose up, on level ground. If it does, correct the IMU's mounting"
    if error > _GRAVITY_ERROR[0]:
        remedy = "Keep the aircraft still, and check sensors.accel_unit"
    fails, warns = (tilt > _TILT_DEG[level] or error > _GRAVITY_ERROR[level] for level in (1, 0))
    return judge("mounting", text, remedy, fails=fails, warns=warns)


def _returns(lidar: Stream) -> Verdict:
    count = np.median(np.array(lidar.readings))
    remedy = "Uncover the LiDAR, and face the belly towards walls or trees"
    text = f"{count:,.0f} in a typical scan"
    return judge("LiDAR returns", text, remedy, fails=count < _RETURNS[1], warns=count < _RETURNS[0])
