"""The stop in hand is flown from 15 m/s without the odometry or the controller. `pytest -s` prints how well."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from tailsitter.flight_log import Outcome

FAST = {"guide_points": [[120, 0, 3]], "max_speed": 15, "start": [0, 0, 3], "altitude_range": [2, 5]}


def at(track, time):
    return np.array([np.interp(time, track.time, axis) for axis in track.position.T])


def true_place(log, point, time):
    """Of a point in `odom`. A flawed mounting turns that frame, and the map and the stop with it."""
    estimated, true = at(log.estimate, time), at(log.truth, time)
    turn = Rotation.align_vectors(true - log.truth.position[0], estimated - log.estimate.position[0])[0]
    return true + turn.apply(point - estimated)


@pytest.mark.parametrize("carried", ["lockstep", pytest.param("px4", marks=pytest.mark.slow)], indirect=True)
@pytest.mark.parametrize("node", ["odometry", "mpc"])
def test_a_node_killed_at_full_speed_ends_within_a_metre_of_the_stop_in_hand(carried, config, node):
    station = carried(FAST)
    station.watch_plans()
    station.until(lambda: station.speed > 14.7)
    station.kill(node)
    station.until(lambda: station.says("px4_bridge", "stopped"))
    committed = station.committed
    log = station.finish(config)
    assert log.outcome == Outcome.STOPPED, log.reason

    lost_at = next(event.time for event in log.events if "bridge on standby" in event.text) - 0.1
    speed = np.interp(lost_at, log.truth.time, np.linalg.norm(log.truth.velocity, axis=1))
    known_at = min(lost_at, log.estimate.time[-1])  # a killed process loses the end of its journal
    stop = true_place(log, committed.end.position, known_at)
    stopped = np.linalg.norm(at(log.truth, committed.end_time) - stop)
    ended = np.linalg.norm((log.truth.position[-1] - stop)[: 2 if node == "odometry" else 3])
    print(f"\n{node} lost at {speed:.1f} m/s: {stopped:.2f} m from the stop in hand, and {ended:.2f} m in the end")
    assert speed > 14
    assert stopped < 1 and ended < 1
    assert log.reason.endswith("the bridge landed the aircraft") == (node == "odometry")
