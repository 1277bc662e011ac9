"""The control stage: estimates and a trajectory in, thrust and body rates out."""

import copy
import math
from dataclasses import dataclass, replace

import numpy as np

from tailsitter.airframe.aerodynamics import GRAVITY
from tailsitter.airframe.air import AirEstimate
from tailsitter.airframe.parameters import Airframe
from tailsitter.arrays import Floats
from tailsitter.control.accelerometer import Accelerometer
from tailsitter.control.model import ModelState
from tailsitter.control.mpc import HORIZON, PERIOD, Mpc
from tailsitter.control.observer import Observer
from tailsitter.control.rate_response import RateResponse
from tailsitter.control.settings import MpcSettings
from tailsitter.control.touchdown import UNLOADING_THRUST, Touchdown
from tailsitter.geometry.headings import heading_of
from tailsitter.geometry.rotations import hover_attitude
from tailsitter.geometry.voxels import as_vec
from tailsitter.messages import Command, ImuSample, StateEstimate
from tailsitter.trajectory.trajectory import FlatState, Trajectory

_ABSURD = 1e8  # in any unit; beyond every map coordinate
_MAX_ELAPSED = 0.1  # s; a longer gap, or a jump of the clock, counts as this much
_NEAR_LEAST = 1.4
_IDLE_THRUST = 0.08 * GRAVITY  # m/s² on the ground; little enough for PX4 to detect the landing


@dataclass(frozen=True, slots=True)
class Setpoint:
    """The reference at one instant, for the estimated wind and wing."""

    time: float
    position: Floats  # m, world
    velocity: Floats  # m/s, world
    attitude: Floats  # (3, 3) body to world
    inputs: Floats  # thrust acceleration, then body rates


