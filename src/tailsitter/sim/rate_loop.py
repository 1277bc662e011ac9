"""The autopilot's inner loop: from thrust and body rates to four motor commands."""

import math
from collections import deque

import numpy as np

from tailsitter.airframe.parameters import Airframe
from tailsitter.arrays import Floats
from tailsitter.compiled import kernel
from tailsitter.geometry.vectors import ZERO, Vec, combine, dot, vec
from tailsitter.sim.dynamics import PHYSICS_PERIOD
from tailsitter.sim.forces import MOTOR_SIGNS
from tailsitter.sim.hardware import Flaws

DAMPING_RATIO = 0.85
MAX_DERIVATIVE_GAIN = 4.0
INTEGRAL_LAGS = 3.0  # the integrators' time constant over the loop's lag
MAX_INTEGRAL = 0.25  # of a motor's full thrust
MAX_THRUST_SHIFT = 0.15  # of full thrust, given up or added to keep the torques

_EXPECTED, _EXPECTED_SLOPE, _INTEGRAL, _LAST_RATES = range(4)


class RateLoop:
    """A PID loop on each body rate, tuned for the nominal airframe. Call it every PHYSICS_PERIOD."""

    def __init__(self, airframe: Airframe, flaws: Flaws | None = None) -> None:
        """The rates trail their commands by the flaws' `rate_lag`, if the motors are quick enough."""
        flaws = flaws or Flaws()
        delay_steps = round(flaws.command_delay / PHYSICS_PERIOD)
        wanted_lag = flaws.rate_lag - delay_steps * PHYSICS_PERIOD
        self._under_way: deque[tuple[float, Floats]] = deque(maxlen=delay_steps + 1)
        # With motors that lag by T, the closed loop is T s² + (1 + k_d) s + k_p.
        slowness = 4 * DAMPING_RATIO**2 * airframe.motor_time_constant
        derivative = min(max(slowness / wanted_lag - 1, 0.0), MAX_DERIVATIVE_GAIN)
        self.lag = max(wanted_lag, slowness / (1 + derivative))  # s, without the delay
        proportional = (1 + derivative) / self.lag
        integral = proportional / (INTEGRAL_LAGS * self.lag)
        self._gains = np.array([proportional, integral, derivative, airframe.motor_time_constant])
        self._max_thrust_accel = airframe.max_thrust_accel
        full_torque = airframe.mass * airframe.max_thrust_accel * np.array(airframe.motor_arms)
        self._effort_per_accel = np.array(airframe.inertia) / full_torque
        self._memory = np.zeros((4, 3))
        self._motors = np.zeros(4)
        self._running = False

    def update(self, thrust_accel: float, wanted_rates: Floats, rates: Floats, landed: bool = False) -> Floats:
        """The motor commands, valid until the next call. While `landed`, the integrators rest."""
        if not math.isfinite(thrust_accel + sum(wanted_rates.tolist())):
            raise ValueError(f"a command must be finite, not {thrust_accel} m/s² and {wanted_rates} rad/s")
        if not self._running:
            self._memory[:] = 0.0
            self._memory[[_EXPECTED, _LAST_RATES]] = rates
            self._running = True
        self._under_way.append((thrust_accel, wanted_rates.copy()))
        thrust_accel, wanted_rates = self._under_way[0]
        collective = thrust_accel / self._max_thrust_accel
        _update(
            self._gains, self._effort_per_accel, self._memory, collective, wanted_rates, rates, landed, self._motors
        )
        return self._motors

    def reset(self) -> None:
        """Forget the past, as when the motors stop."""
        self._under_way.clear()
        self._running = False


@kernel
def _collective_range(collective: float, effort: Vec) -> tuple[float, float]:
    """The least and most collective thrust near the wanted one that keep every motor within 0 and 1."""
    least, most = collective - MAX_THRUST_SHIFT, collective + MAX_THRUST_SHIFT
    for signs in MOTOR_SIGNS:
        least, most = max(least, -dot(signs, effort)), min(most, 1.0 - dot(signs, effort))
    return least, most


@kernel
def _add_what_fits(collective: float, granted: Vec, wanted: Vec) -> Vec:
    """`granted` and the largest share of `wanted` that the motors can give, by bisection."""
    share, step = 0.0, 1.0
    while share < 1.0 and step > 1e-4:
        least, most = _collective_range(collective, combine(1.0, granted, share + step, wanted))
        if least <= most:
            share += step
        step *= 0.5
    return combine(1.0, granted, share, wanted)


@kernel
def mix(collective: float, effort: Vec, motors: Floats) -> Vec:
    """Set the motors, and return the effort (torque over its full-power arm) that they give.

    When they saturate, thrust yields a little, then the torque about the thrust axis, and last the two that point it.
    """
    collective = min(max(collective, 0.0), 1.0)
    granted = _add_what_fits(collective, ZERO, (0.0, effort[1], effort[2]))
    granted = _add_what_fits(collective, granted, (effort[0], 0.0, 0.0))
    least, most = _collective_range(collective, granted)
    for i in range(4):
        motors[i] = min(max(min(max(collective, least), most) + dot(MOTOR_SIGNS[i], granted), 0.0), 1.0)
    return granted


@kernel
def _update(
    gains: Floats,
    effort_per_accel: Floats,
    memory: Floats,
    collective: float,
    wanted: Floats,
    rates: Floats,
    landed: bool,
    motors: Floats,
) -> None:
    kp, ki, kd, motor_lag = gains[0], gains[1], gains[2], gains[3]
    for i in range(3):
        accel = kp * (wanted[i] - rates[i]) - kd * (rates[i] - memory[_LAST_RATES, i]) / PHYSICS_PERIOD
        memory[_LAST_RATES, i] = rates[i]
        motors[i] = effort_per_accel[i] * accel + memory[_INTEGRAL, i]
    effort = vec(motors)
    granted = mix(collective, effort, motors)
    for i in range(3):
        if landed or granted[i] != effort[i]:
            memory[_EXPECTED, i], memory[_EXPECTED_SLOPE, i] = rates[i], 0.0
        # The integrators see only what departs from the nominal response, so a change of command does not wind them up.
        integral = memory[_INTEGRAL, i] + PHYSICS_PERIOD * effort_per_accel[i] * ki * (memory[_EXPECTED, i] - rates[i])
        memory[_INTEGRAL, i] = 0.0 if landed else min(max(integral, -MAX_INTEGRAL), MAX_INTEGRAL)
        drive = kp * (wanted[i] - memory[_EXPECTED, i]) - (1.0 + kd) * memory[_EXPECTED_SLOPE, i]
        memory[_EXPECTED_SLOPE, i] += PHYSICS_PERIOD * drive / motor_lag
        memory[_EXPECTED, i] += PHYSICS_PERIOD * memory[_EXPECTED_SLOPE, i]
