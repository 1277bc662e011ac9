"""What the bridge tells the operator."""

from dataclasses import dataclass
from enum import Enum

from tailsitter.px4.modes import Mode


class BridgeState(Enum):
    WAITING = "waiting"
    """Disarmed, and something forbids a start."""
    READY = "ready"
    ARMING = "arming"
    ARMED = "armed"
    """The motors idle until the first command."""
    FLYING = "flying"
    """Commands go to PX4."""
    STANDBY = "on standby"
    """The bridge flies the stop in hand on PX4's estimate. Commands are used again if they come back."""
    RESCUING = "rescuing"
    """The same for good. It then hands over, lands, or hovers where PX4 would have too little room."""
    KILLED = "killed"
    """The kill switch has been on. Thrust stays at zero until PX4 disarms, unless it is released in a fall."""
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
        return self in (BridgeState.ARMED, BridgeState.FLYING, BridgeState.STANDBY)

    @property
    def is_covered(self) -> bool:
        """By the bridge's own controller."""
        return self in (BridgeState.STANDBY, BridgeState.RESCUING)

    @property
    def is_flown_from_here(self) -> bool:
        """By setpoints from this computer, and not by PX4 or the pilot."""
        return self is BridgeState.FLYING or self.is_covered

    @property
    def is_before_flight(self) -> bool:
        return self.is_starting or self in (BridgeState.WAITING, BridgeState.READY, BridgeState.FINISHED)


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
    trusts_odometry: bool = True
    """While false, no command that rests on it is used, and PX4 gets only what scans still hold of it."""
    has_lift: bool = False
    """Whether a setpoint of the last half second bore much of the weight. Then the aircraft has not landed."""
    lacks_px4s_estimate: bool = False
    """In flight. The standby cannot fly without it."""
    hovers: bool = False
    """Whether the standby keeps the aircraft where it has stopped, as PX4's Hold would have too little room."""
    battery: float | None = None
    """The share of the battery that is left, if PX4 knows."""