class Controller:
    """Flies one flight. Call `step` at 100 Hz from the moment that the motors obey it."""

    def __init__(self, airframe: Airframe, settings: MpcSettings) -> None:
        self._accelerometer = Accelerometer(airframe)
        self._observer = Observer(airframe, settings)
        self._mpc = Mpc(airframe, settings)
        self._thrust_lag = airframe.motor_time_constant + settings.command_delay
        self._trajectory: Trajectory | None = None
        self._command: Command | None = None
        self._thrust = GRAVITY  # the commands so far, after the motors' lag
        self._rate_response, self._touchdown = RateResponse(settings), Touchdown()
        self.reference: Setpoint | None = None  # at the last step
        self.tracking_error = 0.0  # m from the estimate to the reference, at the last step
        self.is_coasting = False  # whether the last step found no command that steers
        copy.deepcopy(self)._rehearse()

    @property
    def air(self) -> AirEstimate:
        return self._observer.air

    @property
    def rate_lag(self) -> float:
        """How long the body rates are found to trail their commands, the delay included, s."""
        return self._rate_response.lag

    @property
    def limits(self) -> Floats:
        """(2, 4) the least and the greatest thrust acceleration and body rates that are ever commanded."""
        return self._mpc.limits

    @property
    def solver_failures(self) -> int:
        return self._mpc.failures

    @property
    def is_resting(self) -> bool:
        """Whether it seems to stand on the ground, under a reference that leads further down. It then idles."""
        return self._touchdown.is_resting

    @property
    def has_landed(self) -> bool:
        """Whether that is certain enough to stop the motors on."""
        return self._touchdown.has_landed

    def add_imu(self, sample: ImuSample) -> None:
        self._accelerometer.add(sample)

    def follow(self, trajectory: Trajectory) -> None:
        """Until the first call, the controller hovers where it finds itself."""
        self._trajectory = trajectory

    def step(self, estimate: StateEstimate) -> Command:
        """Always finite, and in the air within `limits`. Without a usable estimate: a hover's thrust, no rotation."""
        parts = (estimate.position, estimate.velocity, estimate.body_rates, estimate.attitude.ravel())
        if not (math.isfinite(estimate.time) and np.abs(np.concatenate(parts)).max() < _ABSURD):
            return self._coast(estimate.time)
        if self._trajectory is None:
            self._trajectory = _hover_at(estimate)
        model = self._observer.model
        reference = self._trajectory.reference_at(estimate.time + HORIZON, model.smoothed_wing, model.wind)
        wanted = reference.derivatives[0]
        self.reference = Setpoint(estimate.time, wanted[0], wanted[1], reference.attitudes[0], reference.inputs[0])
        self.tracking_error = math.dist(estimate.position.tolist(), wanted[0].tolist())

        state = self._learn(estimate, wanted)
        inputs = self._mpc.solve(self._observer.model._replace(rate_lag=self.rate_lag), state, reference)
        if not math.isfinite(inputs.sum()):
            return self._coast(estimate.time)
        # Turning against the ground would only tip the aircraft over.
        rates = np.zeros(3) if self._observer.support.has_touched_down or self.is_resting else inputs[1:]
        thrust = _IDLE_THRUST if self.is_resting else float(inputs[0])
        if self._observer.support.has_touched_down and thrust < _NEAR_LEAST * self.limits[0, 0]:
            thrust = min(thrust, UNLOADING_THRUST)  # an airframe's least in flight may still bear most of its weight
        self._command, self.is_coasting = Command(estimate.time, thrust, rates), False
        return self._command

    def watch(self, estimate: StateEstimate, flown: Command) -> None:
        """In place of `step`, while another controller follows the same trajectory and has just commanded `flown`."""
        assert self._trajectory is not None
        self._learn(estimate, self._trajectory.derivatives_at(np.array([estimate.time]))[0])
        self._command = replace(flown, time=estimate.time)

    def _learn(self, estimate: StateEstimate, wanted: Floats) -> ModelState:
        """From what the last command did. Returns the state to steer from."""
        elapsed = min(max(estimate.time - self._command.time, 0.0), _MAX_ELAPSED) if self._command else PERIOD
        observer, reading = self._observer, self._accelerometer.take(estimate.time)
        age = estimate.time - reading.time if reading else 0.0
        state = _state_of(estimate, self._thrust_after(max(elapsed - age, 0.0)))
        observer.update(state, elapsed, reading, age, wanted)
        self._touchdown.update(state, elapsed, observer.support.is_led_down, reading.force[0] if reading else None)

        self._thrust, commanded = (
            self._thrust_after(elapsed),
            self._command.body_rates if self._command else np.zeros(3),
        )
        measured, is_free = np.ascontiguousarray(estimate.body_rates, np.float64), observer.support.is_airborne
        rates = self._rate_response.update(commanded, measured, elapsed, observer.noisiness, is_free)
        return state._replace(velocity=observer.steadied(state.velocity), thrust=self._thrust, rates=as_vec(rates))

    def _rehearse(self) -> None:
        """Two steps in flight, so that no kernel is left to compile at lift-off."""
        for time in (0.0, PERIOD):
            self.add_imu(ImuSample(time, np.ones(3), np.zeros(3)))
            self.step(StateEstimate(time, np.full(3, time / PERIOD), np.ones(3), hover_attitude(0.0), np.zeros(3)))

    def _thrust_after(self, elapsed: float) -> float:
        commanded = self._command.thrust_accel if self._command else self._thrust
        return commanded + (self._thrust - commanded) * math.exp(-elapsed / self._thrust_lag)

    def _coast(self, time: float) -> Command:
        if not math.isfinite(time):
            time = self._command.time if self._command else 0.0
        thrust = min(GRAVITY / self._observer.model.thrust_gain, float(self.limits[1, 0]))
        self._command, self.is_coasting = Command(time, thrust, np.zeros(3)), True
        return self._command


def _state_of(estimate: StateEstimate, thrust: float) -> ModelState:
    position, velocity, rates = (tuple(v.tolist()) for v in (estimate.position, estimate.velocity, estimate.body_rates))
    x, y, z = map(tuple, estimate.attitude.T.tolist())
    return ModelState(position, velocity, (x, y, z), thrust, rates)


def _hover_at(estimate: StateEstimate) -> Trajectory:
    rest = FlatState.at_rest(estimate.position, heading_of(estimate.attitude))
    return Trajectory.between(estimate.time, 1.0, rest, rest)
