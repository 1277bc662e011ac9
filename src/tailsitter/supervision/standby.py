"""The bridge's own controller. On PX4's estimate, it flies the stop in hand when the stack cannot, and lands."""

import math
from collections.abc import Callable

import numpy as np

from tailsitter.airframe.parameters import Airframe, ImuMount
from tailsitter.control.controller import Controller
from tailsitter.control.settings import MpcSettings
from tailsitter.geometry.headings import heading_of
from tailsitter.geometry.voxels import as_vec, centres_within
from tailsitter.mapping.local_map import LocalMap
from tailsitter.messages import Command, ImuSample, StateEstimate
from tailsitter.planning.landing import Landing
from tailsitter.planning.straight import Refusal
from tailsitter.supervision.supervisor import LOST_TRACKING_ERROR, MAX_TRACKING_ERROR
from tailsitter.trajectory import manoeuvres
from tailsitter.trajectory.requests import Halt, Manoeuvre
from tailsitter.trajectory.trajectory import FlatState, Trajectory

_MAX_LANDING_TIME = 90.0  # s
_LOOK_PERIOD = 0.1  # s between looks at the map
_ROOM_FOR_HOLD = np.array([2.0, 2.0, 0.5])  # m beyond the collision radius. PX4 knows no wing, so gusts push it about


class Standby:
    """While the stack flies, it only watches, so that it knows the wind and the motors when its turn comes."""

    def __init__(self, airframe: Airframe, settings: MpcSettings, note: Callable[[str], None]) -> None:
        self.failure = ""  # why it cannot go on
        self.refusal = ""  # why it hovers instead of landing
        self.has_landed = False  # the motors stay off from then on
        self._airframe, self._limits = airframe, airframe.planning_limits
        self._controller = Controller(airframe.model_copy(update={"imu": ImuMount(source="px4")}), settings)
        self._plan: Trajectory | None = None
        self._trajectory: Trajectory | None = None  # the plan, or a hover in its place
        self._landing = Landing(airframe, -math.inf, note)
        self._landing_since, self._looked_at, self._is_halting = math.inf, -math.inf, False

    @property
    def has_plan(self) -> bool:
        return self._trajectory is not None

    @property
    def has_own_plan(self) -> bool:
        """Then it may have left the stack's plan behind."""
        return self._landing.has_begun

    @property
    def is_landing(self) -> bool:
        return self._landing.has_begun and not self.refusal

    def has_stopped(self, now: float) -> bool:
        """In the air, and with nothing left to fly."""
        is_on_the_ground = self.has_landed or self._controller.is_resting
        return self._trajectory is not None and now >= self._trajectory.end_time and not is_on_the_ground

    def leaves_room_for_hold(self, state: StateEstimate, local_map: LocalMap | None) -> bool:
        """Whether PX4 may be left to hover where the aircraft is."""
        here, reach = state.position, _ROOM_FOR_HOLD + self._airframe.collision_radius
        if local_map is None:
            return False
        return not len(centres_within(local_map.occupied, as_vec(here - reach), as_vec(here + reach)))

    def follow(self, trajectory: Trajectory) -> None:
        self._plan = trajectory
        self._track(trajectory)

    def feel(self, sample: ImuSample) -> None:
        self._controller.add_imu(sample)

    def watch(self, state: StateEstimate, flown: Command) -> None:
        """An aircraft that is far from where the plan has ended may fly one that the bridge has missed."""
        plan = self._plan
        assert plan is not None
        if state.time >= plan.end_time and math.dist(state.position, plan.end.position) > MAX_TRACKING_ERROR:
            hover = FlatState.at_rest(state.position, heading_of(state.attitude))
            self._track(Trajectory.between(state.time - 1.0, 1.0, hover, hover))
        elif self._trajectory is not plan:
            self._track(plan)
        self._controller.watch(state, flown)

    def command(self, state: StateEstimate) -> Command:
        if self.has_landed:
            return Command(state.time, 0.0, np.zeros(3))
        controller = self._controller
        command = controller.step(state)
        self.has_landed = controller.has_landed
        if controller.is_coasting or (controller.tracking_error > LOST_TRACKING_ERROR and not controller.is_resting):
            self.failure = "the bridge could not follow the stop in hand"
        return command

    def land(self, state: StateEstimate, newest_map: Callable[[], LocalMap | None], is_blind: bool) -> None:
        """Call it in every cycle once the aircraft has stopped. Taking a map is work, so it asks only as needed."""
        assert self._trajectory is not None
        now = state.time
        if now - self._looked_at < _LOOK_PERIOD and not self.has_stopped(now):
            return
        self._landing_since, self._looked_at, self.refusal = min(self._landing_since, now), now, ""
        if (local_map := newest_map()) is None or now - self._landing_since > _MAX_LANDING_TIME:
            self.failure = "the bridge could not land"
        elif self.has_stopped(now):
            wind = self._controller.air.wind
            move = self._landing.next_move(now, self._trajectory.end, local_map, wind, is_blind)
            if not isinstance(move, Refusal):
                self._fly(move, self._trajectory)
            elif is_blind:
                self.failure = move.reason
            else:
                self.refusal, self._landing_since = move.reason, math.inf
        elif not self._is_halting and self._landing.must_halt(self._trajectory, now, local_map, state):
            self._fly(Halt(now), self._trajectory)
        elif onward := self._landing.extension(now, self._trajectory.state_at(now), local_map):
            self._fly(onward, self._trajectory)
            self._landing_since = now

    def _track(self, trajectory: Trajectory) -> None:
        self._trajectory = trajectory
        self._controller.follow(trajectory)

    def _fly(self, move: Manoeuvre, before: Trajectory) -> None:
        self._is_halting, start = isinstance(move, Halt), before.state_at(move.join_time)
        self.follow(manoeuvres.flown(move, start, self._limits).starting_at(move.join_time))
