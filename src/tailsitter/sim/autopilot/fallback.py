"""What the bridge and the embedded autopilot do once commands have ceased, without the link between them."""

import numpy as np

from tailsitter.airframe.parameters import Airframe
from tailsitter.messages import Command
from tailsitter.px4.bridge import STOPPED
from tailsitter.px4.protocol import Mode
from tailsitter.sim.autopilot.commander import STOCK_PARAMETERS
from tailsitter.sim.autopilot.embedded import true_state
from tailsitter.sim.autopilot.self_flight import LandDetector, SelfFlight
from tailsitter.sim.simulator import Simulator

MAX_TIME = 120.0  # s that it is followed


class Fallback:
    """Hold until the aircraft has stopped and then, if it `lands`, Land."""

    def __init__(self, simulator: Simulator, airframe: Airframe, lands: bool) -> None:
        self._simulator, self._max_thrust_accel, self._lands = simulator, airframe.max_thrust_accel, lands
        self._flight = SelfFlight(Mode.HOLD, true_state(simulator), STOCK_PARAMETERS, has_origin=True)
        self._detector, self._began = LandDetector(), simulator.time
        self._has_stopped = self._has_landed = False

    @property
    def progress(self) -> str:
        if self._has_landed:
            return "the autopilot landed"
        return "the autopilot holds" if self._has_stopped and not self._lands else "the autopilot took over"

    def is_done(self, now: float) -> bool:
        return (self._has_landed if self._lands else self._has_stopped) or now - self._began > MAX_TIME

    def command(self) -> Command | None:
        if self._has_landed:
            return None
        state, detector = true_state(self._simulator), self._detector
        if not self._has_stopped and np.linalg.norm(state.velocity[:2]) < STOPPED:
            self._has_stopped = True
            if self._lands:
                self._flight = SelfFlight(Mode.LAND, state, STOCK_PARAMETERS, has_origin=True)
        command = self._flight.command(state)
        if state.time > self._began and detector.touching(state.time):
            command = Command(state.time, 0.0, np.zeros(3))
        throttle = command.thrust_accel / self._max_thrust_accel
        detector.update(state.time, throttle, state.velocity, self._flight.descending)
        self._has_landed = detector.landed(state.time)
        return command
