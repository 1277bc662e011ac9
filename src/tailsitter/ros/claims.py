"""Keeping a second stack, or a simulation, from starting beside the nodes that run on this computer.

A claim is the name of an abstract Unix socket. It needs no DDS, file or privilege, it is seen in every container on the
host's network, and the kernel withdraws it when its process ends, however that ends.
"""

import os
import re
import socket
import zlib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path

from tailsitter.errors import InputError
from tailsitter.names import NodeName
from tailsitter.px4.settings import udp_address
from tailsitter.ros.description import CLOCKS, PROGRAMS, Process

_NAME = re.compile(r" @tailsitter (\d+) (aircraft|simulation) (/\S*) (\w+) (\w+) (\d+)$", re.MULTILINE)
_MAX_NAMESPACE = 32  # characters; a socket's name has at most 107
_NO_LINK = "none"


@dataclass(frozen=True)
class Claim:
    domain: int
    is_simulated: bool
    namespace: str
    program: str
    link: str  # a digest
    pid: int = field(default_factory=os.getpid)

    @classmethod
    def of(cls, domain: int, is_simulated: bool, namespace: str, program: str, url: str) -> "Claim":
        """`url` is the stack's MAVLink link. Only the programs at its ends claim it."""
        namespace = f"/{namespace.strip('/')}"
        if len(namespace) > _MAX_NAMESPACE:
            namespace = f"{namespace[: _MAX_NAMESPACE - 9]}~{_digest(namespace)}"
        link = _digest(_endpoint(url)) if "url" in PROGRAMS[program].parameters else _NO_LINK
        return cls(domain, is_simulated, namespace, program, link)

    def __str__(self) -> str:
        owner = "a simulation's" if self.is_simulated else "the aircraft's"
        return f"{owner} {self.namespace.rstrip('/')}/{self.program} (process {self.pid}, ROS_DOMAIN_ID={self.domain})"

    def require_free(self, others: Iterable["Claim"]) -> None:
        for other in others:
            if clash := self._clash(other):
                raise InputError("cannot start", None, f"{other} runs on this computer already{clash[0]}", clash[1])

    @contextmanager
    def held(self) -> Iterator[None]:
        """It is staked before it is compared, so of two that start in one instant at least one sees the other."""
        kind = "simulation" if self.is_simulated else "aircraft"
        with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as stake:
            try:
                stake.bind(f"\0tailsitter {self.domain} {kind} {self.namespace} {self.program} {self.link} {self.pid}")
            except OSError:  # containers number their processes alike
                self.require_free([self])
            self.require_free(other for other in standing_claims() if other != self)
            yield

    def _clash(self, other: "Claim") -> tuple[str, str] | None:
        """The rest of the problem, and the remedy."""
        is_mixed, programs = self.is_simulated != other.is_simulated, {self.program, other.program}
        if self.domain == other.domain:
            if is_mixed and self.is_simulated:
                return ", and a simulation or a replay would join it", "Stop it first, or use another computer"
            if is_mixed:
                return ", and would feed the aircraft simulated data", "Stop it first"
            if programs <= set(CLOCKS) or (len(programs) == 1 and self.namespace == other.namespace):
                return "", "Stop it first, or give this one another ROS_DOMAIN_ID"
        if self.link == other.link != _NO_LINK and (is_mixed or programs == {NodeName.PX4_BRIDGE.value}):
            return ", on the same MAVLink link", "Stop it first, or give this one another url"
        return None


def require_room(processes: Iterable[Process], domain: int, namespace: str, url: str) -> None:
    """What each of them would find, before any is started."""
    standing = standing_claims()
    for process in processes:
        Claim.of(domain, process.is_simulated, namespace, process.name, url).require_free(standing)


def standing_claims() -> list[Claim]:
    table = Path("/proc/net/unix").read_text(errors="replace")
    return [
        Claim(int(domain), kind == "simulation", namespace, program, link, int(pid))
        for domain, kind, namespace, program, link, pid in sorted(_NAME.findall(table))
    ]


def _endpoint(url: str) -> str:
    """The same for every spelling of a link, and for both of its ends."""
    if (address := udp_address(url)) is None:
        return os.path.realpath(url)
    return str(address[1]) if url.startswith("udpin") or address[0].startswith("127.") else url


def _digest(text: str) -> str:
    return f"{zlib.crc32(os.fsencode(text)):08x}"
