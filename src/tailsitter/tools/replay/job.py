"""What to replay, and with which settings."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import yaml

from tailsitter.arrays import Floats
from tailsitter.config import Config, load_config, with_changes
from tailsitter.errors import InputError
from tailsitter.files.schema import printable
from tailsitter.mission import Route, load_mission
from tailsitter.odometry.mounting import Mounting
from tailsitter.rosdata.recording.bag import Bag
from tailsitter.rosdata.recording.manifest import Manifest
from tailsitter.rosdata.recording.storage import Channel
from tailsitter.rosdata.wire import topics
from tailsitter.rosdata.wire.clouds import SENSOR_SETTINGS
from tailsitter.tools.replay.conventions import Conventions, find_conventions
from tailsitter.tools.replay.fixes import Fixes
from tailsitter.tools.replay.mounting import (
    BagMounting,
    parse_pose,
    with_antenna_placed,
    with_imu_placed,
    with_lidar_at,
)
from tailsitter.tools.replay.sources import Outputs, Sensors, Span, choose, find_manifest

_MOUNTING_KEYS = ("lidar_", "imu")  # how they begin


@dataclass(frozen=True)
class Options:
    """As on the command line."""

    airframe: str | None = None
    mission: str | None = None
    changes: Sequence[str] = ()
    lidar_topic: str | None = None
    imu_topic: str | None = None
    odometry_topic: str | None = None
    gnss_topic: str | None = None
    uses_gnss: bool = True
    lidar_pose: str | None = None
    start: float = 0.0
    end: float | None = None
    plans: bool = True
    exports: Sequence[str] = ()


class Job:
    """The options, checked against the bag. `scratch` must outlast it."""

    def __init__(self, bag: Bag, options: Options, scratch: Path) -> None:
        self.bag, self.options = bag, options
        self.own: Manifest | None = find_manifest(bag)
        self.span = _span(bag, options)
        self.config = _changed(self._base_config(scratch), options.changes)
        self.route: Route | None = None
        if options.mission is not None:
            self.route = load_mission(options.mission, self.config).route
        elif self.own is not None:
            self.route = self.own.route()
        self.plans = options.plans and self.route is not None
        lidar_pose = None if options.lidar_pose is None else parse_pose(options.lidar_pose)
        self.sensors = sensors = self._sensors()
        self.bag_mounting = BagMounting.of(bag, sensors.frame(sensors.lidar), sensors.frame(sensors.imu))
        self.mounting, self.mounting_source = self._mount(lidar_pose)
        self.conventions = Conventions()
        self.outputs = Outputs(bag, self.own)
        self.fixes = self._fixes()
        if self._sets("gnss"):
            self.mounting = replace(self.mounting, antenna_position=np.array(self.config.gnss.position))
        elif self.fixes and not (self.own or options.airframe or self.route):
            frames = sensors.frame(self.fixes.channel), sensors.frame(sensors.imu)
            self.mounting = with_antenna_placed(self.mounting, bag, *frames)
        self.recorded_odometry = self._odometry_channel()
        self.exports_all = "all" in options.exports
        self.export_times = [_export_time(text) for text in options.exports if text != "all"]
        if options.exports and not self.plans:
            remedy = "Give --mission or a recording of ours, and leave out --no-planning"
            raise InputError(bag.path, "--export-replan", "there are no replans without planning", remedy)
        if options.lidar_pose is not None and self.plans:
            remedy = "Add --no-planning, or change lidar_position, lidar_tilt_deg and imu_position_in_lidar with --set"
            raise InputError(bag.path, "--lidar-pose", "planning takes the mounting from the airframe", remedy)

    @property
    def is_in_mission_frame(self) -> bool:
        """The route's start holds only for the beginning of the bag."""
        return self.route is not None and (self.plans or self.span.start == 0.0)

    def settle_conventions(self) -> None:
        """Work out the sensor settings that someone else's bag leaves open. This may run the odometry on trial."""
        if self.own is None:
            self.conventions = find_conventions(self.sensors, self.span, self.config, self.mounting)
            settings = self.config.sensors.model_copy(update=self.conventions.settings)
            self.config = self.config.model_copy(update={"sensors": settings})
            self.sensors = self._sensors()

    def _sensors(self) -> Sensors:
        chosen = self.options.lidar_topic, self.options.imu_topic
        return Sensors(self.bag, self.own, self.config.sensors, *chosen, topics.imu_of(self.config))

    def _fixes(self) -> Fixes | None:
        """As in flight, a mission without an origin has no use for them."""
        options, may_use = self.options, self.route is None or self.route.origin is not None
        if options.gnss_topic is not None and not (may_use and options.uses_gnss):
            problem = "--no-gnss contradicts it" if may_use else "the mission has no origin, so it uses no GNSS"
            remedy = "Leave one of them out" if may_use else "Give a --mission with an origin, or leave this out"
            raise InputError(self.bag.path, "--gnss-topic", problem, remedy)
        if not (may_use and options.uses_gnss):
            return None
        return Fixes.find(self.bag, self.outputs, topics.gnss_of(self.config), options.gnss_topic)

    def _sets(self, *beginnings: str) -> bool:
        return any(change.strip().startswith(beginnings) for change in self.options.changes)

    def _mount(self, lidar_pose: Floats | None) -> tuple[Mounting, str | None]:
        """Also what gave the LiDAR's pose, None if nothing did. A pose from the bag goes into `config` too."""
        options, from_bag = self.options, self.bag_mounting.lidar_in_imu
        is_set = self._sets(*_MOUNTING_KEYS)
        givers = {"--set": is_set, "--airframe": options.airframe, "the recorded settings": self.own}
        source = next((name for name, is_given in givers.items() if is_given), None)
        has_airframe = source is not None or self.route is not None
        if lidar_pose is not None:
            bare = Mounting(is_one_device=self.bag_mounting.is_one_frame)
            return with_lidar_at(Mounting.of(self.config) if has_airframe else bare, lidar_pose), "--lidar-pose"
        if source is not None or from_bag is None:
            return Mounting.of(self.config) if has_airframe else Mounting(), source
        self.config = with_imu_placed(self.config, from_bag)
        if not has_airframe:
            return with_lidar_at(Mounting(), from_bag), self.bag_mounting.source
        mounting = Mounting.of(self.config)
        return mounting, None if self.bag_mounting.disagreement(mounting) else self.bag_mounting.source

    def _base_config(self, scratch: Path) -> Config:
        if self.options.airframe is None:
            return self.own.config(scratch) if self.own else load_config()
        config = load_config(self.options.airframe)
        if self.own is not None and self.own.config(scratch).sensors == SENSOR_SETTINGS:
            return config.model_copy(update={"sensors": SENSOR_SETTINGS})  # the simulator's, not this aircraft's
        return config

    def _odometry_channel(self) -> Channel | None:
        candidates = [each for each in self.bag.contents.counts if each.type_name == topics.ODOMETRY.type_name]
        if self.options.odometry_topic is not None:
            return choose(self.bag, candidates, self.options.odometry_topic, "odometry", "--odometry-topic")
        own = self.outputs.channel(topics.ODOMETRY.name, topics.ODOMETRY.type_name)
        return own or (candidates[0] if len(candidates) == 1 else None)


