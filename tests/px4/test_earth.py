"""PX4's receiver and battery, and its place on Earth."""

import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tailsitter.geometry.earth import distance_between, to_local
from tailsitter.geometry.frames import Frame, Georeference
from tailsitter.geometry.rotations import wrap_angle
from tailsitter.messages import Fix
from tailsitter.px4.gnss import GnssStream
from tailsitter.px4.origin import origin_messages, place_of, px4s_frame, px4s_origin
from tailsitter.px4.protocol import mavlink
from tailsitter.px4.status import BridgeState
from tailsitter.px4.versions import Version
from tailsitter.sim.autopilot.navigation import pressure_at, raw_fix_message

ORIGIN = (-19.36, 142.09, 780.0)
FIX = Fix(20.0, *ORIGIN, 1.2, 2.5, (-3.0, 4.0))


def on_px4s_sphere(origin, north, east):
    """PX4's own projection, which is azimuthal and equidistant."""
    latitude, arc, bearing = math.radians(origin[0]), math.hypot(north, east) / 6_371_000, math.atan2(east, north)
    sine = math.sin(latitude) * math.cos(arc) + math.cos(latitude) * math.sin(arc) * math.cos(bearing)
    across = math.sin(bearing) * math.sin(arc) * math.cos(latitude), math.cos(arc) - math.sin(latitude) * sine
    return math.degrees(math.asin(sine)), origin[1] + math.degrees(math.atan2(*across))


@given(st.floats(-75, 75), st.floats(-180, 180), st.floats(-3, 3), st.floats(-7000, 7000), st.floats(-7000, 7000))
def test_px4s_round_earth_gives_the_true_place(latitude, longitude, turn, x, y):
    earth, position = Georeference((latitude, longitude, 900.0), Frame(turn, (3, -2, 1))), np.array([x, y, 60.0])
    north, west, altitude = px4s_frame(earth, position).apply(position)
    shown = *on_px4s_sphere(px4s_origin(earth), north, -west), altitude
    assert distance_between(shown, place_of(earth, position)) < 0.02 and px4s_origin(earth)[2] == 0.0


def test_a_fix_is_put_on_our_clock_by_its_quickest_arrival_and_gets_the_pressure_height():
    stream = GnssStream()
    stream.receive(500.0, mavlink.MAVLink_scaled_pressure_message(0, pressure_at(300.0), 0.0, 0))
    stream.receive(500.01, raw_fix_message(FIX))
    stream.receive(500.29, raw_fix_message(replace(FIX, time=20.2)))
    first, second = stream.take()
    assert (first.time, second.time) == pytest.approx((500.01, 500.21)) and not stream.take()
    assert (first.latitude, first.longitude, first.level_sigma) == pytest.approx((*ORIGIN[:2], 1.2), abs=1e-7)
    assert first.velocity == pytest.approx(FIX.velocity, abs=0.01)
    assert first.pressure_height == pytest.approx(300.0, abs=0.1) and second.pressure_height is None


def test_neither_a_poor_fix_nor_the_bridges_own_nominal_one_is_taken():
    stream, poor, nominal = GnssStream(), raw_fix_message(FIX), raw_fix_message(FIX)
    poor.fix_type = mavlink.GPS_FIX_TYPE_2D_FIX
    nominal.satellites_visible = origin_messages(0.0, 1, Version(1, 14))[1].satellites_visible
    for message in (poor, nominal):
        stream.receive(1.0, message)
    assert not stream.take()


def shown_errors(rig):
    """Of a ground station's map against `rig.earth`, m, and of its compass, degrees. The belly faces +x."""
    shown = next(message for _, message in reversed(rig.received) if message.get_type() == "GLOBAL_POSITION_INT")
    place = 1e-7 * shown.lat, 1e-7 * shown.lon, 1e-3 * shown.alt
    turn = wrap_angle(math.radians(90 - 0.01 * shown.hdg) - rig.earth.frame.turn)
    return distance_between(place, place_of(rig.earth, rig.plant.position)), abs(math.degrees(turn))


def test_px4_is_in_its_true_place_before_the_start_and_passes_on_its_fixes_and_its_charge(make_rig):
    rig = make_rig(origin=ORIGIN, battery={"charge": 0.6})
    rig.run_until(BridgeState.READY, 10)
    rig.bridge.take_fixes()
    rig.run(1.0)
    distance, degrees = shown_errors(rig)
    assert distance < 0.5 and degrees < 3 and rig.status.battery == pytest.approx(0.6)
    fixes = rig.bridge.take_fixes()
    assert len(fixes) == 5 and rig.now - 0.25 < fixes[-1].time <= rig.now
    place = fixes[-1].latitude, fixes[-1].longitude, fixes[-1].altitude
    assert to_local(ORIGIN, place) == pytest.approx(rig.plant.position, abs=0.05)


def test_a_heading_that_is_found_in_flight_reaches_px4_and_leaves_the_standbys_estimate_alone(make_rig):
    rig = make_rig(origin=ORIGIN)
    rig.take_off()
    rig.controller.speed = 8.0
    rig.run(3.0)
    rig.earth = replace(rig.earth, frame=Frame(math.radians(20), (4.0, -3.0, 1.0)))
    for _ in range(600):
        rig.step()
        px4s = rig.bridge.px4_estimate.at(rig.now)
        assert math.dist(px4s.velocity, rig.plant.velocity) < 0.45  # unturned, each step would leave 0.7 m/s
        assert math.dist(px4s.position, rig.plant.position) < 1.0
    rig.controller.speed = 0.0
    rig.run(4.0)
    distance, degrees = shown_errors(rig)
    assert distance < 2.0 and degrees < 3.0 and rig.status.state is BridgeState.FLYING
