import math

import numpy as np
import pytest

from tailsitter.config import load_config
from tailsitter.messages import StateEstimate
from tailsitter.mission import Route
from tailsitter.supervision.geofence import Geofence
from tailsitter.supervision.inputs import Health
from tailsitter.supervision.mission_status import Phase
from tailsitter.supervision.state_machine import MissionStateMachine
from tailsitter.supervision.supervisor import Directive, Room, Supervisor
from tailsitter.supervision.table import Hazard, Response

FENCE = {"min": (-10, -10, -5), "max": (10, 10, 50)}
ROUTE = Route(start=(0, 0, 0), takeoff_height=4, guide_points=((5, 0, 4),), altitude_range=(3, 6), geofence=FENCE)


class Rig:
    """A supervisor among stages that are well, but for what `run` is told."""

    def __init__(self, is_flying=True):
        self.supervisor, self.now, self._seen_at, self._scan_time = Supervisor(ROUTE, 0.06), 0.0, {}, 0.0
        self._is_flying, self.stop_time = is_flying, 0.0
        self.run(1)

    def run(self, duration, silent=(), hazard=None, error=0.0, x=0.0):
        supervisor, position = self.supervisor, np.array([x, 0.0, 4.0])
        for _ in range(round(50 * duration)):
            now = self.now = self.now + 0.02
            self._seen_at |= {hazard: now} if hazard else {}
            self._scan_time = self._scan_time if "lidar" in silent else now
            supervisor.hear_health(Health(self._scan_time, self._seen_at, self._scan_time))
            if "imu" not in silent:
                supervisor.hear_estimate(StateEstimate(now, position, np.zeros(3), np.eye(3), np.zeros(3)))
            if not {"planner", "lidar"} & set(silent):
                supervisor.hear_planner(now, Phase.FLYING)
            if self._is_flying:
                supervisor.hear_controller(error, np.array([0.0, 0.0, 4.0]), self.stop_time, False)
            supervisor.step(now)
        return supervisor.directive.response

    def events(self):
        return [(event.hazard, event.response) for event in self.supervisor.take_events()]


def test_a_sound_flight_is_left_alone():
    rig = Rig()
    assert rig.run(5) == Response.NONE
    assert not rig.events()


def test_a_hold_is_lifted_once_the_hazard_has_stayed_away():
    rig = Rig()
    assert rig.run(0.3, silent=["lidar"]) == Response.NONE
    assert rig.run(0.7, silent=["lidar"]) == Response.HOLD
    assert rig.run(0.9) == Response.HOLD
    assert rig.run(0.2) == Response.NONE
    assert rig.events() == [("lidar_silent", "hold"), ("lidar_silent", "cleared")]


def test_a_lasting_fault_escalates_and_the_planner_is_not_blamed():
    rig = Rig()
    rig.run(16, silent=["lidar"])
    assert rig.events() == [("lidar_silent", response) for response in ("hold", "land", "hand over")]
    assert not rig.supervisor.directive.trusts_odometry


def test_a_flickering_fault_escalates_too():
    rig = Rig()
    for _ in range(6):
        rig.run(0.1, hazard=Hazard.IMU_CLIPPING)
        response = rig.run(0.6)
    assert response == Response.LAND


def test_a_landing_is_not_called_off_and_does_not_last_for_ever():
    rig = Rig()
    rig.run(4, silent=["lidar"])
    assert rig.run(55) == Response.LAND
    assert rig.run(6) == Response.HAND_OVER
    assert rig.supervisor.directive.reason == "no usable scan from the LiDAR, then the landing is overdue"


def test_repeated_holds_end_the_mission():
    rig, after = Rig(), []
    for _ in range(5):
        rig.run(0.1, error=1.0)
        after.append(rig.run(2))
    assert after == [Response.NONE] * 4 + [Response.STOP]


@pytest.mark.parametrize("fault", [{"silent": ["imu"]}, {"x": math.nan}])
def test_without_estimates_it_holds_and_lands_unless_they_come_back(fault):
    rig = Rig()
    assert rig.run(0.08, **fault) == Response.NONE
    assert rig.run(0.04, **fault) == Response.HOLD and not rig.supervisor.directive.trusts_odometry
    assert rig.run(1.1) == Response.NONE and rig.supervisor.directive.trusts_odometry
    assert rig.run(1.7, **fault) == Response.LAND


