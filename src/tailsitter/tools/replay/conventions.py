"""The sensor settings that someone else's bag needs and does not state."""

from dataclasses import dataclass, field
from itertools import islice
from typing import Any

from tailsitter.config import Config
from tailsitter.odometry.mounting import Mounting
from tailsitter.sensors.sweep import describe
from tailsitter.tools.replay.kitti import GYRO_LAG, has_level_readings, kitti_sweep
from tailsitter.tools.replay.sources import Sensors, Span
from tailsitter.tools.replay.sweeps import best_sweep, liveliest, period_of, possible_sweeps

_FIRST_SCANS = 9
_IMU_MARGIN = 0.3  # s round the scans of a trial


@dataclass
class Conventions:
    settings: dict[str, Any] = field(default_factory=dict)  # keys of `sensors`
    assumptions: list[str] = field(default_factory=list)  # a sentence or two each
    gyro_lag: float = 0.0  # s; a known delay of the gyro alone, which is no offset of the clocks

    def assume(self, key: str, value: Any, text: str) -> None:
        self.settings[key] = value
        self.assumptions.append(text)


def find_conventions(sensors: Sensors, span: Span, config: Config, mounting: Mounting) -> Conventions:
    """What the user has set is left alone. This uses up the findings of `sensors`."""
    found, given = Conventions(), config.sensors
    is_level = has_level_readings(sensors)
    found.gyro_lag = GYRO_LAG if is_level else 0.0
    if is_level and given.imu_axes == "auto":
        text = "The IMU's readings are along level axes, as kitti2bag writes them, and were turned back into its own."
        found.assume("imu_axes", "level", f"{text} The setting sensors.imu_axes decides.")
    if given.point_time_field == "auto" and given.sweep is None:
        _find_sweep(found, sensors, span, config, mounting)
    return found


def _find_sweep(found: Conventions, sensors: Sensors, span: Span, config: Config, mounting: Mounting) -> None:
    first = list(islice(sensors.scans(span), _FIRST_SCANS))
    if not sensors.findings[sensors.lidar].lacks_point_times or (period := period_of(first)) is None:
        return
    sweep, reason = kitti_sweep(sensors, period), "as KITTI's are"
    if sweep is None:
        if not (sweeps := possible_sweeps(first, period)) or not (scans := liveliest(sensors.scans(span))):
            return
        start, end = scans[0].start_time - _IMU_MARGIN, scans[-1].end_time + _IMU_MARGIN
        samples = [sample for sample in sensors.samples(span) if start < sample.time < end]
        sweep, reason = best_sweep(sweeps, samples, scans, config.odometry, mounting), "which fitted best in a trial"
    if sweep is None:
        text = "In a trial, the clouds fitted no better as turns of a spinning LiDAR than as instants."
        found.assumptions.append(f"{text} The setting sensors.sweep decides.")
    else:
        text = f"The clouds have no point times. Each was taken as {describe(sweep)}, {reason}."
        found.assume("sweep", sweep, f"{text} The settings sensors.sweep and sensors.point_time_field decide.")
