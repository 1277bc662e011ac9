"""MAVLink over UDP or a serial port. Nothing here blocks, and a port that fails is opened again."""

import os
import socket
from collections.abc import Iterable
from typing import Protocol

import serial

from tailsitter.px4.codec import Codec
from tailsitter.px4.protocol import Message
from tailsitter.px4.settings import udp_address

REOPEN_INTERVAL = 0.5  # s
_MAX_READS = 200  # in one call, so that a flood cannot starve the setpoints


class Transport(Protocol):
    """Anything that carries a link's bytes."""

    problem: str

    @property
    def descriptor(self) -> int | None: ...

    def read(self, now: float) -> bytes: ...

    def write(self, data: bytes) -> None: ...

    def close(self) -> None: ...


class Port:
    """Bytes over the link that `url` names. What cannot be sent at once is dropped: a late setpoint is a wrong one."""

    def __init__(self, url: str, baud: int) -> None:
        self._url, self._baud = url, baud
        self._address = udp_address(url)
        self._listens = url.startswith("udpin")
        self._peer = None if self._listens else self._address
        self._device: socket.socket | serial.Serial | None = None
        self._last_attempt: float | None = None
        self.problem = ""
        """Why the port is not open."""

    @property
    def descriptor(self) -> int | None:
        return None if self._device is None else self._device.fileno()

    def read(self, now: float) -> bytes:
        """What has arrived. This is also when a closed port is opened."""
        if self._device is None and (self._last_attempt is None or abs(now - self._last_attempt) >= REOPEN_INTERVAL):
            self._last_attempt = now
            self._open()
        chunks: list[bytes] = []
        try:
            while len(chunks) < _MAX_READS and (chunk := self._read_chunk()):
                chunks.append(chunk)
        except BlockingIOError:
            pass
        except OSError as error:
            self._fail(error)
        return b"".join(chunks)

    def write(self, data: bytes) -> None:
        try:
            if isinstance(self._device, socket.socket):
                if self._peer is not None:
                    self._device.sendto(data, self._peer)
            elif self._device is not None:
                os.write(self._device.fileno(), data)
        except BlockingIOError:
            pass
        except OSError as error:
            self._fail(error)

    def close(self) -> None:
        if self._device is not None:
            self._device.close()
            self._device = None

    def _open(self) -> None:
        try:
            if self._address is None:
                self._device = serial.Serial(self._url, self._baud, timeout=0, exclusive=True)
            else:
                self._device = udp = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
                udp.setblocking(False)
                if self._listens:
                    udp.bind(self._address)
                elif self._address[0].startswith("127."):
                    udp.bind(("127.0.0.1", 0))  # sending alone would bind to every interface
            self.problem = ""
        except (OSError, ValueError) as error:  # pyserial raises ValueError for a speed that the device refuses
            self._fail(error)

    def _read_chunk(self) -> bytes:
        if isinstance(self._device, socket.socket):
            chunk, sender = self._device.recvfrom(65536)
            if self._listens:
                self._peer = sender
            return chunk
        return b"" if self._device is None else os.read(self._device.fileno(), 4096)

    def _fail(self, error: Exception) -> None:
        self.problem = f"{self._url}: {getattr(error, 'strerror', None) or error}"
        self.close()


class Link:
    """Messages over the port that `url` names, or over a `transport` in its place."""

    def __init__(
        self, url: str, baud: int, system_id: int, component_id: int, transport: Transport | None = None
    ) -> None:
        self._port = transport or Port(url, baud)
        self._codec = Codec(system_id, component_id)

    @property
    def problem(self) -> str:
        """Why the port is not open, or an empty text."""
        return self._port.problem

    @property
    def descriptor(self) -> int | None:
        """The file descriptor to wait on for data. None while the port is closed, and it changes on reopening."""
        return self._port.descriptor

    def receive(self, now: float) -> list[Message]:
        return self._codec.decode(self._port.read(now))

    def send(self, messages: Iterable[Message]) -> None:
        for message in messages:
            self._port.write(self._codec.encode(message))

    def close(self) -> None:
        self._port.close()
