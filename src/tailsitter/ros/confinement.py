"""Keeping a simulation's DDS on this computer and in its own domain."""

import os
from pathlib import Path

from tailsitter.errors import InputError
from tailsitter.files.builtin import share_folder

_SOCKET_BUFFER = 4_000_000  # bytes, as in the profile
_MAX_DOMAIN = 232
# Each of these can lead past the loopback interface, and a discovery server also joins domains.
_WAYS_OUT = ("ROS_STATIC_PEERS", "ROS_DISCOVERY_SERVER", "FASTDDS_ENVIRONMENT_FILE", "CYCLONEDDS_URI")


def users_domain() -> int | None:
    text = os.environ.get("ROS_DOMAIN_ID", "")
    if text and not (text.isdecimal() and int(text) <= _MAX_DOMAIN):
        raise InputError("ROS_DOMAIN_ID", None, f"{text!r} is not a domain", f"Give 0 to {_MAX_DOMAIN}, or unset it")
    return int(text) if text else None


def local_environment() -> dict[str, str]:
    """To lay over the user's. Humble reads only ROS_LOCALHOST_ONLY, which on Jazzy overrules the range."""
    closed = {name: "" for name in _WAYS_OUT if name in os.environ}
    if "fastrtps" not in (os.environ.get("RMW_IMPLEMENTATION") or "fastrtps"):
        return closed | {"ROS_AUTOMATIC_DISCOVERY_RANGE": "LOCALHOST", "ROS_LOCALHOST_ONLY": "1"}
    # Over shared memory, a participant that joins or leaves holds the publishers up for tens of milliseconds.
    name = "fastdds_local.xml" if _has_large_socket_buffers() else "fastdds_local_shm.xml"
    profile = str(share_folder() / "config" / name)
    return closed | {
        "ROS_AUTOMATIC_DISCOVERY_RANGE": "SYSTEM_DEFAULT",
        "ROS_LOCALHOST_ONLY": "",
        "FASTRTPS_DEFAULT_PROFILES_FILE": profile,
        "FASTDDS_DEFAULT_PROFILES_FILE": profile,
    }


def _has_large_socket_buffers() -> bool:
    try:
        return all(int(Path(f"/proc/sys/net/core/{way}mem_max").read_text()) >= _SOCKET_BUFFER for way in "rw")
    except OSError:
        return False
