"""Take-offs and landings, on exact maps and with perfect tracking."""

import numpy as np
import pytest
from grids import map_of
from supervision.dry import Dry

from tailsitter.supervision.inputs import Health
from tailsitter.supervision.mission_status import Phase
from tailsitter.supervision.supervisor import Directive
from tailsitter.supervision.table import Response
from tailsitter.trajectory.requests import Answer, Halt, Turn

GROUND = ((-16, -7, -2), (-5, 7, -2))


def descending(airframe, *boxes):
    dry = Dry(airframe, [(-12, 0, 3)], map_of([GROUND, *boxes]), land=True)
    dry.has_scans = True
    return dry.run(lambda dry: dry.flown and dry.positions[-1, 2] < 2.8)


def test_only_the_controllers_word_ends_a_landing(airframe):
    dry = descending(airframe)
    for _ in range(30):  # the estimate stands still above a sinking reference, and the planner skips cycles
        dry.time += 0.1
        dry.offset = np.array([0.0, 0.0, 2.8 - dry.trajectory.state_at(dry.time).position[2]])
        dry.step()
    assert dry.mission.phase == Phase.LANDING
    dry.mission.obey(Directive(has_landed=True))
    assert dry.mission.status.is_complete


def test_a_descent_is_broken_off_for_what_a_new_map_shows_and_goes_on_beside_it(airframe):
    dry = descending(airframe)
    dry.map = map_of([GROUND, ((-12.2, -0.2, -2), (-11.8, 0.2, 0))])
    dry.run(lambda dry: dry.positions[-1, 2] < -1.4)
    assert dry.time < 20 and any(isinstance(request, Halt) for request in dry.requests)
    assert np.linalg.norm(dry.positions[dry.positions[:, 2] < 0.5, :2] - (-12, 0), axis=1).min() > 0.9


def test_a_climb_is_broken_off_for_what_a_new_map_shows(airframe):
    dry = Dry(airframe, [(-12, 0, 3)], map_of([]), height=0.0, takeoff_height=2)
    dry.run(lambda dry: dry.flown and dry.positions[-1, 2] > 0.05).map = map_of([((-16, -4, 2.2), (-8, 4, 2.2))])
    assert "in the way of the take-off" in dry.run().mission.status.reason
    assert dry.positions[:, 2].max() < 1.6


def test_a_take_offs_look_round_is_asked_for_again_if_it_was_lost(airframe):
    dry = Dry(airframe, [(-12, 0, 3)], map_of([]), height=0.0, takeoff_height=3)
    answer, lost = dry.replanner.answer, []

    def lossy(request, air):
        is_lost = isinstance(request, Turn) and not lost and not lost.append(request)
        return Answer(request.join_time, None, True) if is_lost else answer(request, air)

    dry.replanner.answer = lossy
    dry.run(lambda dry: dry.flown and dry.positions[-1, 2] > 0.7)
    assert lost and dry.trajectory.state_at(dry.time).heading > 3


def test_a_take_off_that_climbs_out_of_sight_of_everything_turns_back(airframe):
    dry = Dry(airframe, [(-12, 0, 3)], map_of([]), height=-6.0, takeoff_height=11)
    dry.mission.health = Health(loose_directions=((1.0, 0.0, 0.0),))
    dry.run(lambda dry: dry.mission.phase == Phase.LANDING).run(limit=dry.time + 2.0)
    assert "too little is in sight" in dry.mission.status.reason and 0 < dry.positions[:, 2].max() < 2.1


@pytest.mark.parametrize("trouble", [None, "stale map", "doubted odometry"])
def test_without_fit_ground_it_hovers_and_says_so_whatever_passing_trouble_there_is(airframe, trouble):
    stakes = [((x, y, -2), (x, y, -1)) for x in np.arange(-16, -5, 0.8) for y in np.arange(-6, 7, 0.8)]
    dry = Dry(airframe, [(-12, 0, 3)], map_of([GROUND, *stakes]), land=True)
    dry.has_scans = trouble != "stale map"
    dry.mission.obey(Directive(trusts_odometry=trouble != "doubted odometry"))
    dry.run(limit=4).has_scans = True
    dry.mission.obey(Directive())
    status = dry.run().mission.status
    assert status.phase == Phase.STOPPED and "no level, clear ground" in status.reason
    assert dry.positions[:, 2].min() > 2.9


def test_a_landing_from_high_up_goes_on_and_is_slow_without_fresh_scans(airframe):
    dry = Dry(airframe, [(-12, 0, 3)], map_of([])).run()
    dry.mission.obey(Directive(Response.LAND, "no scans"))
    dry.run(limit=90)
    assert dry.mission.status.reason == "cannot land: found no ground to land on"
    assert dry.positions[-1, 2] < -19 and dry.speeds[dry.positions[:, 2] < -2.2].max() < 0.71  # below the map


def test_a_take_off_can_be_held_and_stops_below_what_is_mapped(airframe):
    dry = Dry(airframe, [(-12, 0, 3)], map_of([((-16, -4, 4.6), (-8, 4, 4.6))]), height=-3.0, takeoff_height=7.8)
    ceiling, dry.map = dry.map, map_of([])
    dry.run(limit=2.0).mission.hold()
    assert dry.run(limit=8.0).positions[-1, 2] < 0
    dry.map = ceiling
    dry.mission.resume()
    assert "in the way of the take-off" in dry.run().mission.status.reason
    assert dry.positions[:, 2].max() < 4


def test_a_take_off_that_cannot_be_planned_is_given_up(airframe):
    dry = Dry(airframe, [(0, 0, 3)], map_of([]), height=0.0, takeoff_height=3, patience=5).run(lambda dry: dry.plans)
    dry.fails = True
    assert "no way to take off" in dry.run().mission.status.reason
    assert dry.time < 8


def test_the_autopilot_confirms_only_a_landing_that_is_under_way(airframe):
    mission = Dry(airframe, [(0, 0, 3)], map_of([])).mission
    assert not mission.confirm_landing()
    assert mission.land() and mission.confirm_landing() and mission.phase == Phase.LANDED


@pytest.mark.parametrize(("gap", "takes_off"), [(0.45, False), (0.9, True)])
def test_a_take_off_keeps_a_margin_from_an_eave(airframe, gap, takes_off):
    eave = ((-14, gap + 0.1, 2), (-10, 3, 2.2))
    dry = Dry(airframe, [(0, 0, 3)], map_of([eave]), height=0.0, takeoff_height=3).run(limit=9)
    assert (dry.positions[-1, 2] > 1) == takes_off
    assert dry.mission.status.calls_off_start != takes_off


def test_a_descent_that_is_refused_is_not_blamed_on_the_ground(airframe):
    dry = Dry(airframe, [(0, 0, 3)], map_of([])).run(lambda dry: dry.plans)
    dry.has_scans = True
    dry.mission.land()
    dry.replanner.answer = lambda request, air: Answer(request.join_time, None, False, "thrust exceeded")
    assert dry.run().mission.status.reason == "cannot land: thrust exceeded"
