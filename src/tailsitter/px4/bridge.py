"""Who flies the aircraft: the stack, PX4 or the pilot."""

import math
from collections.abc import Sequence

import numpy as np

from tailsitter.airframe.aerodynamics import GRAVITY
from tailsitter.airframe.parameters import Airframe
from tailsitter.arrays import Floats
from tailsitter.geometry.frames import Georeference
from tailsitter.messages import Command, Fix, StateEstimate
from tailsitter.px4.ages import UsualAge
from tailsitter.px4.connection import POLL_PERIOD, Connection
from tailsitter.px4.estimate import Px4Estimate
from tailsitter.px4.frames import swap_body
from tailsitter.px4.gnss import GnssStream
from tailsitter.px4.imu import ImuStream
from tailsitter.px4.odometry import OdometryFeed, is_usable
from tailsitter.px4.parameters import Parameter
from tailsitter.px4.placing import Placing
from tailsitter.px4.preflight import Preflight
from tailsitter.px4.protocol import RATES_AND_THRUST, Message, Mode, mavlink
from tailsitter.px4.settings import Px4Settings
from tailsitter.px4.status import BridgeState, BridgeStatus
from tailsitter.px4.thrust_map import ThrustMap
from tailsitter.px4.timing import Pulse

STREAM_BEFORE_OFFBOARD = 1.0  # s that PX4's manual asks for
SPOOL_UP = 1.0  # s at idle after arming
ARMING_TIMEOUT = 6.0  # s
IDLE_PERIOD = 0.02  # s
STOPPED, FALLING = 0.5, 1.5  # m/s
ODOMETRY_PATIENCE = 2.0  # s for which PX4 may hover without odometry. Then it lands, on whatever lies below
RATE_LIMIT_OVER_PLANNED = 3.0  # the most that the MPC may be set to use; PX4 does not limit offboard rates

_SET_MODE, _ARM = mavlink.MAV_CMD_DO_SET_MODE, mavlink.MAV_CMD_COMPONENT_ARM_DISARM
_OFFBOARD = Mode.OFFBOARD.command_values
_DISARMED_STATES = (BridgeState.WAITING, BridgeState.FINISHED)
_STREAMING_STATES = tuple(state for state in BridgeState if state.is_starting or state.is_flown_from_here)
_FALLBACK_STATES = {
    Mode.OFFBOARD: BridgeState.HANDING_OVER,
    Mode.HOLD: BridgeState.HOLDING,
    Mode.LAND: BridgeState.LANDING,
}
_NO_RATES = np.zeros(3)
_KILL_REASON = "the kill switch was engaged"


