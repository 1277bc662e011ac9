"""What the battery has left for. Its drain and the aircraft's pace are learnt in flight."""

import math
from collections import deque
from enum import IntEnum

import numpy as np

from tailsitter.arrays import Floats

LAST_CHARGE = 0.09  # with which to touch down at the latest; at 7 % PX4 would land blind
_SETTLING, _RECENT = 3.0, 40.0  # s in which a charge that is judged by the voltage sags; s of the recent drain
_LEAST_TIME, _TELLING_DROP, _TELLING_TIME = 4.0, 0.05, 20.0  # s for any drain; share and s for one to end a mission on
_CAUTION = 1.3  # for wind and detours
_LEAST_PACE = 0.25  # of the top speed
_SINK, _SETTLING_DOWN = 1.2, 10.0  # m/s and s of a landing
_HOVER_DRAIN = 1.5  # times that on the wing
_GLITCH = 2.0  # s for which a fall of the charge must last


class Need(IntEnum):
    NOTHING = 0
    RETURN = 1
    LAND = 2  # on fit ground
    COME_DOWN = 3  # on any


class BatteryWatch:
    def __init__(self, reserve: float, top_speed: float) -> None:
        """`reserve` is the share to land with."""
        self.charge: float | None = None  # the least that was reported
        self._reserve, self._top_speed = reserve, top_speed
        self._began, self._time = math.inf, -math.inf
        self._first: tuple[float, float] | None = None
        self._drops: deque[tuple[float, float]] = deque()  # the time and the charge: the reports come in steps
        self._reports: deque[tuple[float, float]] = deque()
        self._flown = self._flying_time = 0.0  # m, s

    def hear(self, time: float, charge: float | None, speed: float | None) -> None:
        """While the motors run. `speed` is None unless the aircraft is on its way somewhere."""
        elapsed, self._time, self._began = min(max(time - self._time, 0.0), 1.0), time, min(self._began, time)
        if speed is not None:
            self._flown, self._flying_time = self._flown + speed * elapsed, self._flying_time + elapsed
        if charge is None:
            return
        self._reports.append((time, charge))
        while abs(time - self._reports[0][0]) > _GLITCH:
            self._reports.popleft()
        charge = max(each for _, each in self._reports)
        if self.charge is not None and charge >= self.charge:
            return
        if self.charge is not None and time > self._began + _SETTLING + _GLITCH:
            self._first = self._first or (time, charge)
            self._drops.append((time, charge))
        while len(self._drops) > 2 and self._drops[1][0] < time - _RECENT:
            self._drops.popleft()
        self.charge = charge

    def need(self, legs: tuple[Floats, Floats] | None, distance_home: float, height: float) -> Need:
        """`legs` are the lengths and the top speeds of what is left to fly; None in a hover that may last."""
        if self.charge is None or not self._reserve:
            return Need.NOTHING
        (least, most), usable = self._drains(), self.charge - self._reserve
        landing = _HOVER_DRAIN * most * (_SETTLING_DOWN + height / _SINK)
        if self.charge - min(LAST_CHARGE, self._reserve) <= landing:
            return Need.COME_DOWN
        if legs is None and usable <= landing:
            return Need.LAND
        pace = max(self._flown / max(self._flying_time, 1.0), _LEAST_PACE * self._top_speed)
        home = _SETTLING_DOWN + distance_home / pace
        is_last_chance = usable <= max(_CAUTION * most * home, landing)
        if legs is None:
            is_out_of_reach = self.charge - LAST_CHARGE < least * home
            return Need.RETURN if is_last_chance and not is_out_of_reach else Need.NOTHING
        likely, best = (_SETTLING_DOWN + (legs[0] / np.minimum(legs[1], top)).sum() for top in (pace, self._top_speed))
        if usable > most * likely or likely < home:
            return Need.NOTHING
        return Need.RETURN if is_last_chance or (self._is_sure() and usable < least * best) else Need.NOTHING

    def _drains(self) -> tuple[float, float]:
        """The lesser and the greater of the whole flight's and the recent one, 1/s. Zero until one has shown."""
        if self._first is None or self._drops[-1][0] - self._first[0] < _LEAST_TIME:
            return 0.0, 0.0
        time, charge = self._drops[-1]
        whole, recent = ((before - charge) / max(time - then, 1.0) for then, before in (self._first, self._drops[0]))
        return min(whole, recent), max(whole, recent)

    def _is_sure(self) -> bool:
        has_dropped = self._first is not None and self._first[1] - self._drops[-1][1] >= _TELLING_DROP
        return has_dropped and self._flying_time > _TELLING_TIME