def _span(bag: Bag, options: Options) -> Span:
    span = Span(options.start, math.inf if options.end is None else options.end)
    if not 0.0 <= span.start <= bag.duration:
        problem = f"{span.start:g} s is outside the bag, which lasts {bag.duration:.2f} s"
        raise InputError(bag.path, "--start", problem, "Give seconds from the bag's beginning")
    if not span.end > span.start:
        raise InputError(bag.path, "--end", f"{span.end:g} s is not after the start", "Give a later time")
    return span


def _changed(config: Config, changes: Sequence[str]) -> Config:
    values = {}
    for change in changes:
        key, equals, text = change.partition("=")
        try:
            value = yaml.safe_load(text)
        except (yaml.YAMLError, ValueError, RecursionError):
            equals = ""
        if not equals:
            raise InputError("--set", printable(change), "this is not KEY=VALUE", "Write it as odometry.voxel_size=0.5")
        values[key.strip()] = value
    changed = with_changes(config, values, "--set") if changes else config
    _ = changed.wing
    return changed


def _export_time(text: str) -> float:
    try:
        if math.isfinite(time := float(text)):
            return time
    except ValueError:
        pass
    remedy = "Give seconds from the bag's beginning, as in the report's table of replans, or all"
    raise InputError("--export-replan", None, f"{printable(text)} is not a time", remedy)