def test_its_own_stall_is_not_blamed_on_the_sensors_or_the_planner():
    rig = Rig()
    rig.now += 2.0
    assert rig.run(0.06, silent=["imu", "lidar"]) == Response.NOTE
    assert rig.run(2) == Response.NONE
    assert rig.events() == [("mpc_stalled", "note"), ("mpc_stalled", "cleared")]


@pytest.mark.parametrize(
    ("time_to_spare", "stop_time", "lands_after"), [(0, 0, 0.35), (0.8, 0, 1.15), (0, 2, 1), (9, 0, 1.85)]
)
def test_the_room_around_the_stop_decides_how_long_it_waits_for_scans(time_to_spare, stop_time, lands_after):
    rig = Rig()
    rig.stop_time = stop_time
    rig.supervisor.hear_room(Room(time_to_spare))
    assert rig.run(lands_after - 0.05, silent=["lidar"]) < Response.LAND
    assert rig.run(0.1, silent=["lidar"]) == Response.LAND


def test_a_small_tracking_error_is_a_hazard_where_there_is_no_room_for_it():
    rig = Rig()
    assert rig.run(1, error=0.25) == Response.NONE
    rig.supervisor.hear_room(Room(is_used_up=True))
    assert rig.run(0.02, error=0.25) == Response.HOLD and rig.events() == [("no_room", "hold")]


def test_the_odometry_is_still_judged_after_a_hand_over():
    rig = Rig()
    assert rig.run(11, silent=["planner"]) == Response.HAND_OVER and rig.supervisor.directive.trusts_odometry
    rig.run(0.5, silent=["lidar"])
    assert not rig.supervisor.directive.trusts_odometry


@pytest.mark.parametrize(("fault", "patience"), [({"silent": ["planner"]}, 10), ({"error": 6.0}, 0.9)])
def test_the_autopilot_keeps_sound_odometry(fault, patience):
    rig = Rig()
    assert rig.run(patience, **fault) == Response.HOLD
    assert rig.run(1, **fault) == Response.HAND_OVER
    assert rig.supervisor.directive.trusts_odometry


@pytest.mark.parametrize(
    ("hazard", "harmless", "harmful"),
    [
        ("imu_silent", (0.08, {"silent": ["imu"]}), (0.12, {"silent": ["imu"]})),
        ("lidar_silent", (0.34, {"silent": ["lidar"]}), (0.38, {"silent": ["lidar"]})),
        ("planner_silent", (0.64, {"silent": ["planner"]}), (0.7, {"silent": ["planner"]})),
        ("off_track", (1, {"error": 0.74}), (0.02, {"error": 0.76})),
        ("out_of_control", (2, {"error": 4.9}), (1.1, {"error": 5.1})),
        ("out_of_control", (0.9, {"error": math.inf}), (1.1, {"error": math.inf})),
    ],
)
def test_a_sign_is_what_the_manual_says(hazard, harmless, harmful):
    for (duration, fault), is_seen in ((harmless, False), (harmful, True)):
        rig = Rig()
        rig.run(duration, **fault)
        assert (hazard in dict(rig.events())) == is_seen


def test_leaving_the_geofence_ends_the_mission():
    rig = Rig()
    rig.run(0.1, x=11.0)
    assert rig.run(3) == Response.STOP


def test_on_the_ground_a_fault_only_delays_the_start():
    assert not Supervisor(ROUTE, 0.06).step(0.0).allows_start
    rig = Rig(is_flying=False)
    assert rig.run(20, silent=["imu", "lidar"]) == Response.HOLD
    rig.run(1.1)
    assert rig.supervisor.directive.allows_start


def test_the_fence_binds_the_stop_in_hand_but_its_floor_no_take_off_or_landing():
    def is_left(z, stop_x=0.0, is_landing=False):
        return fence.is_left(np.array([0.0, 0.0, z]), np.array([stop_x, 0.0, z]), is_landing)

    fence = Geofence(ROUTE)
    assert not any(is_left(z) for z in (0.0, 2.05, 1.95, 4.0, 6.9, 2.1))
    assert is_left(1.9)
    assert is_left(7.1)
    assert is_left(4.0, stop_x=10.5)
    assert not is_left(0.0, is_landing=True)