class Bridge:
    """Each method takes the time, on the clock of the estimates and commands, and queues messages for `outgoing`.

    Mode changes, arming and disarming are sent only in answer to a heartbeat, so each rests on what PX4 was doing a
    moment before. Once setpoints have stopped, only `start` on a disarmed aircraft brings them back.
    """

    def __init__(self, airframe: Airframe, settings: Px4Settings, required: Sequence[Parameter]) -> None:
        self.stands = False  # whether the aircraft is known to be on the ground, where it is never left to hover
        self._settings = settings
        self._connection = Connection(settings, required, with_imu=airframe.imu.source == "px4")
        self._px4, self._requests = self._connection.vehicle, self._connection.requests
        self.feed, self._thrust_map = OdometryFeed(), ThrustMap(airframe)
        self._placing, self._has_receiver = Placing(self.feed, self._connection.estimate), airframe.gnss.source == "px4"
        self._preflight = Preflight(settings, self._connection, self.feed, self._placing)
        self._max_rates = RATE_LIMIT_OVER_PLANNED * np.array(airframe.planning_limits.max_rates)
        self._setpoints: list[Message] = []
        self._outgoing: list[Message] = []
        self._command_age = UsualAge()
        self._state, self._reason, self._fault = BridgeState.WAITING, "", False
        self._estimate: StateEstimate | None = None
        self._idle, self._preparing = Pulse(IDLE_PERIOD), Pulse(POLL_PERIOD)
        self._own_modes: list[Mode] = []  # those that the bridge has asked for, from the current one on
        self._entered_offboard = self._took_off = self._disarming = self._then_land = self._was_killed = False
        self._started_at = self._disarmed_at = self._setpoint_at = self._command_at = self._ticked_at = -math.inf
        self._covered_at = -math.inf
        self._patience = max(settings.link_timeout, settings.command_timeout)  # below PX4's COM_OF_LOSS_T

    @property
    def imu(self) -> ImuStream | None:
        """The flight controller's IMU, if the airframe flies on it. Take its samples after `receive`."""
        return self._connection.imu

    @property
    def px4_estimate(self) -> Px4Estimate:
        return self._connection.estimate

    @property
    def state(self) -> BridgeState:
        """Never `READY`, which only `status` works out."""
        return self._state

    def outgoing(self) -> list[Message]:
        """The messages for PX4 since the last call. Setpoints come first, as they cannot wait on a serial line."""
        messages, self._setpoints, self._outgoing = self._setpoints + self._outgoing, [], []
        return messages

    def status(self, now: float) -> BridgeStatus:
        state, reason = self._state, self._reason
        if state is BridgeState.WAITING:
            reason = self._objection(now)
            if not reason:
                state, reason = BridgeState.READY, "waiting for a start request"
        linked, px4, thrust = self._connection.linked, self._px4, self._thrust_map.full_thrust_accel
        age = self._command_age.seconds if state is BridgeState.FLYING else 0.0
        return BridgeStatus(state, reason, self._fault, linked, px4.armed, px4.mode, thrust, age, battery=px4.battery)

    def take_fixes(self) -> list[Fix]:
        """Those of PX4's receiver since the last call. They come once `place` has been called."""
        return self._connection.gnss.take() if self._connection.gnss else []

    def place(self, now: float, earth: Georeference) -> None:
        """Say how the estimates lie on Earth: before the first, and then whenever that changes."""
        if self._has_receiver and self._connection.gnss is None:
            self._connection.gnss = GnssStream()
        estimate, is_disarmed = self._fresh_estimate(now), self._state in _DISARMED_STATES
        if estimate is not None and (is_disarmed or self._state is BridgeState.FLYING):
            self._placing.follow(now, earth, estimate.position, is_disarmed)

    def take_remarks(self) -> list[str]:
        """What PX4 has said in words since the last call."""
        return self._connection.remarks.take_news()

    def hears_radio(self, now: float) -> bool:
        """Without one there is no pilot to take over, and no kill switch."""
        return self._connection.stick.is_heard(now)

    def warning(self, now: float) -> str:
        """What the pilot should mend in flight, or an empty text."""
        is_ours = self._state in _STREAMING_STATES or self._state in _FALLBACK_STATES.values()
        return self._connection.stick.problem(now) if is_ours else ""

    def start(self, now: float) -> str:
        """Asks to enter Offboard and arm. Returns why not, or an empty text; a refused request is forgotten."""
        self._watch(now)
        if self._state not in _DISARMED_STATES:
            return f"cannot start while {self._state.value}: {self._reason}"
        if objection := self._objection(now):
            return objection
        self._connection.setup.read_again()
        self._requests.clear()
        self._thrust_map.stand()
        self._started_at = self._disarmed_at = self._setpoint_at = now
        self._entered_offboard = self._took_off = self._disarming = self._fault = self._was_killed = False
        self._state, self._reason = BridgeState.ARMING, "entering Offboard and arming"
        return ""

    def land(self, now: float, reason: str = "landing was requested") -> str:
        """Has PX4 stop and land, and disarms after touchdown. Returns why not, or an empty text."""
        self._watch(now)
        if self._state in _STREAMING_STATES:
            self._hand_over(now, reason, fault=False)
        elif self._state is BridgeState.KILLED:
            self._hand_over(now, f"{self._reason}; {reason}")
        elif self._state in _FALLBACK_STATES.values():
            self._then_land = True
        else:
            return f"the bridge is not flying the aircraft: {self.status(now).reason}"
        return ""

    def hand_over(self, now: float, reason: str, may_land: bool = True) -> None:
        """Gives the aircraft to PX4 without waiting for the commands to go stale."""
        if self._state in _STREAMING_STATES:
            self._hand_over(now, reason, land=may_land and self._settings.fallback == "land")

    def call_off_start(self, now: float, reason: str, fault: bool = True) -> None:
        """Has PX4 land and disarm an aircraft that has not yet left the ground, or only just."""
        if self._state in _STREAMING_STATES:
            self._hand_over(now, f"the start was called off: {reason}", fault=fault)

    def estimate(self, now: float, estimate: StateEstimate, specific_force_x: float | None = None) -> None:
        """Feeds PX4's estimator and, given the accelerometer's reading along body x in m/s², the thrust map."""
        if not (self._is_fresh(now, estimate.time) and is_usable(estimate)):
            return
        self._estimate = estimate
        if self._px4.was_heard:
            self._outgoing += self.feed.messages(estimate)
        if self._state is BridgeState.FLYING and specific_force_x is not None:
            self._thrust_map.learn(estimate, specific_force_x)

    def is_valid(self, now: float, command: Command) -> bool:
        """One that is stale or not finite counts as missing."""
        is_finite = math.isfinite(command.thrust_accel) and bool(np.isfinite(command.body_rates).all())
        return is_finite and self._is_fresh(now, command.time)

    def command(self, now: float, command: Command) -> None:
        """Forwards a valid command at once."""
        if is_valid := self.is_valid(now, command):
            self._command_at = command.time
            self._command_age.add(now - command.time)
        self._watch(now)
        if self._state.takes_commands and is_valid:
            self._state, self._reason, self._fault = BridgeState.FLYING, "following commands", False
            self._send_command(now, command)

    def stand_by(self, now: float, command: Command, cause: str, is_final: bool) -> None:
        """Sends a command that rests on PX4's estimate. Without a `cause`, it only fills a gap between two others."""
        self._covered_at = now
        self._watch(now)
        if self._state.is_flown_from_here:
            if cause:
                self._state = BridgeState.RESCUING if is_final else BridgeState.STANDBY
                self._reason, self._fault = cause, True
            self._send_command(now, command)

    def receive(self, now: float, message: Message) -> None:
        if self._connection.is_from_px4(message):
            is_stranger = not self._px4.was_heard
            self._outgoing += self._connection.receive(now, message)
            if is_stranger and self._px4.armed:  # another bridge may have fed it until a moment ago
                self.feed.pause(now)
            if message.get_msgId() == mavlink.MAVLINK_MSG_ID_HEARTBEAT:
                self._on_heartbeat(now)

    def tick(self, now: float) -> None:
        """Call at 50 Hz or more, after passing on what the link has received."""
        self._watch(now)
        self._ticked_at = now
        self._outgoing += self._connection.tick(now)
        if self._connection.linked and not self._px4.armed and self._preparing.due(now):
            self._outgoing += self._preflight.prepare(now, self._fresh_estimate(now))
        if (self._state.is_starting or self._state is BridgeState.KILLED) and self._idle.due(now):
            self._send_setpoint(now, 0.0, _NO_RATES)

    def _is_fresh(self, now: float, time: float) -> bool:
        return abs(now - time) <= self._settings.command_timeout

    def _fresh_estimate(self, now: float) -> StateEstimate | None:
        return self._estimate if self._estimate and self._is_fresh(now, self._estimate.time) else None

    def _objection(self, now: float) -> str:
        return self._preflight.objection(now, self._fresh_estimate(now))

    def _watch(self, now: float) -> None:
        """Ends the stream of setpoints when anything that it rests on has timed out."""
        was_linked, is_killed = self._connection.linked, self._state is BridgeState.KILLED
        self._connection.check_link(now)
        if was_linked and not self._connection.linked:
            self.feed.pause(now)
        if self._state not in _STREAMING_STATES and not is_killed:
            return
        if not self._connection.linked:
            cause = "the link to PX4 was lost"
        elif self._fresh_estimate(now) is None and not (is_killed or self._is_fresh(now, self._covered_at)):
            # The last sample is younger than the last estimate, so it has not timed out yet.
            is_starved = self.imu is not None and self.imu.silence(now) > 0.5 * self._settings.command_timeout
            cause = "PX4's IMU samples stopped, and the odometry with them" if is_starved else "odometry stopped"
        elif self._state.is_flown_from_here and not self._is_fresh(now, max(self._command_at, self._covered_at)):
            cause = "commands stopped"
        elif abs(now - self._setpoint_at) > self._patience:
            cause = "the bridge was held up"
        else:
            return
        self._hand_over(now, f"{self._reason}; {cause}" if is_killed else cause, land=self._settings.fallback == "land")

    def _hand_over(self, now: float, reason: str, land: bool = True, fault: bool = True) -> None:
        # PX4 holds the last rates until its mode changes, so they are zeroed. After a long gap PX4 may be in its
        # failsafe already, and a setpoint would pull it out again.
        is_heard = self._connection.linked and abs(now - self._setpoint_at) < self._patience
        if self._state.is_flown_from_here and is_heard:
            self._send_setpoint(now, self._thrust_map.throttle(GRAVITY), _NO_RATES)
        self._own_modes = [Mode.OFFBOARD]
        self._then_land = land or self.stands or not self._state.is_flown_from_here
        self._state, self._reason, self._fault = BridgeState.HANDING_OVER, reason, fault
        self._outgoing.append(self._connection.poll())

    def _send_command(self, now: float, command: Command) -> None:
        rates = np.minimum(np.maximum(command.body_rates, -self._max_rates), self._max_rates)
        self._send_setpoint(now, self._thrust_map.throttle(command.thrust_accel), rates)

    def _send_setpoint(self, now: float, throttle: float, body_rates: Floats) -> None:
        self._setpoint_at = now
        target = (self._settings.system_id, mavlink.MAV_COMP_ID_AUTOPILOT1)
        self._setpoints.append(
            mavlink.MAVLink_set_attitude_target_message(
                round(now * 1e3) % 2**32,
                *target,
                RATES_AND_THRUST,
                (1.0, 0.0, 0.0, 0.0),
                *swap_body(body_rates).tolist(),
                throttle,
            )
        )

    def _on_heartbeat(self, now: float) -> None:
        if self._state in _DISARMED_STATES:
            if self._px4.armed:
                self._state, self._reason = BridgeState.RELEASED, "the aircraft is armed, but not by the bridge"
        elif self._state is BridgeState.ARMING:
            self._arm(now)
        elif not self._px4.armed:
            self._finish()
        elif self._state in _STREAMING_STATES or self._state is BridgeState.KILLED:
            self._fly(now)
        elif self._state is not BridgeState.RELEASED:
            self._fall_back(now)

    def _arm(self, now: float) -> None:
        px4, setup = self._px4, self._connection.setup
        in_offboard = px4.mode is Mode.OFFBOARD
        if not in_offboard and (self._entered_offboard or px4.armed):
            self._release()
        elif px4.armed and px4.is_killed:
            self._kill()
        elif px4.armed:
            if now - self._disarmed_at >= SPOOL_UP:
                self._state, self._reason = BridgeState.ARMED, "waiting for the first command"
        elif objection := self._objection(now):
            self._hand_over(now, objection)
        elif abs(now - self._started_at) > ARMING_TIMEOUT:
            request, wish = ((_ARM, 1), "arm") if in_offboard else ((_SET_MODE, *_OFFBOARD), "enter Offboard")
            answer = "refused" if self._requests.accepted(*request) is False else "failed"
            complaints = self._connection.remarks.complaints(since=self._started_at)
            reasons = f": {complaints}" if complaints else ", and only a ground station can show why"
            self._hand_over(now, f"PX4 {answer} to {wish}{reasons}")
        elif not setup.is_reading and now - self._started_at >= STREAM_BEFORE_OFFBOARD:
            self._entered_offboard, self._disarmed_at = in_offboard, now
            self._ask(now, *((_ARM, 1) if in_offboard else (_SET_MODE, *_OFFBOARD)))

    def _fly(self, now: float) -> None:
        if self._px4.mode is not Mode.OFFBOARD:
            self._release()
            return
        if self._px4.is_killed:
            self._kill()
        if not self._px4.on_ground:
            self._took_off, self._disarming = True, False
        elif self._took_off or self._state is BridgeState.KILLED:
            self._disarm(now)
        if self._state is BridgeState.KILLED and not self._px4.is_killed and self._is_falling(now):
            self.land(now, "it was released in the air")

    def _is_falling(self, now: float) -> bool:
        state = self.px4_estimate.at(now)
        return state is not None and state.velocity[2] < -FALLING

    def _kill(self) -> None:
        """PX4 stays armed for 5 s, and obeys again once the switch is released. In Hold it would then take off."""
        self._state, self._reason = BridgeState.KILLED, _KILL_REASON
        self._fault = self._was_killed = True

    def _fall_back(self, now: float) -> None:
        px4, modes = self._px4, self._own_modes
        if px4.mode not in modes or (px4.failsafe and px4.mode is not Mode.OFFBOARD):
            self._release()
            return
        del modes[: modes.index(px4.mode)]  # a return to an earlier mode would be the pilot's doing
        self._state = _FALLBACK_STATES[px4.mode]
        # Land descends while it brakes and then flies back, so it waits until Hold has stopped the aircraft.
        # Without odometry, Hold would only drift.
        is_unaided = self._estimate is None or abs(now - self._estimate.time) > ODOMETRY_PATIENCE
        lands = px4.ground_speed < STOPPED and (self._then_land or is_unaided)
        if px4.is_killed and not self._was_killed:
            self._reason, self._fault, self._was_killed = f"{self._reason}; {_KILL_REASON}", True, True
        wanted = Mode.LAND if lands or self._was_killed or Mode.LAND in modes else Mode.HOLD
        if px4.mode is not wanted:
            if wanted not in modes:
                modes.append(wanted)
            self._ask(now, _SET_MODE, *wanted.command_values)
        elif px4.on_ground:
            self._disarm(now)

    def _release(self) -> None:
        px4 = self._px4
        taker = "a PX4 failsafe" if px4.failsafe else "the pilot"
        earlier = "" if self._state in _STREAMING_STATES else f"{self._reason}; "
        what = "PX4 stopped the motors" if px4.is_killed else f"{taker} took over"
        self._reason = f"{earlier}{what} in {px4.mode} mode"
        self._state, self._fault = BridgeState.RELEASED, self._fault or px4.failsafe or px4.is_killed

    def _disarm(self, now: float) -> None:
        self._disarming = True
        self._ask(now, _ARM, 0)  # never forced, so PX4 refuses it in the air

    def _finish(self) -> None:
        if self._state.is_covered:
            ending = "the bridge landed the aircraft" if self._disarming else "PX4 disarmed unasked"
            self._reason, self._fault = f"{self._reason}; {ending}", True
        elif self._state in _STREAMING_STATES:
            self._reason, self._fault = ("landed", False) if self._disarming else ("PX4 disarmed unasked", True)
        elif self._state in (BridgeState.HOLDING, BridgeState.LANDING) and not self._disarming:
            self._reason += "; PX4 disarmed unasked"
        self._state = BridgeState.FINISHED if self._started_at > -math.inf else BridgeState.WAITING

    def _ask(self, now: float, command: int, *values: float) -> None:
        # After a stall the heartbeat at hand may have waited in a buffer while the pilot took over.
        if self._is_fresh(now, self._ticked_at):
            self._outgoing += self._requests.ask(now, command, *values)
