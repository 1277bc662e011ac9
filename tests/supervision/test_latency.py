from itertools import pairwise

import pytest

from tailsitter.supervision.latency import Latency


def after(*cycles, least=0.06):
    latency, seconds = Latency(least), []
    for taken in cycles:
        latency.add(taken)
        seconds.append(latency.seconds)
    return seconds


def test_a_quick_computer_and_a_single_stall_leave_the_least():
    assert set(after(*[0.02] * 50, 2.0, *[0.02] * 50)) == {0.06}


def test_slow_cycles_raise_it_at_once_and_it_comes_back_in_small_steps():
    seconds = after(0.1, 0.1, *[0.01] * 150)
    assert seconds[1] == pytest.approx(0.13) and seconds[-1] == 0.06
    assert max(a - b for a, b in pairwise(seconds)) < 0.01


def test_a_brief_stall_is_forgotten_within_five_seconds_but_regular_ones_are_not():
    assert after(0.25, 0.25, *[0.01] * 50)[-1] == 0.06
    assert after(*[0.1, *[0.01] * 19] * 6)[-1] == pytest.approx(0.13)


def test_it_grows_only_so_far_unless_the_user_asks_for_more():
    assert after(2.0, 2.0)[-1] == 0.3 and after(2.0, 2.0, least=0.4)[-1] == 0.4
