"""Keeping PX4 in the right place on Earth while GNSS corrects how `odom` lies there.

PX4 would take a frame that moved gradually for a fault of its IMU. So it is fed in a fixed one, and now and then
reset to a better one.
"""

import math

from tailsitter.arrays import Floats
from tailsitter.geometry.earth import Place, distance_between
from tailsitter.geometry.frames import Frame, Georeference
from tailsitter.geometry.rotations import wrap_angle
from tailsitter.px4.estimate import Px4Estimate
from tailsitter.px4.odometry import OdometryFeed
from tailsitter.px4.origin import NOWHERE, place_of, px4s_frame, px4s_origin
from tailsitter.px4.timing import Pulse

_PERIOD = 1.0  # s, in which PX4 has followed a reset
_MAX_SHIFT, _MAX_TURN = 2.0, math.radians(3)  # m
# PX4 resets its state of 0.2 s ago, and for a moment leaves the motion since then unturned: 0.26 m at 15 m/s.
_MAX_STEP = math.radians(5)
_SURELY = 3.0  # standard deviations
_FAR = 3.0 * _MAX_SHIFT


class Placing:
    def __init__(self, feed: OdometryFeed, px4s: Px4Estimate) -> None:
        self._feed, self._px4s, self._pulse = feed, px4s, Pulse(_PERIOD)
        self._earth: Georeference | None = None

    @property
    def origin(self) -> Place:
        return px4s_origin(self._earth) if self._earth else NOWHERE

    def is_far_from(self, place: Place, position: Floats) -> bool:
        """Whether PX4's idea of its `place` is wrong, given ours in `odom`."""
        return self._earth is not None and distance_between(place, place_of(self._earth, position)) > _FAR

    def follow(self, now: float, earth: Georeference, position: Floats, is_disarmed: bool) -> None:
        self._earth, feed = earth, self._feed
        if not self._pulse.due(now):
            return
        if self._px4s.next_to_odom and not is_disarmed:
            feed.move_to(self._px4s.next_to_odom.inverse)  # it has missed the last
            return
        wanted = px4s_frame(earth, position)
        shift, turn = feed.frame.differences(wanted, position) if feed.frame else (math.inf, 0.0)
        if shift > _MAX_SHIFT or turn > max(_MAX_TURN, _SURELY * earth.heading_sigma):
            if is_disarmed or feed.frame is None:
                feed.frame = wanted
                feed.announce_reset()
            else:
                step = min(max(wrap_angle(wanted.turn - feed.frame.turn), -_MAX_STEP), _MAX_STEP)
                feed.move_to(wanted := Frame.taking(position, wanted.apply(position), feed.frame.turn + step))
            self._px4s.next_to_odom = wanted.inverse
        if is_disarmed and self._px4s.next_to_odom:  # the preflight checks wait until PX4 has followed
            self._px4s.to_odom, self._px4s.next_to_odom = self._px4s.next_to_odom, None
