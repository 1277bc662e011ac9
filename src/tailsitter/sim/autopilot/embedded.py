"""A model of PX4 behind a MAVLink link. Outside Offboard it flies on its own estimate."""

import math
from collections.abc import Callable

import numpy as np

from tailsitter.airframe.parameters import Airframe
from tailsitter.messages import Command, ImuSample, StateEstimate
from tailsitter.px4 import imu
from tailsitter.px4.frames import quaternion_wxyz, swap_attitude, swap_body, swap_world
from tailsitter.px4.link import Codec, Transport
from tailsitter.px4.parameters import read_parameters
from tailsitter.px4.protocol import Message, Mode, mavlink, pack_parameter, unpack_parameter
from tailsitter.px4.settings import Px4Settings
from tailsitter.px4.timing import Pulse
from tailsitter.sim.autopilot.base import Autopilot
from tailsitter.sim.autopilot.commander import STOCK_PARAMETERS, Commander
from tailsitter.sim.autopilot.estimator import Estimator
from tailsitter.sim.autopilot.self_flight import LandDetector, SelfFlight
from tailsitter.sim.quaternions import quaternion_axes
from tailsitter.sim.simulator import Readings, Simulator

FORCE_DISARM = 21196
FUSION_TIMEOUT = 0.4  # s without odometry
_MAX_ODOMETRY_AGE = 0.2  # s
_IGNORES_RATES = 0b111
_ODOMETRY_FRAMES = (mavlink.MAV_FRAME_LOCAL_NED, mavlink.MAV_FRAME_LOCAL_FRD)
_ODOMETRY_TYPES = (mavlink.MAV_ESTIMATOR_TYPE_VISION, mavlink.MAV_ESTIMATOR_TYPE_VIO)


def _odometry_in(message: Message) -> StateEstimate:
    w, x, y, z = message.q
    attitude = swap_attitude(np.array(quaternion_axes((x, y, z, w))).T)
    position, velocity = np.array([message.x, message.y, message.z]), np.array([message.vx, message.vy, message.vz])
    rates = swap_body(np.array([message.rollspeed, message.pitchspeed, message.yawspeed]))
    return StateEstimate(1e-6 * message.time_usec, swap_world(position), swap_world(velocity), attitude, rates)


def _scaled_imu(sample: ImuSample) -> Message | None:
    """Rounded towards zero, as PX4 does. None for a reading that integers cannot hold."""
    counts = np.concatenate(
        [swap_body(sample.specific_force) / imu.ACCEL_STEP, swap_body(sample.angular_velocity) / imu.GYRO_STEP]
    )
    if not np.abs(counts).max() < 2**15:
        return None
    boot_ms = round(1e6 * sample.time) // 1000 % 2**32
    return mavlink.MAVLink_scaled_imu_message(boot_ms, *counts.astype(int).tolist(), 0, 0, 0)


