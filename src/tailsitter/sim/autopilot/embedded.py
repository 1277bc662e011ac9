"""A model of PX4 behind a MAVLink link. Outside Offboard it flies on its own estimate."""

import math

import numpy as np

from tailsitter.airframe.parameters import Airframe
from tailsitter.messages import Command
from tailsitter.px4.codec import Codec
from tailsitter.px4.frames import swap_body
from tailsitter.px4.link import Transport
from tailsitter.px4.protocol import Message, Mode, mavlink, pack_parameter, unpack_parameter
from tailsitter.px4.settings import Px4Settings
from tailsitter.sim.autopilot.aiding import Aiding
from tailsitter.sim.autopilot.base import Autopilot
from tailsitter.sim.autopilot.board import Board
from tailsitter.sim.autopilot.commander import Commander
from tailsitter.sim.autopilot.estimator import Estimator
from tailsitter.sim.autopilot.firmware import parameters_of
from tailsitter.sim.autopilot.self_flight import LandDetector, SelfFlight
from tailsitter.sim.autopilot.telemetry import Telemetry
from tailsitter.sim.simulator import Readings, Simulator

FORCE_DISARM = 21196
_IGNORES_RATES = 0b111
_STATION_TIMEOUT = 2.5  # s


class EmbeddedAutopilot(Autopilot):
    """Starts with the settings' parameter file loaded, less what its version lacks."""

    def __init__(
        self,
        simulator: Simulator,
        airframe: Airframe,
        settings: Px4Settings,
        seed: int = 0,
        transport: Transport | None = None,
        board: Board | None = None,
    ) -> None:
        super().__init__(simulator, settings, board, transport)
        rng, version = np.random.default_rng([seed, 2]), self.board.version
        self.estimator = Estimator(simulator.plant, simulator.flaws.autopilot_scale_error, rng)
        self._system_id, self._max_thrust_accel = settings.system_id, airframe.max_thrust_accel
        self._codec = Codec(settings.system_id, mavlink.MAV_COMP_ID_AUTOPILOT1)
        self._parameters = parameters = parameters_of(version, self.board.parameters(settings))
        self._aiding = Aiding(self.estimator, self.board, parameters)
        self._commander, self._land_detector = Commander(parameters, self._aiding), LandDetector()
        self._telemetry = Telemetry(version, parameters, self._commander, self.estimator, simulator)
        self._self_flight: SelfFlight | None = None
        self._idle = self._setpoint = Command(0.0, 0.0, np.zeros(3))
        self._station_at = -math.inf

    @property
    def mode(self) -> Mode:
        return self._commander.mode

    def step(self) -> Readings:
        now, commander = self.simulator.time, self._commander
        self._codec.speaks_mavlink_1 = self._parameters["MAV_PROTO_VER"] == 1
        for message in self._codec.decode(self._read()):
            self._receive(now, message)
        commander.update(now, *self._roll_and_pitch_deg())
        command = self._command(now)
        for message in self._telemetry.due(now, self.imu_samples, self.fixes):
            self._send(message)
        readings = self.simulator.step(None if commander.stops_motors else command)
        self.imu_samples, self.fixes = [readings.imu], [readings.fix] if readings.fix else []
        is_aided = self._aiding.is_aided(self.simulator.time)
        self.estimator.propagate(is_aided, self._aiding.has_position(now), commander.landed)
        return readings

    def _command(self, now: float) -> Command | None:
        """The controllers and the land detector know nothing of the kill switch."""
        commander, detector = self._commander, self._land_detector
        if not commander.armed or commander.mode is Mode.TERMINATION:
            self._self_flight, self._setpoint = None, self._idle
            self._land_detector, commander.landed = LandDetector(), True
            return None
        descending = False
        if commander.mode is Mode.OFFBOARD:
            self._self_flight = None  # the last setpoint persists, however old
        elif commander.landed:
            self._setpoint = self._idle
        else:
            state = self.estimator.estimate(now)
            if self._self_flight is None or self._self_flight.mode is not commander.mode:
                self._self_flight = SelfFlight(commander.mode, state, self._parameters, self._aiding.has_origin)
            descending = self._self_flight.descending
            is_down = detector.touching(now)
            self._setpoint = self._idle if is_down else self._self_flight.command(state, commander.radio.throttle)
        throttle = self._setpoint.thrust_accel / self._max_thrust_accel
        velocity = self.estimator.velocity * (1.0 if self._aiding.is_aided(now) else (0.0, 0.0, 1.0))
        detector.update(now, throttle, velocity, descending)
        commander.landed = detector.landed(now)
        return self._setpoint

    def _receive(self, now: float, message: Message) -> None:
        if getattr(message, "target_system", 0) not in (0, self._system_id):
            return
        match message.get_type():
            case "SET_ATTITUDE_TARGET" if self._parameters["MAV_FWDEXTSP"]:
                self._take_setpoint(now, message)
            case "HEARTBEAT" if message.type == mavlink.MAV_TYPE_GCS:
                self._station_at = now
            case "RC_CHANNELS_OVERRIDE":
                self._commander.hear_radio(now, message)
            case "PARAM_SET" | "PARAM_REQUEST_READ" if message.param_id in self._parameters:
                self._answer_parameter(message)
            case "COMMAND_LONG" if message.target_system == self._system_id:
                result = self._obey(now, message)
                sender = (message.get_srcSystem(), message.get_srcComponent())
                self._send(mavlink.MAVLink_command_ack_message(message.command, result, 0, 0, *sender))
            case _:
                self._aiding.receive(now, message)

    def _take_setpoint(self, now: float, message: Message) -> None:
        if message.type_mask & _IGNORES_RATES:
            return
        self._commander.setpoint_at = now
        if self._commander.mode is Mode.OFFBOARD:
            throttle = 0.0 if message.type_mask & mavlink.ATTITUDE_TARGET_TYPEMASK_THROTTLE_IGNORE else message.thrust
            rates = np.array([message.body_roll_rate, message.body_pitch_rate, message.body_yaw_rate])
            finite = math.isfinite(throttle + rates.sum())  # PX4 passes NaN on, which stops the motors
            self._setpoint = Command(now, throttle * self._max_thrust_accel, swap_body(rates)) if finite else self._idle

    def _answer_parameter(self, message: Message) -> None:
        name, parameters = message.param_id, self._parameters
        if message.get_type() == "PARAM_SET":
            if message.param_type != pack_parameter(parameters[name])[1]:
                return
            parameters[name] = unpack_parameter(message)
        value, index = pack_parameter(parameters[name]), list(parameters).index(name)
        self._send(mavlink.MAVLink_param_value_message(name.encode(), *value, len(parameters), index))

    def _obey(self, now: float, order: Message) -> int:
        commander, refusal = self._commander, mavlink.MAV_RESULT_TEMPORARILY_REJECTED
        match order.command:
            case mavlink.MAV_CMD_DO_SET_MODE:
                done = commander.select(now, Mode((order.param2, order.param3)))
            case mavlink.MAV_CMD_COMPONENT_ARM_DISARM if order.param1 == 1:
                self._complain(now)
                done = commander.arm(now)
            case mavlink.MAV_CMD_COMPONENT_ARM_DISARM:
                done = commander.disarm(order.param2 == FORCE_DISARM)
            case mavlink.MAV_CMD_RUN_PREARM_CHECKS:
                self._complain(now)
                done = True
            case mavlink.MAV_CMD_REQUEST_MESSAGE:
                self._send(answer := self._telemetry.one(now, order.param1))
                done, refusal = answer is not None, mavlink.MAV_RESULT_DENIED
            case mavlink.MAV_CMD_SET_MESSAGE_INTERVAL:
                done, refusal = self._telemetry.set_interval(order.param1, order.param2), mavlink.MAV_RESULT_FAILED
            case _:
                done, refusal = False, mavlink.MAV_RESULT_UNSUPPORTED
        return mavlink.MAV_RESULT_ACCEPTED if done else refusal

    def _complain(self, now: float) -> None:
        """As PX4 does, only on a link with a ground station."""
        if now - self._station_at < _STATION_TIMEOUT and not self._commander.armed:
            for text in self._commander.complaints(now):
                self._send(mavlink.MAVLink_statustext_message(mavlink.MAV_SEVERITY_CRITICAL, text.encode()))

    def _send(self, message: Message | None) -> None:
        if message is not None and not (self._codec.speaks_mavlink_1 and message.get_msgId() > 255):
            self._write(self._codec.encode(message))

    def _roll_and_pitch_deg(self) -> tuple[float, float]:
        nose_up, wing_up, top_up = self.estimator.attitude[2].tolist()
        pitch = -math.atan2(top_up, math.hypot(nose_up, wing_up))
        return math.degrees(math.atan2(wing_up, nose_up)), math.degrees(pitch)
