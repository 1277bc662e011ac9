"""What a decoder has learnt about its stream, for the operator."""

from collections import Counter
from dataclasses import dataclass, field
from typing import Any

NANOSECONDS = 1_000_000_000  # in a second
_MAX_KINDS = 20


class MalformedError(ValueError):
    """A message that cannot be read. The text says why, without figures, so that like faults count as one kind."""


@dataclass
class DecoderFindings:
    messages: int = 0
    layout: str = ""  # how the stream is being read
    skipped: Counter[str] = field(default_factory=Counter)  # malformed messages, by reason
    oddities: Counter[str] = field(default_factory=Counter)  # messages that were read in spite of a fault
    doubts: dict[str, str] = field(default_factory=dict)  # by the setting that decides each
    lacks_point_times: bool = False  # whether the last cloud was taken as one instant

    def skip(self, reason: str) -> None:
        self.messages += 1
        self.skipped[reason if reason in self.skipped or len(self.skipped) < _MAX_KINDS else "other faults"] += 1

    def warnings(self) -> list[str]:
        """A sentence for each doubt and each kind of fault."""
        lines = [f"{doubt}. The setting sensors.{key} decides." for key, doubt in self.doubts.items()]
        lines += [f"Skipped {count} of {self.messages} messages: {why}." for why, count in self.skipped.items()]
        return lines + [f"In {count} of {self.messages} messages, {what}." for what, count in self.oddities.items()]


def stamp_of(message: Any) -> int:
    """The header's stamp, ns."""
    stamp = message.header.stamp
    return int(stamp.sec) * NANOSECONDS + int(stamp.nanosec)
