"""Finding a bag's GNSS receiver, and reading its fixes."""

from collections.abc import Iterator

from tailsitter.messages import Fix
from tailsitter.odometry.gnss import is_sound
from tailsitter.rosdata.recording.bag import Bag, deserialize
from tailsitter.rosdata.recording.storage import Channel, Entry
from tailsitter.rosdata.wire import topics
from tailsitter.rosdata.wire.topics import RosTopic
from tailsitter.tools.replay.sources import Outputs, Span, choose


class Fixes:
    def __init__(self, bag: Bag, channel: Channel, others: int = 0) -> None:
        """`others` counts the receivers that were passed over without the user's word."""
        self.channel, self.others = channel, others
        self.count = self.skipped = 0  # messages read: with a usable fix, and without
        self.first_time: float | None = None  # s
        self._bag, self._topic = bag, topics.GNSS if channel.type_name == topics.GNSS.type_name else topics.PX4_GNSS

    @classmethod
    def find(cls, bag: Bag, outputs: Outputs, own: RosTopic[Fix], wanted: str | None) -> "Fixes | None":
        """`own` is the topic that the airframe flies on. Of several others, the busiest is taken."""
        counts = bag.contents.counts
        ours = outputs.channels([topics.GNSS, topics.PX4_GNSS])
        candidates = sorted({*ours, *(each for each in counts if each.type_name == topics.GNSS.type_name)})
        if wanted is not None:
            return cls(bag, choose(bag, candidates, wanted, "GNSS", "--gnss-topic"))
        if flown := outputs.channel(own.name, own.type_name):
            return cls(bag, flown)
        return cls(bag, max(candidates, key=counts.__getitem__), len(candidates) - 1) if candidates else None

    def stream(self, span: Span) -> Iterator[Fix]:
        return filter(None, map(self.decode, self._bag.entries({self.channel}, *span.in_bag(self._bag))))

    def decode(self, entry: Entry) -> Fix | None:
        assert self._topic.decode is not None
        try:
            fix = None if (message := deserialize(entry)) is None else self._topic.decode(message)
        except ValueError:
            fix = None
        if fix is None:
            self.skipped += 1
        elif is_sound(fix):
            self.count, self.first_time = self.count + 1, self.first_time if self.count else fix.time
        else:  # the odometry leaves it out, as it did in flight
            self.skipped += 1
        return fix
