"""Keeping PX4 in the right place on Earth while GNSS corrects how `odom` lies there.

PX4 would take a frame that moved gradually for a fault of its IMU. So it is fed in a fixed one, and now and then
reset to a better one.
"""

import math

from tailsitter.arrays import Floats
from tailsitter.geometry.earth import Place, distance_between
from tailsitter.geometry.frames import Georeference
from tailsitter.px4.estimate import Px4Estimate
from tailsitter.px4.odometry import OdometryFeed
from tailsitter.px4.origin import NOWHERE, place_of, px4s_frame, px4s_origin
from tailsitter.px4.timing import Pulse

_PERIOD = 1.0  # s, in which PX4 has followed a reset
_MAX_SHIFT, _MAX_TURN = 2.0, math.radians(3)  # m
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
            feed.announce_reset()  # it has missed the last
            return
        wanted = px4s_frame(earth, position)
        shift, turn = feed.frame.differences(wanted, position) if feed.frame else (math.inf, 0.0)
        if shift > _MAX_SHIFT or turn > max(_MAX_TURN, _SURELY * earth.heading_sigma):
            feed.frame = wanted
            feed.announce_reset()
            self._px4s.next_to_odom = wanted.inverse
        if is_disarmed and self._px4s.next_to_odom:  # the preflight checks wait until PX4 has followed
            self._px4s.to_odom, self._px4s.next_to_odom = self._px4s.next_to_odom, None
