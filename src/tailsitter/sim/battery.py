"""The battery's charge, which the rotors draw on as momentum theory has it."""

import math

from tailsitter.airframe.aerodynamics import GRAVITY
from tailsitter.mission import Battery

_HOVER_INFLOW = 11.0  # m/s through the rotors
_FADING = 0.02  # the last share of the charge, over which the thrust dies


class Charge:
    def __init__(self, battery: Battery) -> None:
        self.left, self._hover_time = battery.charge, battery.hover_time

    @property
    def thrust_share(self) -> float:
        return min(self.left / _FADING, 1.0)

    def draw(self, thrust_accel: float, axial_airspeed: float, duration: float) -> None:
        self.left = max(self.left - power_over_hover(thrust_accel, axial_airspeed) * duration / self._hover_time, 0.0)


def power_over_hover(thrust_accel: float, axial_airspeed: float) -> float:
    load, half_speed = max(thrust_accel, 0.0) / GRAVITY, 0.5 * max(axial_airspeed, 0.0) / _HOVER_INFLOW
    return load * (half_speed + math.sqrt(half_speed**2 + load))
