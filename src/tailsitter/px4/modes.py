"""PX4's flight modes. Every node knows them, and only the bridge needs MAVLink."""

from enum import Enum

_CUSTOM_MODE_ENABLED = 1  # of MAV_MODE_FLAG


class Mode(Enum):
    """(main, sub)."""

    UNKNOWN = (0, 0)
    MANUAL = (1, 0)
    ALTITUDE = (2, 0)
    POSITION = (3, 0)
    TAKEOFF = (4, 2)
    HOLD = (4, 3)
    MISSION = (4, 4)
    RETURN = (4, 5)
    LAND = (4, 6)
    DESCEND = (4, 20)  # PX4 reports it as LAND
    ACRO = (5, 0)
    OFFBOARD = (6, 0)
    STABILIZED = (7, 0)
    TERMINATION = (10, 0)

    @classmethod
    def _missing_(cls, value: object) -> "Mode":
        return cls.UNKNOWN

    @classmethod
    def from_heartbeat(cls, custom_mode: int) -> "Mode":
        return cls((custom_mode >> 16 & 0xFF, custom_mode >> 24))

    @property
    def custom_mode(self) -> int:
        return self.value[0] << 16 | self.value[1] << 24

    @property
    def command_values(self) -> tuple[int, int, int]:
        """The values of the MAV_CMD_DO_SET_MODE that selects this mode."""
        return (_CUSTOM_MODE_ENABLED, *self.value)

    def __str__(self) -> str:
        return self.name.capitalize()
