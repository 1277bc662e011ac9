"""MAVLink's frames. pymavlink's own parser trusts the length in a damaged one, and loses every frame that it covers."""

import re

from tailsitter.px4.protocol import Message, mavlink

_V1, _V2 = mavlink.PROTOCOL_MARKER_V1, mavlink.PROTOCOL_MARKER_V2
_MARKER = re.compile(b"[%s]" % bytes([_V1, _V2]))
_CHECKSUM = 2  # bytes


class Codec:
    """Messages to bytes and back, as one MAVLink component."""

    def __init__(self, system_id: int, component_id: int) -> None:
        self.speaks_mavlink_1 = False
        self._mavlink = mavlink.MAVLink(None, system_id, component_id)
        self._pending = bytearray()
        self._is_in_step = False  # whether a sound frame ended just before the pending bytes

    def encode(self, message: Message) -> bytes:
        frame: bytes = message.pack(self._mavlink, force_mavlink1=self.speaks_mavlink_1)
        self._mavlink.seq = (self._mavlink.seq + 1) % 256
        return frame

    def decode(self, data: bytes) -> list[Message]:
        """The messages that `data` completes. Damaged ones are dropped, and unknown ones have only their header."""
        pending, messages, start = self._pending, [], 0
        pending += data
        while marker := _MARKER.search(pending, start):
            self._is_in_step &= marker.start() == start
            start = marker.start()
            if (found := _header_at(pending, start)) is None:
                break
            header, length = found
            is_known = header.msgId in mavlink.mavlink_map
            # An unknown message has no checksum that we could test, so it counts only where a frame must begin.
            is_plausible = (is_known or self._is_in_step) and not header.incompat_flags & ~mavlink.MAVLINK_IFLAG_SIGNED
            if is_plausible and start + length > len(pending):
                break
            message = self._unpack(pending[start : start + length], header) if is_plausible else None
            self._is_in_step = message is not None
            messages += [] if message is None else [message]
            start += 1 if message is None else length
        else:
            self._is_in_step &= start == len(pending)
            start = len(pending)
        del pending[:start]
        return messages

    def _unpack(self, frame: bytearray, header: mavlink.MAVLink_header) -> Message | None:
        try:
            message = self._mavlink.decode(frame)
        except mavlink.MAVError:
            return None
        message._header = header  # pymavlink leaves an unknown message without one
        return message


def _header_at(data: bytearray, start: int) -> tuple[mavlink.MAVLink_header, int] | None:
    """And the whole frame's length; None until the header is complete."""
    size = mavlink.HEADER_LEN_V2 if data[start] == _V2 else mavlink.HEADER_LEN_V1
    if len(fields := data[start + 1 : start + size]) < size - 1:
        return None
    if data[start] == _V1:
        fields[1:1] = (0, 0)  # it has no flags
    payload, incompatible, compatible, sequence, system, component = fields[:6]
    kind = int.from_bytes(fields[6:], "little")
    signature = mavlink.MAVLINK_SIGNATURE_BLOCK_LEN if incompatible & mavlink.MAVLINK_IFLAG_SIGNED else 0
    header = mavlink.MAVLink_header(kind, incompatible, compatible, payload, sequence, system, component)
    return header, size + payload + _CHECKSUM + signature
