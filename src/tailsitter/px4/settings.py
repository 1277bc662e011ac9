"""How to reach PX4, and when to hand the aircraft over to it."""

from ipaddress import IPv4Address
from pathlib import Path
from typing import Annotated, Literal

from pydantic import Field, field_validator

from tailsitter.files.builtin import share_folder
from tailsitter.files.schema import Count, NeighbourFile, Number, Section, SettingError


def udp_address(url: str) -> tuple[str, int] | None:
    """The address in a UDP link's URL, or None for a serial device."""
    if url.startswith("/"):
        return None
    try:
        scheme, host, port = url.split(":")
        if scheme in ("udpin", "udpout") and 0 <= int(port) < 65536:
            return str(IPv4Address(host)), int(port)
    except ValueError:
        pass
    remedy = "Write udpin:IP:PORT or udpout:IP:PORT with a numeric address, or a serial device such as /dev/ttyTHS1"
    raise SettingError(None, f"{url[:60]!r} is not a link", remedy)


class Px4Settings(Section):
    """The bridge to the autopilot."""

    url: str = "udpin:127.0.0.1:14540"
    """udpin:IP:PORT to listen, udpout:IP:PORT to call, or the path of a serial device."""
    baud: Annotated[Count, Field(ge=230_400, le=12_000_000)] = 921_600
    """Speed of a serial link, bit/s. The bridge sends about 190,000, and PX4 140,000, or 210,000 with its IMU."""
    system_id: Annotated[Count, Field(ge=1, le=254)] = 1
    """PX4's MAV_SYS_ID."""
    component_id: Annotated[Count, Field(ge=2, le=255)] = 191
    """The bridge's own MAVLink component."""
    command_timeout: Annotated[Number, Field(ge=0.03, le=2)] = 0.1
    """Age at which a command or an estimate is stale and the standby takes over, s. Below PX4's COM_OF_LOSS_T."""
    link_timeout: Annotated[Number, Field(ge=0.15, le=2)] = 0.25
    """Time without an answer from PX4 after which the link is lost, s. Below PX4's COM_OF_LOSS_T."""
    fallback: Literal["hold", "land"] = "hold"
    """What follows the stop once the stack has lost the aircraft. Without odometry it is always a landing."""
    parameters: NeighbourFile | None = None
    """A QGroundControl file of the parameters that PX4 must have. The default is config/px4.params."""
    quiet_streams: bool = True
    """Turn off the telemetry that the bridge does not use. Set it to false if a ground station shares the link."""

    @field_validator("url")
    @classmethod
    def _is_link(cls, url: str) -> str:
        udp_address(url)
        return url

    @property
    def parameter_file(self) -> Path:
        return self.parameters or share_folder() / "config" / "px4.params"
