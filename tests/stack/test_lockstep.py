"""The scheduler, with toy nodes."""

import numpy as np
import pytest

from tailsitter.names import NodeName, ServiceName
from tailsitter.stack import topics
from tailsitter.stack.computer import Computer
from tailsitter.stack.journal import Journal
from tailsitter.stack.lockstep import Lockstep, nanoseconds
from tailsitter.stack.node import Node
from tailsitter.stack.topics import Diagnostic, Impairments, Level


class Relay(Node):
    """Maps each number that it gets, and passes it on."""

    def __init__(self, carrier, source):
        super().__init__(carrier)
        self.heard = []  # time and number
        self._in, self._out = self.inbox(source, wakes=True, is_regular=True), self.outbox(topics.LOCAL_MAP)
        carrier.serve(ServiceName.HOLD, lambda: "")

    def step(self):
        for number in self._in.take():
            self.heard.append((self.now(), number))
            self.carrier.begin_work()
            self.carrier.end_work("mapping")
            self._out.send(number)

    def diagnostic(self):
        return Diagnostic(Level.OK, "fine")


class Bench:
    def __init__(self, slowdown=0.0, seed=0, source=topics.IMU):
        self.lockstep, self.source = Lockstep(Journal(), Computer(slowdown, seed)), source
        self.relay = self.lockstep.add(NodeName.MAPPING, lambda carrier: Relay(carrier, source))
        self.sent = []
        self.lockstep.listen(topics.LOCAL_MAP, lambda number: self.sent.append((self.lockstep.time / 1e9, number)))
        self.lockstep.run_until(0)

    def impair(self, time, **impairments):
        self.lockstep.post(nanoseconds(time), topics.IMPAIRMENTS, Impairments(**impairments))
        return self

    def feed(self, count, period=0.1):
        for number in range(count):
            self.lockstep.post(nanoseconds((number + 1) * period), self.source, number)
        self.lockstep.run_until(nanoseconds(count * period + 2.0))
        return self

    @property
    def delays(self):
        return np.array([time - 0.1 * (number + 1) for time, number in self.sent])


def test_work_takes_time_in_proportion_to_the_slowdown():
    instant, usual, slow = (np.median(Bench(slowdown).feed(200).delays) for slowdown in (0, 1, 3))
    assert instant < 1e-5 and 0.008 < usual < 0.012
    assert slow == pytest.approx(3 * usual, rel=0.05)


def test_a_harder_problem_takes_longer():
    def usual(effort):
        computer = Computer(1.0)
        draws = computer.draws_for("test")
        return np.median([computer.duration("optimizer", effort, draws) for _ in range(101)])

    assert usual(4000) > 0.06 > 10 * usual(40)


def test_the_seed_alone_decides_the_times():
    assert Bench(1, seed=4).feed(20).sent == Bench(1, seed=4).feed(20).sent != Bench(1, seed=5).feed(20).sent


def test_a_busy_node_finds_as_many_messages_as_the_topic_keeps():
    queued, latest = (Bench(1, source=topic).feed(50, period=0.002) for topic in (topics.IMU, topics.REGISTERED_SCAN))
    assert [number for _, number in queued.sent] == list(range(50))
    assert 8 < len(latest.sent) < 16 and latest.sent[-1][1] == 49


def test_a_stalled_node_catches_up_and_a_killed_one_never_does():
    stalled = Bench().impair(0.25, stalled=(NodeName.MAPPING,)).impair(0.57).feed(8)
    assert [time for time, _ in stalled.relay.heard] == pytest.approx([0.1, 0.2, 0.57, 0.57, 0.57, 0.6, 0.7, 0.8])
    killed = Bench().impair(0.25, killed=(NodeName.MAPPING,)).impair(0.57).feed(8)
    assert len(killed.sent) == 2
    assert stalled.lockstep.call(ServiceName.HOLD) == ""
    assert killed.lockstep.call(ServiceName.HOLD) == "mapping does not answer"


def test_a_topic_is_delayed_or_loses_its_share_while_listeners_see_it_all():
    delayed = Bench().impair(0.25, delays={topics.IMU.name: 0.03}).impair(0.45).feed(6)
    assert delayed.delays == pytest.approx([0, 0, 0.03, 0.03, 0, 0], abs=1e-5)
    lossy, seen = Bench().impair(0.0, dropped_shares={topics.IMU.name: 0.3}), []
    lossy.lockstep.listen(topics.IMU, seen.append)
    assert 320 < len(lossy.feed(500).sent) < 380 and len(seen) == 500


def test_an_input_that_stops_is_reported():
    bench, texts = Bench(), []
    bench.lockstep.listen(topics.DIAGNOSTICS, lambda diagnostics: texts.append(diagnostics[0].text))
    bench.feed(3)
    assert list(dict.fromkeys(texts)) == ["fine", "nothing more on /livox/imu"]


def test_a_leap_of_decades_is_not_stepped_through():
    bench = Bench()
    bench.lockstep.post(nanoseconds(1.8e9), topics.IMU, 7)
    bench.lockstep.run_until(nanoseconds(1.8e9 + 1))
    assert bench.relay.heard == [(1.8e9, 7)]


def test_an_input_is_silent_after_a_second_and_a_half():
    inbox = Bench().feed(1).relay._in
    assert not inbox.is_silent(0.1 + 1.49) and inbox.is_silent(0.1 + 1.51)
