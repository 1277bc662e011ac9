"""What ends with a launch, and when. test_launch_files.py tries the same under `ros2 launch`."""

import signal
import subprocess
import sys

import pytest

from tailsitter.px4.protocol import Mode
from tailsitter.px4.status import BridgeState, BridgeStatus
from tailsitter.ros.dismissal import BRIDGE_LOST, NOTICE, Dismissal
from tailsitter.ros.tether import tethered


def status(state, armed):
    return BridgeStatus(state, "", fault=False, linked=True, armed=armed, mode=Mode.UNKNOWN, full_thrust_accel=20.0)


@pytest.mark.parametrize("news", [None, status(BridgeState.READY, False), status(BridgeState.FINISHED, False)])
def test_on_the_ground_a_node_ends_after_its_notice(news):
    dismissal = Dismissal()
    assert not dismissal.is_due(100.0, news)
    assert dismissal.is_due(100.0 + NOTICE, None)


@pytest.mark.parametrize(
    "busy", [status(BridgeState.ARMING, False), status(BridgeState.FLYING, True), status(BridgeState.WAITING, True)]
)
def test_a_node_stays_from_a_start_until_the_disarming(busy):
    dismissal = Dismissal()
    assert not dismissal.is_due(0.0, status(BridgeState.READY, False))
    assert not any(dismissal.is_due(0.5 + second, busy) for second in range(600))
    assert dismissal.is_due(600.0 + NOTICE, status(BridgeState.FINISHED, False))


def test_without_the_bridge_the_others_do_not_stay_for_ever():
    dismissal = Dismissal()
    assert not dismissal.is_due(0.0, status(BridgeState.FLYING, True))
    assert not dismissal.is_due(BRIDGE_LOST - 0.1, None)
    assert dismissal.is_due(BRIDGE_LOST + NOTICE, None)


@pytest.mark.parametrize("is_awaited", [True, False], ids=["later", "at once"])
def test_a_tethered_program_ends_with_its_killed_launcher(is_awaited):
    script = f"""if True:
        import os, signal, subprocess, sys
        from tailsitter.ros.tether import DISMISS, tethered
        child = subprocess.Popen(tethered(["sh", "-c", "{"echo; " * is_awaited}exec sleep 600"], DISMISS), stdout=-1)
        if {is_awaited}:
            child.stdout.readline()
        os.kill(os.getpid(), signal.SIGKILL)"""
    # This returns only when the last process that holds the pipe has ended.
    result = subprocess.run([sys.executable, "-c", script], capture_output=True, timeout=300)
    assert (result.returncode, result.stderr) == (-signal.SIGKILL, b"")


def test_a_program_that_cannot_be_run_says_so():
    result = subprocess.run(tethered(["/no/such/rviz2"], signal.SIGTERM), capture_output=True, text=True)
    assert result.returncode == 127 and "/no/such/rviz2 cannot be run" in result.stderr
