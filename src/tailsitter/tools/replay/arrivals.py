"""A bag's messages, in the order and at the times at which a rerun gets them."""

import heapq
import math
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

from tailsitter.messages import Fix, ImuSample, Scan
from tailsitter.rosdata.recording.bag import Bag, deserialize
from tailsitter.rosdata.wire import topics as wire
from tailsitter.stack import topics
from tailsitter.stack.lockstep import nanoseconds
from tailsitter.stack.topics import Topic
from tailsitter.tools.replay.fixes import Fixes
from tailsitter.tools.replay.sources import Outputs, Sensors, Span

RECORDED_TOPICS = (
    *(wire.MISSION_STATUS, wire.BRIDGE_STATUS, wire.GOAL, wire.EVENTS),
    *(wire.REQUEST, wire.PROPOSAL, wire.ANSWER),
)


class Arrival(NamedTuple):
    time: int  # ns
    topic: Topic[Any]  # a sample's is IMU and a fix's is GNSS, whichever device it is from
    value: Any


def as_flown(bag: Bag, sensors: Sensors, fixes: Fixes | None, outputs: Outputs, span: Span) -> Iterator[Arrival]:
    """Of a flight in lockstep, whose messages were each logged as they arrived."""
    channels = outputs.channels([*RECORDED_TOPICS, wire.IMPAIRMENTS])
    # The first release knows no other fault of a node, and its message has no stamp.
    is_first_release = wire.IMPAIRMENTS not in channels.values()
    cut = outputs.channel(wire.PLANNER_CUT.name, wire.PLANNER_CUT.type_name) if is_first_release else None
    optional = filter(None, (cut, fixes.channel if fixes else None))
    for entry in bag.entries({sensors.imu, sensors.lidar, *channels, *optional}, *span.in_bag(bag)):
        if entry.channel == cut:
            is_cut = getattr(deserialize(entry), "data", False)
            yield Arrival(entry.time, topics.IMPAIRMENTS, topics.PLANNER_STALLED if is_cut else topics.Impairments())
        elif fixes and entry.channel == fixes.channel:
            if (fix := fixes.decode(entry)) is not None:
                yield Arrival(entry.time, topics.GNSS, fix)
        elif entry.channel not in channels:
            if (value := sensors.decode(entry)) is not None:
                yield Arrival(entry.time, _topic_of(value), value)
        elif decoded := outputs.decode(entry, channels[entry.channel]):
            yield Arrival(entry.time, channels[entry.channel].topic, decoded[1])


def by_stamp(messages: Iterable[ImuSample | Scan], fixes: Iterable[Fix], outputs: Outputs) -> Iterator[Arrival]:
    """Of any other recording: as if everything had arrived with the first IMU sample from its stamp on."""
    sensed = ((each.time if isinstance(each, ImuSample) else -math.inf, _topic_of(each), each) for each in messages)
    recorded = outputs.stream_with_topics(outputs.channels(RECORDED_TOPICS))
    fixed = ((fix.time, topics.GNSS, fix) for fix in fixes)
    now, waiting = -math.inf, list[tuple[Topic[Any], Any]]()
    for time, topic, value in heapq.merge(recorded, fixed, sensed, key=lambda each: each[0]):
        waiting.append((topic, value))
        if topic is topics.IMU and time > now:
            now = time
            yield from (Arrival(nanoseconds(now), *each) for each in waiting)
            waiting.clear()


def _topic_of(value: ImuSample | Scan) -> Topic[Any]:
    return topics.IMU if isinstance(value, ImuSample) else topics.LIDAR