class EmbeddedAutopilot(Autopilot):
    """Starts with the settings' parameter file loaded."""

    def __init__(
        self,
        simulator: Simulator,
        airframe: Airframe,
        settings: Px4Settings,
        seed: int = 0,
        transport: Transport | None = None,
    ) -> None:
        super().__init__(simulator, settings, transport)
        rng = np.random.default_rng([seed, 2])
        self.estimator = Estimator(simulator.plant, simulator.flaws.autopilot_scale_error, rng)
        self._clock_offset: float | None = None  # s from its own clock to the bridge's
        quaternion_axes((0.0, 0.0, 0.0, 1.0))  # compiles before the flight
        self._system_id, self._max_thrust_accel = settings.system_id, airframe.max_thrust_accel
        self._codec = Codec(settings.system_id, mavlink.MAV_COMP_ID_AUTOPILOT1)
        self._parameters = dict(STOCK_PARAMETERS)
        self._parameters |= {each.name: each.value for each in read_parameters(settings.parameter_file)}
        self._commander, self._land_detector = Commander(self._parameters), LandDetector()
        self._self_flight: SelfFlight | None = None
        self._idle = self._setpoint = Command(0.0, 0.0, np.zeros(3))
        telemetry: dict[int, tuple[Callable[[], Message | None], float]] = {
            mavlink.MAVLINK_MSG_ID_HEARTBEAT: (self._heartbeat, 1.0),
            mavlink.MAVLINK_MSG_ID_TIMESYNC: (self._timesync, 0.1),
            mavlink.MAVLINK_MSG_ID_EXTENDED_SYS_STATE: (self._landed_state, 0.2),
            mavlink.MAVLINK_MSG_ID_ESTIMATOR_STATUS: (self._estimator_status, 1.0),
            mavlink.MAVLINK_MSG_ID_ATTITUDE_QUATERNION: (self._attitude, 0.02),
            mavlink.MAVLINK_MSG_ID_ODOMETRY: (self._own_odometry, 0.033),
            mavlink.MAVLINK_MSG_ID_LOCAL_POSITION_NED: (self._local_position, 0.033),
            mavlink.MAVLINK_MSG_ID_GLOBAL_POSITION_INT: (self._global_position, 0.02),
        }
        self._telemetry = telemetry
        self._imu_stream: Pulse | None = None  # PX4's Onboard mode does not send it unasked
        self._streams = {kind: Pulse(period) for kind, (_, period) in telemetry.items()}

    @property
    def mode(self) -> Mode:
        return self._commander.mode

    def step(self) -> Readings:
        now = self.simulator.time
        for message in self._codec.decode(self._read()):
            self._receive(now, message)
        self._commander.update(now, *self._roll_and_pitch_deg())
        command = self._command(now)
        for kind, pulse in self._streams.items():
            if pulse.due(now):
                self._send(self._telemetry[kind][0]())
        if self._imu_stream and self._imu_stream.due(now):
            for sample in self.imu_samples:
                self._send(_scaled_imu(sample))
        readings = self.simulator.step(command)
        self.imu_samples = [readings.imu]
        self.estimator.propagate(self._is_aided, self._commander.has_position(now), self._commander.landed)
        return readings

    @property
    def _is_aided(self) -> bool:
        return self.simulator.time - self._commander.odometry_at < FUSION_TIMEOUT

    def _command(self, now: float) -> Command | None:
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
                self._self_flight = SelfFlight(commander.mode, state, self._parameters, commander.has_origin)
            descending = self._self_flight.descending
            self._setpoint = self._idle if detector.touching(now) else self._self_flight.command(state)
        throttle = self._setpoint.thrust_accel / self._max_thrust_accel
        velocity = self.estimator.velocity
        detector.update(now, throttle, velocity if self._is_aided else velocity * (0.0, 0.0, 1.0), descending)
        commander.landed = detector.landed(now)
        return self._setpoint

    def _receive(self, now: float, message: Message) -> None:
        if getattr(message, "target_system", 0) not in (0, self._system_id):
            return
        match message.get_type():
            case "SET_ATTITUDE_TARGET" if self._parameters["MAV_FWDEXTSP"]:
                self._take_setpoint(now, message)
            case "ODOMETRY" if int(self._parameters["EKF2_EV_CTRL"]) & 1:
                if message.frame_id in _ODOMETRY_FRAMES and message.estimator_type in _ODOMETRY_TYPES:
                    self._take_odometry(now, message)
            case "TIMESYNC" if message.tc1:
                self._clock_offset = 1e-9 * message.tc1 - 0.5 * (1e-9 * message.ts1 + now)
            case "HIL_GPS" if self._parameters["MAV_USEHILGPS"] and self._parameters["SYS_HAS_GPS"]:
                self._commander.has_origin = True
            case "MANUAL_CONTROL":
                self._commander.move_sticks(now, (message.x / 1e3, message.y / 1e3, message.z / 500, message.r / 1e3))
            case "PARAM_SET" | "PARAM_REQUEST_READ" if message.param_id in self._parameters:
                self._answer_parameter(message)
            case "COMMAND_LONG" if message.target_system == self._system_id:
                result = self._obey(now, message)
                sender = (message.get_srcSystem(), message.get_srcComponent())
                self._send(mavlink.MAVLink_command_ack_message(message.command, result, 0, 0, *sender))

    def _take_odometry(self, now: float, message: Message) -> None:
        odometry, self._commander.odometry_at = _odometry_in(message), now
        age = 0.0 if self._clock_offset is None else now + self._clock_offset - odometry.time
        pose, twist = message.pose_covariance, message.velocity_covariance  # upper triangles of 6 × 6
        variances = np.array([pose[20], pose[0], pose[6], pose[11], twist[0], twist[6], twist[11]])
        self.estimator.fuse_odometry(odometry, variances, min(max(age, 0.0), _MAX_ODOMETRY_AGE), message.reset_counter)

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
            case mavlink.MAV_CMD_COMPONENT_ARM_DISARM:
                done = commander.arm(now) if order.param1 == 1 else commander.disarm(order.param2 == FORCE_DISARM)
            case mavlink.MAV_CMD_REQUEST_MESSAGE:
                done, refusal = order.param1 in self._telemetry, mavlink.MAV_RESULT_DENIED
                self._send(self._telemetry[order.param1][0]() if done else None)
            case mavlink.MAV_CMD_SET_MESSAGE_INTERVAL:
                done, refusal = self._set_interval(order.param1, order.param2), mavlink.MAV_RESULT_FAILED
            case _:
                done, refusal = False, mavlink.MAV_RESULT_UNSUPPORTED
        return mavlink.MAV_RESULT_ACCEPTED if done else refusal

    def _set_interval(self, kind: int, interval_us: float) -> bool:
        if kind == imu.MESSAGE_ID:
            self._imu_stream = Pulse(1e-6 * interval_us) if interval_us > 0 else None
            return True
        if kind not in self._telemetry or kind == mavlink.MAVLINK_MSG_ID_HEARTBEAT:
            return False
        self._streams.pop(kind, None)
        if interval_us >= 0:
            self._streams[kind] = Pulse(1e-6 * interval_us or self._telemetry[kind][1])
        return True

    def _send(self, message: Message | None) -> None:
        if message is not None:
            self._write(self._codec.encode(message))

    def _roll_and_pitch_deg(self) -> tuple[float, float]:
        nose_up, wing_up, top_up = self.estimator.attitude[2].tolist()
        pitch = -math.atan2(top_up, math.hypot(nose_up, wing_up))
        return math.degrees(math.atan2(wing_up, nose_up)), math.degrees(pitch)

    @property
    def _boot_ms(self) -> int:
        return round(1e3 * self.simulator.time)

    def _heartbeat(self) -> Message:
        commander = self._commander
        flags = mavlink.MAV_MODE_FLAG_CUSTOM_MODE_ENABLED | mavlink.MAV_MODE_FLAG_SAFETY_ARMED * commander.armed
        state = mavlink.MAV_STATE_ACTIVE if commander.armed else mavlink.MAV_STATE_STANDBY
        state = mavlink.MAV_STATE_CRITICAL if commander.failsafe else state
        mode = Mode.LAND if commander.mode is Mode.DESCEND else commander.mode
        kind = (int(self._parameters["MAV_TYPE"]), mavlink.MAV_AUTOPILOT_PX4)
        return mavlink.MAVLink_heartbeat_message(*kind, flags, mode.custom_mode, state, 3)

    def _timesync(self) -> Message:
        return mavlink.MAVLink_timesync_message(0, 1_000_000 * self._boot_ms)

    def _landed_state(self) -> Message:
        state = mavlink.MAV_LANDED_STATE_ON_GROUND if self._commander.landed else mavlink.MAV_LANDED_STATE_IN_AIR
        return mavlink.MAVLink_extended_sys_state_message(mavlink.MAV_VTOL_STATE_UNDEFINED, state)

    def _estimator_status(self) -> Message:
        flags = mavlink.ESTIMATOR_ATTITUDE | mavlink.ESTIMATOR_POS_HORIZ_REL * self._is_aided
        return mavlink.MAVLink_estimator_status_message(1000 * self._boot_ms, flags, *[0.0] * 8)

    def _attitude(self) -> Message:
        state = self.estimator.estimate(self.simulator.time)
        attitude, rates = quaternion_wxyz(swap_attitude(state.attitude)), swap_body(state.body_rates)
        return mavlink.MAVLink_attitude_quaternion_message(self._boot_ms, *attitude, *rates)

    def _local_position(self) -> Message:
        state = self.estimator.estimate(self.simulator.time)
        motion = (*swap_world(state.position), *swap_world(state.velocity))
        return mavlink.MAVLink_local_position_ned_message(self._boot_ms, *motion)

    def _own_odometry(self) -> Message:
        state, frame = self.estimator.estimate(self.simulator.time), mavlink.MAV_FRAME_LOCAL_NED
        return mavlink.MAVLink_odometry_message(
            round(1e6 * state.time),
            *(frame, frame),
            *swap_world(state.position).tolist(),
            quaternion_wxyz(swap_attitude(state.attitude)),
            *swap_world(state.velocity).tolist(),
            *swap_body(state.body_rates).tolist(),
            *[[0.0] * 21] * 2,
            reset_counter=self.estimator.jumps % 256,
            estimator_type=mavlink.MAV_ESTIMATOR_TYPE_AUTOPILOT,
        )

    def _global_position(self) -> Message | None:
        """Only the velocity is filled in."""
        if not (self._commander.has_origin and self._commander.has_position(self.simulator.time)):
            return None
        velocity_cm = np.clip(100.0 * swap_world(self.estimator.velocity), -32767, 32767).astype(int).tolist()
        return mavlink.MAVLink_global_position_int_message(self._boot_ms, 0, 0, 0, 0, *velocity_cm, 65535)
