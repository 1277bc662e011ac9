import os
import select
import socket
import tty
from contextlib import closing
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st
from px4.rig import free_udp_url

from tailsitter.errors import InputError
from tailsitter.files.schema import validate
from tailsitter.px4.codec import Codec
from tailsitter.px4.link import Link
from tailsitter.px4.protocol import mavlink
from tailsitter.px4.settings import Px4Settings, udp_address


def ping(number):
    return mavlink.MAVLink_timesync_message(0, number)


def numbers(messages):
    return [message.ts1 for message in messages]


def test_udp_finds_a_peer_that_comes_late_and_one_that_comes_back():
    url = free_udp_url()
    with closing(Link(url, 0, 1, 191)) as link:
        link.send([ping(0)])
        assert link.receive(0.0) == []
        for number in (1, 2):
            with closing(Link(url.replace("udpin", "udpout"), 0, 1, 1)) as peer:
                peer.receive(0.0)
                peer.send([ping(number)])
                assert numbers(link.receive(1.0)) == [number]
                link.send([ping(-number)])
                assert numbers(peer.receive(1.0)) == [-number]


def test_a_busy_port_is_reported_and_taken_once_free():
    url = free_udp_url()
    with closing(Link(url, 0, 1, 191)) as link:
        with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as squatter:
            squatter.bind(udp_address(url))
            link.receive(0.0)
            assert "in use" in link.problem
        link.receive(1.0)
        assert link.problem == ""


def test_a_serial_device_may_be_unplugged_and_plugged_in_again(tmp_path):
    path = tmp_path / "tty"
    with closing(Link(str(path), 921_600, 1, 191)) as link:
        assert link.receive(0.0) == [] and link.problem
        for now in (1, 2):
            far, near = os.openpty()
            tty.setraw(near)
            path.symlink_to(os.ttyname(near))
            assert link.receive(now) == [] and not link.problem
            os.write(far, Codec(1, 1).encode(ping(now)))
            select.select([near], [], [], 5)
            assert numbers(link.receive(now)) == [now]
            link.send([ping(7)])
            assert numbers(Codec(1, 1).decode(os.read(far, 100))) == [7]
            link.send([ping(7)] * 10_000)  # nobody reads these, and it must not block

            os.close(far)
            os.close(near)
            path.unlink()
            link.send([ping(8)])
            assert link.problem


@given(st.binary(max_size=400))
def test_decoding_recovers_from_noise(noise):
    codec = Codec(1, 1)
    codec.decode(noise)
    assert numbers(codec.decode(b"".join(codec.encode(ping(i)) for i in range(1, 61))))[-1] == 60


@pytest.mark.parametrize("url", ["", "tcp:127.0.0.1:1", "udpin:localhost:1", "udpin:127.0.0.1:70000", "udpin:14540"])
def test_a_bad_url_is_refused_with_a_remedy(url):
    with pytest.raises(InputError, match=r"url: .* is not a link\. Write udpin"):
        validate(Px4Settings, {"url": url}, Path("settings.yaml"))


def test_a_lost_or_spoilt_byte_costs_no_more_than_two_messages(rng):
    """pymavlink's own parser would lose all that a false length covers, which can outlast the link's time-out."""
    sender = Codec(1, 1)
    stream = b"".join(sender.encode(ping(int(rng.integers(2**62)))) for _ in range(40))
    for place in range(len(stream) // 2):
        for damage in (b"", b"\xfd", b"\xff"):
            assert len(Codec(1, 1).decode(stream[:place] + damage + stream[place + 1 :])) >= 38


@given(st.lists(st.integers(0, 2**62), max_size=20), st.integers(1, 60), st.booleans())
def test_messages_survive_any_splitting_in_either_protocol(values, size, is_old):
    sender, receiver = Codec(1, 1), Codec(1, 191)
    sender.speaks_mavlink_1 = is_old
    stream = b"".join(sender.encode(ping(value)) for value in values)
    parts = [stream[first : first + size] for first in range(0, len(stream), size)]
    assert numbers([message for part in parts for message in receiver.decode(part)]) == values
