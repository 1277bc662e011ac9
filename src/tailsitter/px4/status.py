"""What the bridge tells the operator."""

from dataclasses import dataclass
from enum import Enum

from tailsitter.px4.protocol import Mode


class BridgeState(Enum):
    WAITING = "waiting"
    """Disarmed, and something forbids a start."""
    READY = "ready"
    ARMING = "arming"
    ARMED = "armed"
    """The motors idle until the first command."""
    FLYING = "flying"
    """Commands go to PX4."""
    HANDING_OVER = "handing over"
    HOLDING = "holding"
    """PX4 brakes and hovers, at the bridge's request."""
    LANDING = "landing"
    """PX4 lands, at the bridge's request."""
    RELEASED = "released"
    """The pilot or a PX4 failsafe has the aircraft. The bridge commands nothing until it is disarmed."""
    FINISHED = "finished"
    """Disarmed after a start. Another start is allowed."""

    @property
    def is_starting(self) -> bool:
        return self in (BridgeState.ARMING, BridgeState.ARMED)

    @property
    def takes_commands(self) -> bool:
        return self in (BridgeState.ARMED, BridgeState.FLYING)


@dataclass(frozen=True, slots=True)
class BridgeStatus:
    state: BridgeState
    reason: str
    """In plain words. After a flight, why it ended."""
    fault: bool
    """Whether a failure led to this state."""
    linked: bool
    """While false, `armed` and `mode` are the last that PX4 reported."""
    armed: bool
    mode: Mode
    full_thrust_accel: float
    """The thrust map: m/s² at full throttle."""
    command_age: float = 0.0
    """In flight, the usual time from an IMU sample to the setpoint made from it, s."""
