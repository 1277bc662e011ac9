"""What PX4's estimator makes of the odometry: gaps, relaunches and stamps."""

import math
from collections import deque
from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from tailsitter.px4 import odometry
from tailsitter.px4.protocol import Mode
from tailsitter.px4.status import BridgeState


def px4s_own(rig):
    return next(message for _, message in reversed(rig.received) if message.get_type() == "ODOMETRY")


def see_through(rig, change):
    """The bridge gets each estimate as `change` returns it."""
    estimate = rig.bridge.estimate
    rig.bridge.estimate = lambda now, state, force: estimate(now, change(state), force)


def height_error_after_a_gap(rig, lost):
    """In Hold, 300 m from the origin, with an odometry whose frame is tilted by a degree."""
    tilt = Rotation.from_euler("y", 1.0, degrees=True).as_matrix()
    see_through(rig, lambda s: replace(s, position=s.position + np.array([300, 0, 0]), attitude=tilt @ s.attitude))
    rig.take_off(8.0)
    rig.commands = False
    rig.run(2.0)
    rig.odometry, rig.autopilot.link_cut = lost != "odometry", lost == "link"
    rig.run(0.6)
    rig.odometry, rig.autopilot.link_cut = True, False
    errors = []
    for _ in range(200):
        rig.step()
        errors.append(-px4s_own(rig).z - rig.plant.position[2])
    return np.abs(errors[10:]).max()


@pytest.mark.parametrize("lost", ["odometry", "link"])
def test_px4s_height_does_not_jump_after_a_short_gap(rig, lost):
    assert height_error_after_a_gap(rig, lost) < 0.5


def test_it_would_if_the_gap_were_not_stretched(rig, monkeypatch):
    monkeypatch.setattr(odometry, "_HARMFUL_GAPS", (0.0, 0.0))
    assert height_error_after_a_gap(rig, "odometry") > 2.0


@pytest.mark.parametrize("degrees", [20, 170])
def test_a_relaunch_at_a_new_heading_is_soon_ready(rig, degrees):
    rig.run_until(BridgeState.READY, 10)
    rig.odometry = False
    rig.run(3)
    rig.restart_bridge()
    rig.odometry, turn = True, Rotation.from_euler("z", degrees, degrees=True).as_matrix()
    see_through(rig, lambda state: replace(state, attitude=turn @ state.attitude))
    reasons = set()
    rig.run_until(lambda: reasons.add(rig.status.reason) or rig.status.state is BridgeState.READY, 4.5)
    assert not any("SENS_BOARD_ROT" in reason for reason in reasons)
    w, x, y, z = px4s_own(rig).q
    assert Rotation.from_quat((x, y, z, w)).as_euler("ZYX", degrees=True)[0] == pytest.approx(-degrees, abs=5)


def test_px4_uses_the_odometrys_stamps_from_the_first_cruise_on(rig):
    """By its arrival, an estimate that is 80 ms old would be 1.2 m behind."""
    late = deque(maxlen=9)
    see_through(rig, lambda state: late.append(state) or late[0])
    rig.cruise()
    rig.run(2)
    assert rig.now < 20 and abs(px4s_own(rig).x - rig.plant.position[0]) < 0.5


def test_descend_is_told_from_land(rig):
    rig.take_off(12.0)
    rig.bridge_runs = False
    rig.run(12)
    rig.bridge_runs, rig.odometry = True, False
    rig.run(1.5)
    assert rig.status.mode is Mode.DESCEND and not math.isclose(rig.plant.velocity[2], 0, abs_tol=0.2)
