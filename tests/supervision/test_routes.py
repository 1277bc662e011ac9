"""Climbs, gaps, zones, skips and returns, on exact maps and with perfect tracking."""

import numpy as np
import pytest
from grids import map_of
from supervision.dry import Dry, is_fast

from tailsitter.geometry.fence import depths_of, fence_of
from tailsitter.geometry.frames import Frame, Georeference
from tailsitter.mission import Route
from tailsitter.planning.fence_ways import FenceWays
from tailsitter.planning.homeward import way_home
from tailsitter.supervision.inputs import Health
from tailsitter.supervision.mission_status import Phase
from tailsitter.supervision.supervisor import Directive
from tailsitter.supervision.table import Response

GROUND, BLOCK = ((-16, -16, 0), (16, 16, 0)), ((-3, -2, -2), (1, 2, 9))
ORIGIN = {"latitude": 47, "longitude": 8, "altitude": 400}


def hall_with_door(width):
    walls = [((-14.4, y, -2), (3, y, 9)) for y in (-4, 4)] + [((x, -4, -2), (x, 4, 9)) for x in (-14.4, 3)]
    return map_of([*walls, ((-6, -4, -2), (-6, 1 - width / 2, 9)), ((-6, 1 + width / 2, -2), (-6, 4, 9))])


def by_gnss(frame=None):
    return Health(georeference=Georeference((47, 8, 400), frame or Frame(), 1.2, 0.01), is_held_by_gnss=True)


def is_landing(dry):
    return dry.mission.phase == Phase.LANDING or dry.mission.status.is_over


def test_it_climbs_over_a_wall_that_it_cannot_go_round(airframe):
    fence = {"min": (-15, -6, 0), "max": (15, 6, 12)}
    dry = Dry(airframe, [(0, 0, 3)], map_of([((-7, -16, 0), (-6, 16, 6))]), altitude_range=(1, 9), geofence=fence).run()
    assert dry.mission.status.is_complete and dry.positions[:, 2].max() > 6.6


def test_it_creeps_through_a_door_that_no_corridor_fits(airframe):
    dry = Dry(airframe, [(0, 0, 3)], hall_with_door(1.6)).run()
    in_door = np.abs(dry.positions[:, 0] + 6).argmin()
    assert dry.mission.status.is_complete and abs(dry.positions[in_door, 1] - 1) < 0.05 and dry.speeds[in_door] < 0.75


@pytest.mark.parametrize(("width", "straying"), [(1.2, 0.0), (1.6, 0.2)])
def test_a_door_is_refused_within_seconds_if_it_leaves_less_than_the_aircraft_strays(airframe, width, straying):
    dry = Dry(airframe, [(0, 0, 3)], hall_with_door(width))
    dry.run(lambda dry: dry.plans).offset = np.array([0.0, 0.0, straying])
    assert "m are needed" in dry.run().mission.status.reason and dry.time < 20
    assert dry.positions[:, 0].max() < -6.6 + 1e-6


def test_every_stop_in_hand_keeps_inside_the_zones(airframe):
    zones = {
        "keep_in": [{"corners": [(-14, -2), (14, -2), (14, 12), (0, 9), (-14, 12)]}],
        "keep_out": [{"centre": (0, 0), "radius": 5}],
    }
    dry = Dry(airframe, [(12, 0, 3)], map_of([]), **zones).run()
    fence = Route(start=(-12, 0, 3), guide_points=[(12, 0, 3)], altitude_range=(1, 5), **zones).fence
    assert dry.mission.status.is_complete
    for _, _, plan in dry.plans:
        times = np.linspace(plan.committed.start_time, plan.committed.end_time, 200)
        assert depths_of(fence, plan.committed.derivatives_at(times)[:, 0].copy()).min() > 0.25


def test_each_leg_keeps_its_own_speed_without_a_stop_between(airframe):
    dry = Dry(airframe, [(12, 0, 3), (23, 0, 3)], map_of([], across=260), leg_speeds=(9, 3)).run()
    x = dry.positions[:, 0]
    assert 8.8 < dry.speeds.max() < 9.02 and dry.speeds[x > 14].max() < 3.05
    assert dry.speeds[(x > -8) & (x < 20)].min() > 2


@pytest.mark.parametrize("on_blocked", ["stop", "skip"])
def test_a_blocked_guide_point_is_skipped_only_on_request_and_then_reported(airframe, on_blocked):
    dry = Dry(airframe, [(-1, 0, 3), (10, 0, 3)], map_of([BLOCK]), on_blocked=on_blocked).run()
    status, skips = dry.mission.status, on_blocked == "skip"
    assert status.is_complete == skips and status.skipped == (1,) * skips and "guide point 1" in status.reason
    assert dry.time < 16 and any("inside an obstacle" in event for event in dry.events)


