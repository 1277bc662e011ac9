"""What the embedded autopilot says about itself, and how often."""

import math
from collections.abc import Callable, Iterator, Mapping
from typing import NamedTuple

import numpy as np
from pymavlink.dialects.v20 import ardupilotmega

from tailsitter.messages import Fix, ImuSample
from tailsitter.px4 import imu
from tailsitter.px4.frames import quaternion_wxyz, swap_attitude, swap_body, swap_world
from tailsitter.px4.protocol import Message, Mode, mavlink
from tailsitter.px4.timing import Pulse
from tailsitter.px4.versions import Version
from tailsitter.sim.autopilot.commander import Commander
from tailsitter.sim.autopilot.estimator import Estimator
from tailsitter.sim.autopilot.navigation import pressure_at, raw_fix_message
from tailsitter.sim.simulator import Simulator

_ON_REQUEST = 0.0
_METRES_PER_DEGREE = math.radians(6_371_000.0)  # on the sphere that PX4 takes the Earth for


class _Source(NamedTuple):
    build: Callable[[float], Message | None]
    period: float  # s, unless asked otherwise


class Telemetry:
    def __init__(
        self,
        version: Version,
        parameters: Mapping[str, float],
        commander: Commander,
        estimator: Estimator,
        simulator: Simulator,
    ) -> None:
        self._simulator, self._fix = simulator, list[Fix]()
        self._version, self._parameters, self._commander, self._estimator = version, parameters, commander, estimator
        self._sources = {
            mavlink.MAVLINK_MSG_ID_HEARTBEAT: _Source(self._heartbeat, 1.0),
            mavlink.MAVLINK_MSG_ID_AUTOPILOT_VERSION: _Source(self._autopilot_version, _ON_REQUEST),
            mavlink.MAVLINK_MSG_ID_TIMESYNC: _Source(_timesync, 0.1),
            mavlink.MAVLINK_MSG_ID_SYS_STATUS: _Source(self._system_status, 0.2),
            mavlink.MAVLINK_MSG_ID_EXTENDED_SYS_STATE: _Source(self._landed_state, 0.2),
            mavlink.MAVLINK_MSG_ID_ESTIMATOR_STATUS: _Source(self._estimator_status, 1.0),
            mavlink.MAVLINK_MSG_ID_MANUAL_CONTROL: _Source(self._sticks, _ON_REQUEST),
            mavlink.MAVLINK_MSG_ID_ODOMETRY: _Source(self._odometry, 0.033),
            mavlink.MAVLINK_MSG_ID_LOCAL_POSITION_NED: _Source(self._local_position, 0.033),
            mavlink.MAVLINK_MSG_ID_GLOBAL_POSITION_INT: _Source(self._global_position, 0.02),
            mavlink.MAVLINK_MSG_ID_GPS_RAW_INT: _Source(self._raw_fix, _ON_REQUEST),
            mavlink.MAVLINK_MSG_ID_SCALED_PRESSURE: _Source(self._pressure, _ON_REQUEST),
            ardupilotmega.MAVLINK_MSG_ID_HWSTATUS: _Source(_outside_the_common_dialect, 0.1),
        }
        self._streams = {kind: Pulse(source.period) for kind, source in self._sources.items() if source.period}
        self._imu_stream: Pulse | None = None  # PX4's Onboard mode does not send it unasked

    def due(self, now: float, samples: list[ImuSample], fixes: list[Fix]) -> Iterator[Message | None]:
        self._fix = fixes[-1:] or self._fix
        yield from (self._sources[kind].build(now) for kind, pulse in self._streams.items() if pulse.due(now))
        if self._imu_stream and self._imu_stream.due(now):
            yield from map(_scaled_imu, samples)

    def one(self, now: float, kind: int) -> Message | None:
        return self._sources[kind].build(now) if kind in self._sources else None

    def set_interval(self, kind: int, interval_us: float) -> bool:
        """Below zero for never, and zero for the usual."""
        kind = int(kind) % 2**16
        if kind == imu.MESSAGE_ID:
            self._imu_stream = Pulse(1e-6 * interval_us) if interval_us > 0 else None
            return True
        if kind not in self._sources or kind == mavlink.MAVLINK_MSG_ID_HEARTBEAT:
            return False
        self._streams.pop(kind, None)
        if (period := 1e-6 * interval_us or self._sources[kind].period) > 0.0:
            self._streams[kind] = Pulse(period)
        return True

    def _heartbeat(self, now: float) -> Message:
        commander = self._commander
        flags = mavlink.MAV_MODE_FLAG_CUSTOM_MODE_ENABLED | mavlink.MAV_MODE_FLAG_SAFETY_ARMED * commander.armed
        state = mavlink.MAV_STATE_ACTIVE if commander.armed else mavlink.MAV_STATE_STANDBY
        state = mavlink.MAV_STATE_CRITICAL if commander.failsafe else state
        state = mavlink.MAV_STATE_FLIGHT_TERMINATION if commander.stops_motors else state
        mode = Mode.LAND if commander.mode is Mode.DESCEND else commander.mode
        kind = (int(self._parameters["MAV_TYPE"]), mavlink.MAV_AUTOPILOT_PX4)
        return mavlink.MAVLink_heartbeat_message(*kind, flags, mode.custom_mode, state, 3)

    def _autopilot_version(self, now: float) -> Message:
        release = int.from_bytes(bytes([*self._version, 0, mavlink.FIRMWARE_VERSION_TYPE_OFFICIAL]), "big")
        uid = int.from_bytes(b"ONIDLATI", "little")  # as PX4's SITL: a simulation's bridge commands no other
        return mavlink.MAVLink_autopilot_version_message(0, release, 0, 0, 0, *[[0] * 8] * 3, 0, 0, uid)

    def _system_status(self, now: float) -> Message:
        commander = self._commander
        present = mavlink.MAV_SYS_STATUS_SENSOR_RC_RECEIVER * commander.radio.was_ever_heard
        health = mavlink.MAV_SYS_STATUS_PREARM_CHECK * commander.can_arm(now)
        battery_percent = math.ceil(100.0 * self._simulator.plant.battery.left)
        return mavlink.MAVLink_sys_status_message(present, present, health, 0, 0, -1, battery_percent, *[0] * 6)

    def _raw_fix(self, now: float) -> Message | None:
        return raw_fix_message(self._fix.pop()) if self._fix else None

    def _pressure(self, now: float) -> Message:
        altitude = self._estimator.pressure_height + (self._simulator.origin or (0.0,))[-1]
        return mavlink.MAVLink_scaled_pressure_message(round(1e3 * now), pressure_at(altitude), 0.0, 1500)

    def _landed_state(self, now: float) -> Message:
        state = mavlink.MAV_LANDED_STATE_ON_GROUND if self._commander.landed else mavlink.MAV_LANDED_STATE_IN_AIR
        return mavlink.MAVLink_extended_sys_state_message(mavlink.MAV_VTOL_STATE_UNDEFINED, state)

    def _estimator_status(self, now: float) -> Message:
        aiding = self._commander.aiding
        flags = mavlink.ESTIMATOR_ATTITUDE | mavlink.ESTIMATOR_POS_HORIZ_REL * aiding.has_position(now)
        flags |= mavlink.ESTIMATOR_PRED_POS_HORIZ_REL * aiding.is_aided(now)
        return mavlink.MAVLink_estimator_status_message(round(1e6 * now), flags, *[0.0] * 8)

    def _sticks(self, now: float) -> Message | None:
        """Only the throttle is filled in."""
        if not (radio := self._commander.radio).is_heard(now):
            return None
        throttle = radio.throttle if self._version >= (1, 16) else radio.channels["THROTTLE"]
        return mavlink.MAVLink_manual_control_message(0, 0, 0, round(1000 * throttle), 0, 0)

    def _local_position(self, now: float) -> Message:
        state = self._estimator.estimate(now)
        motion = (*swap_world(state.position), *swap_world(state.velocity))
        return mavlink.MAVLink_local_position_ned_message(round(1e3 * now), *motion)

    def _odometry(self, now: float) -> Message:
        state, frame = self._estimator.estimate(now), mavlink.MAV_FRAME_LOCAL_NED
        return mavlink.MAVLink_odometry_message(
            round(1e6 * now),
            *(frame, frame),
            *swap_world(state.position).tolist(),
            quaternion_wxyz(swap_attitude(state.attitude)),
            *swap_world(state.velocity).tolist(),
            *swap_body(state.body_rates).tolist(),
            *[[0.0] * 21] * 2,
            reset_counter=self._estimator.jumps % 256,
            estimator_type=mavlink.MAV_ESTIMATOR_TYPE_AUTOPILOT,
        )

    def _global_position(self, now: float) -> Message | None:
        aiding = self._commander.aiding
        if not (aiding.has_origin and (aiding.has_position(now) or self._version >= (1, 16))):
            return None
        velocity_cm = np.clip(100.0 * swap_world(self._estimator.velocity), -32767, 32767).astype(int).tolist()
        north, east, _ = swap_attitude(self._estimator.attitude)[:, 0]
        heading = round(100.0 * math.degrees(math.atan2(east, north))) % 36_000
        return mavlink.MAVLink_global_position_int_message(round(1e3 * now), *self._place(), 0, *velocity_cm, heading)

    def _place(self) -> tuple[int, int, int]:
        """In 1e-7 degrees and mm."""
        (latitude, longitude, altitude), state = self._commander.aiding.origin, self._estimator.estimate(0.0)
        north, west, up = np.clip(state.position, -1e5, 1e5).tolist()
        longitude -= west / (_METRES_PER_DEGREE * math.cos(math.radians(latitude + 0.5 * north / _METRES_PER_DEGREE)))
        longitude = (longitude + 180.0) % 360.0 - 180.0
        return (
            round(1e7 * (latitude + north / _METRES_PER_DEGREE)),
            round(1e7 * longitude),
            round(1e3 * (altitude + up)),
        )


def _timesync(now: float) -> Message:
    return mavlink.MAVLink_timesync_message(0, 1_000_000 * round(1e3 * now))


def _outside_the_common_dialect(now: float) -> Message:
    """As PX4's ESC_STATUS is, which the bridge cannot decode."""
    return ardupilotmega.MAVLink_hwstatus_message(5000, 0)


def _scaled_imu(sample: ImuSample) -> Message | None:
    """Rounded towards zero, as PX4 does. None for a reading that integers cannot hold."""
    counts = np.concatenate(
        [swap_body(sample.specific_force) / imu.ACCEL_STEP, swap_body(sample.angular_velocity) / imu.GYRO_STEP]
    )
    if not np.abs(counts).max() < 2**15:
        return None
    boot_ms = round(1e6 * sample.time) // 1000 % 2**32
    return mavlink.MAVLink_scaled_imu_message(boot_ms, *counts.astype(int).tolist(), 0, 0, 0)
