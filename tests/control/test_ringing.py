import numpy as np
import pytest

from tailsitter.control.ringing import Ringing


def after(ringing, frequency_hz, amplitude, seconds):
    for time in np.arange(0, seconds, 0.01):
        ringing.add(np.array([0.0, 0.0, amplitude * np.sin(2 * np.pi * frequency_hz * time), 0.0]))
    return ringing.caution


@pytest.mark.parametrize(("frequency_hz", "amplitude"), [(0.5, 1.0), (6.0, 0.1)])
def test_steering_and_small_jitter_are_no_ringing(frequency_hz, amplitude):
    assert after(Ringing(), frequency_hz, amplitude, 3) == 0


def test_ringing_is_answered_at_once_and_forgotten_slowly():
    ringing = Ringing()
    assert after(ringing, 6.0, 0.8, 0.5) > 2
    assert after(ringing, 0.0, 0.0, 2) > 1
    assert after(ringing, 0.0, 0.0, 15) == 0