def test_from_the_ground_it_lifts_off_without_being_told_how_far(airframe):
    dry = Dry(airframe, [(0, 0, 3)], map_of([GROUND]), height=0.55, altitude_range=(0, 5)).run()
    assert dry.mission.status.is_complete and dry.positions[dry.positions[:, 0] > -11.9, 2].min() > 1.8


def test_a_return_goes_round_obstacles_and_lands_at_home_without_claiming_the_mission(airframe):
    dry = Dry(airframe, [(8, 0, 3), (12, 12, 3)], map_of([GROUND, BLOCK]))
    dry.run(lambda dry: dry.mission.status.guide_points_passed)
    assert dry.mission.return_home() and dry.run(is_landing).mission.confirm_landing()
    status = dry.mission.status
    assert np.allclose(dry.positions[-1], (-12, 0, 3), atol=0.2) and status.reason == "called back; landed at home"
    assert not status.is_complete and status.is_returning and status.guide_points_passed == 1


def test_a_return_waits_out_the_supervisors_hold_and_yields_to_its_stop(airframe):
    mission = Dry(airframe, [(12, 0, 3)], map_of([])).run(is_fast).mission
    mission.obey(Directive(Response.HOLD, "a fault"))
    assert mission.return_home() and mission.phase == Phase.HOLDING
    mission.obey(Directive())
    assert mission.phase == Phase.FLYING and mission.status.is_returning
    mission.obey(Directive(Response.STOP, "a worse one"))
    assert not mission.return_home()


@pytest.mark.parametrize(("charge", "is_home"), [(0.14, True), (0.05, False)])
def test_a_low_battery_returns_and_an_empty_one_lands_where_it_is(airframe, charge, is_home):
    dry = Dry(airframe, [(12, 0, 3), (12, 12, 3), (-12, 12, 3)], map_of([GROUND])).run(is_fast)
    dry.mission.charge = charge
    dry.run(is_landing).mission.confirm_landing()
    assert "battery" in dry.mission.status.reason and (dry.positions[-1, 0] < -11.5) == is_home


def test_after_a_stop_a_low_battery_lands_it_even_without_maps(airframe):
    dry = Dry(airframe, [(12, 0, 3)], map_of([GROUND])).run(is_fast)
    dry.mission.obey(Directive(Response.STOP, "the LiDAR sees nothing"))
    dry.run(lambda _: False, limit=6.0).mission.charge = 0.14
    assert dry.run(lambda _: False, limit=14.0).positions[-1, 2] < 0.6


def test_the_way_home_keeps_its_guide_points_off_the_fence():
    fence = fence_of([], [np.array([(50.0, 0.0), (250, 0), (250, 50), (50, 50)])])
    direct = FenceWays(fence).between(np.array([300.0, 10, 3]), np.array([0.0, 10, 3]))
    points = way_home(direct, 30.0, fence)
    assert points[:, 2].tolist() == [30, 30, 3] and depths_of(fence, points).min() > 5


def test_arrival_is_not_claimed_far_from_the_last_fix_while_the_heading_is_unknown(airframe):
    dry = Dry(airframe, [(12, 0, 3)], map_of([]), origin=ORIGIN)
    dry.mission.health = Health(georeference=Georeference((47, 8, 400), Frame(), 1.0, 0.5))
    assert "may have been missed" in dry.run().mission.status.reason


def test_with_a_low_battery_it_stays_on_the_ground(airframe):
    dry = Dry(airframe, [(12, 0, 3)], map_of([GROUND]), height=0.55, takeoff_height=2)
    dry.mission.charge = 0.12
    assert dry.run().mission.status.calls_off_start and "12 %" in dry.mission.status.reason


def test_guide_points_are_where_gnss_says_but_never_in_the_ground(airframe):
    dry = Dry(airframe, [(0, 0, 1.5)], map_of([GROUND]), origin=ORIGIN)
    dry.mission.health = by_gnss(Frame(0.0, (0.0, -4.0, 2.0)))
    assert dry.run().mission.status.is_complete and np.allclose(dry.positions[-1], (0, 4, 1.3), atol=0.3)


def test_a_high_climb_waits_for_a_fix(airframe):
    dry = Dry(airframe, [(60, 0, 30)], map_of([]), origin=ORIGIN, altitude_range=(1, 40)).run(limit=4.0)
    assert "waiting for GNSS" in dry.mission.status.reason and dry.speeds.max() == 0
    dry.mission.health = by_gnss()
    assert dry.run(limit=8.0).speeds.max() > 3
