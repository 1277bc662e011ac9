"""The versions of PX4 that the bridge flies, and how they differ."""

from typing import NamedTuple

from tailsitter.px4.protocol import Message


class Version(NamedTuple):
    major: int
    minor: int

    @classmethod
    def reported_in(cls, autopilot_version: Message) -> "Version":
        return cls(*autopilot_version.flight_sw_version.to_bytes(4, "big")[:2])

    def __str__(self) -> str:
        return f"v{self.major}.{self.minor}"

    @property
    def needs_nominal_fix(self) -> bool:
        """It uses an origin only once it has also seen a good fix."""
        return self < (1, 15)

    @property
    def bottom_throttle(self) -> int:
        """What its MANUAL_CONTROL says of a throttle stick at the bottom. The top is 1000."""
        return -1000 if self < (1, 16) else 0

    def needs(self, parameter: str) -> bool:
        """False for a parameter that this version lacks, or does without."""
        if parameter in _FOR_THE_NOMINAL_FIX:
            return self.needs_nominal_fix
        first, last = _NEEDED_IN.get(parameter, (self, self))
        return first <= self <= last


OLDEST, NEWEST = Version(1, 14), Version(1, 18)

_FOR_THE_NOMINAL_FIX = ("MAV_USEHILGPS", "SYS_HAS_GPS", "EKF2_REQ_GPS_H", "SENS_GPS_PRIME", "SENS_GPS_MASK")
_NEEDED_IN = {
    "EKF2_AVEL_DELAY": (OLDEST, OLDEST),
    "MC_YAW_TQ_CUTOFF": (Version(1, 16), NEWEST),
    "COM_RC_OVERRIDE": (OLDEST, Version(1, 17)),
    "MAN_OVERRIDE_SPD": (Version(1, 18), NEWEST),
}
