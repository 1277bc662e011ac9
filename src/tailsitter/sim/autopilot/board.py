"""The flight controller that a simulated autopilot stands for: its firmware, its sensors and its owner's settings."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from tailsitter.px4.parameters import read_parameters
from tailsitter.px4.settings import Px4Settings
from tailsitter.px4.versions import Version
from tailsitter.sim.simulator import STEP_RATE

RADIO_CHANNELS = ("ROLL", "PITCH", "THROTTLE", "YAW", "KILL_SW")
_SIMULATED_IMU_ID = 1310988
# One IMU, a barometer and a radio. No compass, power module, log card or load monitor.
_HARDWARE = {
    "SYS_AUTOSTART": 4001,
    "MAV_TYPE": 2,
    "CA_AIRFRAME": 0,
    "CAL_ACC0_ID": _SIMULATED_IMU_ID,
    "CAL_GYRO0_ID": _SIMULATED_IMU_ID,
    "IMU_INTEG_RATE": STEP_RATE,
    "RC_CHAN_CNT": len(RADIO_CHANNELS),
    **{f"RC_MAP_{name}": channel for channel, name in enumerate(RADIO_CHANNELS, start=1)},
    "COM_CPU_MAX": -1.0,
    "COM_RAM_MAX": -1.0,
    "COM_ARM_SDCARD": 0,
    "CBRK_SUPPLY_CHK": 894281,
    "MAV_PROTO_VER": 2,
}


@dataclass(frozen=True)
class Board:
    version: Version = field(default=Version(1, 17))
    """Of the embedded autopilot. A PX4 program has its own."""
    changes: Mapping[str, float] = field(default_factory=dict)
    """To its parameters, made after the settings' file was loaded."""
    has_receiver: bool = False
    """For GNSS, which never gets a fix."""

    def parameters(self, settings: Px4Settings) -> dict[str, float]:
        loaded = {each.name: each.value for each in read_parameters(settings.parameter_file)}
        return {**_HARDWARE, "MAV_SYS_ID": settings.system_id, **loaded, **self.changes}