@pytest.mark.parametrize(("is_held_by_operator", "phase"), [(False, Phase.TAKING_OFF), (True, Phase.HOLDING)])
def test_only_the_supervisors_own_hold_is_lifted(is_held_by_operator, phase):
    config = load_config()
    mission = MissionStateMachine(config, config.planner, ROUTE)
    mission.start()
    if is_held_by_operator:
        mission.hold()
    mission.obey(Directive(Response.HOLD, "a fault"))
    assert mission.status.phase == Phase.HOLDING
    mission.obey(Directive())
    assert mission.status.phase == phase


def test_a_lagging_loop_is_left_to_the_autopilot_which_keeps_the_odometry():
    rig = Rig()
    rig.supervisor.hear_loop_lag(0.045)
    assert rig.run(2) == Response.NONE
    rig.supervisor.hear_loop_lag(0.06)
    rig.run(10.1)
    assert rig.events() == [("slow_loop", response) for response in ("note", "hold", "hand over")]
    assert rig.supervisor.directive.trusts_odometry


def test_only_an_unbroken_run_of_late_plans_is_a_hazard():
    rig = Rig()

    def after(*margins):
        for margin in margins:
            rig.supervisor.hear_proposal(rig.now + margin)
        return rig.run(0.02)

    assert after(*[-0.01] * 9, 0.01, *[-0.01] * 9) == Response.NONE
    assert after(-0.01) == Response.HOLD


def test_a_passing_doubt_does_not_cut_the_autopilot_off_from_the_odometry():
    rig = Rig()
    rig.run(0.8, error=6.0)
    rig.run(0.04, error=6.0, hazard=Hazard.DIVERGING)
    assert rig.run(0.3, error=6.0) == Response.HAND_OVER
    assert rig.supervisor.directive.trusts_odometry


@pytest.mark.parametrize(("apart", "response"), [(74, Response.STOP), (76, Response.HOLD)])
def test_holds_count_as_repeated_only_within_five_minutes(apart, response):
    rig = Rig()
    for _ in range(4):
        rig.run(0.1, error=1.0)
        rig.run(1.1)
        rig.now += apart - 1.4
        rig.run(0.2)
    assert rig.run(0.1, error=1.0) == response


def test_the_most_severe_response_wins_whichever_came_first():
    rig = Rig()
    assert rig.run(0.1, hazard=Hazard.IMU_GAP) == Response.NOTE
    assert rig.run(0.1, error=1.0) == Response.HOLD
    assert rig.run(0.1, hazard=Hazard.CLOCK_JUMP) == Response.HOLD
    assert rig.supervisor.directive.reason == "large tracking error"


def test_after_its_own_stall_it_is_lenient_briefly_and_still_hears_the_odometry():
    rig = Rig()
    rig.now += 0.12
    assert rig.run(0.1, error=1.0) == Response.NOTE and rig.run(0.06, error=1.0) == Response.HOLD
    rig.now += 0.12
    assert rig.run(0.02, hazard=Hazard.DRIFTING) == Response.LAND


def test_a_standby_that_flies_holds_the_mission_and_in_the_end_keeps_the_aircraft():
    rig = Rig()
    rig.supervisor.hear_standby(True)
    rig.run(15.1)
    assert rig.events() == [("standby", "hold"), ("standby", "hand over")]


def test_without_a_geofence_the_altitude_range_still_binds():
    fence = Geofence(ROUTE.model_copy(update={"geofence": None}))
    points = [np.array([1e4, 0.0, z]) for z in (6.9, 7.1, 2.1, 1.9)]
    assert [fence.is_left(point, point, False) for point in points] == [False, True, False, True]


@pytest.mark.parametrize(
    ("response", "phase"),
    [
        (Response.NOTE, Phase.TAKING_OFF),
        (Response.STOP, Phase.STOPPED),
        (Response.LAND, Phase.LANDING),
        (Response.HAND_OVER, Phase.STOPPED),
    ],
)
def test_the_mission_flies_on_after_a_note_and_never_after_a_stop(response, phase):
    config = load_config()
    mission = MissionStateMachine(config, config.planner, ROUTE)
    mission.start()
    for directive in (Directive(response, "a fault"), Directive()):
        mission.obey(directive)
        assert mission.status.phase == phase
