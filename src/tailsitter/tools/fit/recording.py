"""A bag as the fit sees it: the signals, the settings that flew, and what the odometry makes of the scans."""

from dataclasses import dataclass
from pathlib import Path

from tailsitter.arrays import Flags
from tailsitter.config import Config
from tailsitter.errors import InputError
from tailsitter.rosdata.recording.bag import Bag
from tailsitter.rosdata.wire import topics
from tailsitter.tools.fit.rerun import SensorErrors, rerun_odometry
from tailsitter.tools.fit.samples import flight_duration, in_free_flight
from tailsitter.tools.fit.signals import Signals, find_imu, read_signals
from tailsitter.tools.progress import Update
from tailsitter.tools.replay.ordering import SteadyClock
from tailsitter.tools.replay.sources import Sensors, Span, find_manifest

_LEAST_FLIGHT = 2.0  # s


@dataclass(frozen=True)
class Recording:
    signals: Signals
    is_usable: Flags  # for each IMU reading
    flown: Config  # the estimates are in its mounting, and the scans were read with its clock offset
    errors: SensorErrors | None
    unused_scans: str = ""  # why there are no `errors`


def read_recording(
    bag: Bag, config: Config, imu_topic: str | None, lidar_topic: str | None, scratch: Path, progress: Update
) -> Recording:
    """A bag that does not hold its settings is taken to have been flown with `config`."""
    own = find_manifest(bag)
    flown = own.config(scratch) if own else config
    if flown.imu.source != config.imu.source and imu_topic is None:
        problem = f"it was flown on the IMU `{flown.imu.source}`, and the airframe names `{config.imu.source}`"
        raise InputError(
            bag.path, "imu.source", problem, "Give the airframe that flew, or name that IMU with --imu-topic"
        )
    imu = find_imu(bag, imu_topic, topics.imu_of(config))
    # The simulator's sensors are not read as this aircraft's are.
    settings = flown.sensors if own and own.step_rate else config.sensors
    signals = read_signals(bag, settings, imu)
    is_usable = in_free_flight(signals, config)
    if (duration := flight_duration(signals, is_usable)) < _LEAST_FLIGHT:
        problem = f"it holds {duration:.1f} s of flight under the stack's control, with odometry and IMU"
        raise InputError(bag.path, None, problem, "Record a whole flight, from before the take-off")

    settings = settings.model_copy(update={"lidar_time_offset": flown.sensors.lidar_time_offset})
    try:
        sensors = Sensors(bag, own, settings, lidar_topic, imu.topic)
    except InputError:
        if lidar_topic is not None:
            raise
        reason = "The bag has no LiDAR topic, or several: record the scans, or choose with --lidar-topic"
        return Recording(signals, is_usable, flown, None, reason)
    first, last = signals.imu[0, 0], signals.imu[is_usable, 0][-1]
    begins_at_rest = signals.commands[0, 0] - first > config.odometry.initialisation_time

    def reached(time: float) -> None:
        progress(min(max((time - first) / (last - first), 0.0), 1.0), f"odometry, t = {time - first:.0f} s")

    # What follows the flight, such as a knock or being carried away, has no say.
    span = Span(end=last - sensors.beginning())
    messages = SteadyClock().merge(sensors.samples(span), sensors.scans(span))
    errors = rerun_odometry(messages, config, begins_at_rest, reached)
    reason = "" if errors else "The odometry could not follow the scans: `tailsitter replay` tells why"
    return Recording(signals, is_usable, flown, errors, reason)
