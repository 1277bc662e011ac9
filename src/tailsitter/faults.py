"""The faults that a mission file can ask the simulator for."""

import math
from enum import Enum
from typing import Annotated, NamedTuple

from pydantic import Field, model_validator

from tailsitter.files.schema import Number, Section, SettingError
from tailsitter.names import NodeName, TopicName

MISSION_START = 1.5  # s on the faults' clock, however long arming has taken


class FaultKind(str, Enum):
    LIDAR_SILENCE = "lidar_silence"
    IMU_SILENCE = "imu_silence"
    LATE_SCANS = "late_scans"
    REORDERING = "reordering"
    EMPTY_SCANS = "empty_scans"
    CLOCK_JUMP = "clock_jump"
    NAN = "nan"
    IMU_CLIPPING = "imu_clipping"
    IMU_BIAS = "imu_bias"
    SHORT_RANGE = "short_range"
    STRAY_RETURNS = "stray_returns"
    AIRFRAME_RETURNS = "airframe_returns"
    GNSS_LOSS = "gnss_loss"
    GNSS_JUMP = "gnss_jump"
    GUST = "gust"
    PLANNER_SILENCE = "planner_silence"
    NODE_STALL = "node_stall"
    NODE_KILL = "node_kill"
    TOPIC_DROP = "topic_drop"
    TOPIC_DELAY = "topic_delay"
    LINK_CUT = "link_cut"


class FaultSize(NamedTuple):
    meaning: str
    default: float
    least: float
    most: float


FAULT_SIZES = {
    FaultKind.LATE_SCANS: FaultSize("the delay, s", 0.2, 0, 10),
    FaultKind.REORDERING: FaultSize("the share of messages that are overtaken", 0.2, 0, 1),
    FaultKind.EMPTY_SCANS: FaultSize("the returns left in a scan", 20, 0, 20_000),
    FaultKind.CLOCK_JUMP: FaultSize("the step, s", 1, -2e9, 2e9),
    FaultKind.NAN: FaultSize("the share of samples and returns that are spoilt", 0.1, 0, 1),
    FaultKind.IMU_CLIPPING: FaultSize("the amplitude of the vibration, m/s²", 35, 0, 200),
    FaultKind.IMU_BIAS: FaultSize("the accelerometer's error, m/s²", 3, -30, 30),
    FaultKind.SHORT_RANGE: FaultSize("the range that is left, m", 8, 0, 100),
    FaultKind.STRAY_RETURNS: FaultSize("the false returns in a scan", 10, 0, 20_000),
    FaultKind.AIRFRAME_RETURNS: FaultSize("the false returns in a scan", 500, 0, 20_000),
    FaultKind.GNSS_JUMP: FaultSize("how far north the fixes are off, m", 20, -10_000, 10_000),
    FaultKind.GUST: FaultSize("its speed, m/s", 12, -40, 40),
    FaultKind.TOPIC_DROP: FaultSize("the share of messages that are lost", 1, 0, 1),
    FaultKind.TOPIC_DELAY: FaultSize("the delay, s", 0.2, 0, 10),
}
_TARGETS: dict[str, tuple[type[Enum], tuple[FaultKind, ...]]] = {
    "node": (NodeName, (FaultKind.NODE_STALL, FaultKind.NODE_KILL)),
    "topic": (TopicName, (FaultKind.TOPIC_DROP, FaultKind.TOPIC_DELAY)),
}


class Fault(Section):
    kind: FaultKind
    """What goes wrong."""
    time: Annotated[Number, Field(ge=0, le=86_400)]
    """When it begins, s on a clock that shows 1.5 as the mission starts."""
    duration: Annotated[Number, Field(gt=0, le=86_400)] | None = None
    """How long it lasts, s. The default is for good."""
    size: Number | None = None
    """How bad it is. Each kind has its own unit and default."""
    node: NodeName | None = None
    """The node that stalls or is killed."""
    topic: TopicName | None = None
    """The topic whose messages are dropped or delayed."""

    @model_validator(mode="after")
    def _target_suits_kind(self) -> "Fault":
        for key, (names, kinds) in _TARGETS.items():
            if self.kind in kinds and getattr(self, key) is None:
                remedy = f"Give one of {', '.join(name.value for name in names)}"
                raise SettingError(key, f"{self.kind.value} needs a {key}", remedy)
            if self.kind not in kinds and getattr(self, key) is not None:
                remedy = f"Remove it, or make the kind {' or '.join(kind.value for kind in kinds)}"
                raise SettingError(key, f"{self.kind.value} has no {key}", remedy)
        if self.kind == FaultKind.NODE_KILL and self.duration is not None:
            raise SettingError("duration", "a killed node never comes back", "Remove it, or make the kind node_stall")
        return self

    @model_validator(mode="after")
    def _size_suits_kind(self) -> "Fault":
        if self.size is None:
            return self
        if (size := FAULT_SIZES.get(self.kind)) is None:
            raise SettingError("size", f"{self.kind.value} has no size", "Remove it, or give a duration instead")
        if not size.least <= self.size <= size.most:
            remedy = f"Give {size.least:g} to {size.most:g} (for {self.kind.value}: {size.meaning})"
            raise SettingError("size", f"{self.size:g} is not allowed", remedy)
        return self

    @property
    def strength(self) -> float:
        """`size`, or the kind's default."""
        return FAULT_SIZES[self.kind].default if self.size is None else self.size

    @property
    def label(self) -> str:
        target = self.node or self.topic
        return f"{self.kind.value} of {target.value}" if target else self.kind.value

    def is_active(self, time: float) -> bool:
        return self.time <= time < self.time + (self.duration or math.inf)
