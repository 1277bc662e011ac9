"""PX4's rules for modes, arming and failsafes, as far as they touch this stack."""

import math
from collections.abc import Mapping

from tailsitter.px4.protocol import Mode

STOCK_PARAMETERS: Mapping[str, float] = {
    "CBRK_FLIGHTTERM": 121212,
    "COM_DISARM_LAND": 2.0,
    "COM_DISARM_PRFLT": 10.0,
    "COM_HOME_EN": 1,
    "COM_LOW_BAT_ACT": 0,
    "COM_OBL_RC_ACT": 0,
    "COM_OF_LOSS_T": 1.0,
    "COM_RC_OVERRIDE": 1,
    "COM_RCL_EXCEPT": 0,
    "EKF2_EV_CTRL": 15,
    "EKF2_GPS_CTRL": 7,
    "EKF2_HGT_REF": 1,
    "EKF2_MAG_TYPE": 0,
    "EKF2_NOAID_TOUT": 5_000_000,
    "EKF2_REQ_GPS_H": 10.0,
    "FD_FAIL_P": 60,
    "FD_FAIL_R": 60,
    "MAV_FWDEXTSP": 1,
    "MAV_TYPE": 2,
    "MAV_USEHILGPS": 0,
    "MPC_ACC_HOR": 3.0,
    "MPC_JERK_AUTO": 4.0,
    "MPC_XY_VEL_MAX": 12.0,
    "NAV_DLL_ACT": 0,
    "NAV_RCL_ACT": 2,
    "SYS_HAS_GPS": 1,
}
"""Those of v1.14.3."""

CHECK_PERIOD = 0.1  # s between PX4's health checks
STICK_TIMEOUT = 0.5  # s
STICK_OVERRIDE = 0.3  # of full deflection
SPOOL_UP = 1.0  # s
EARLY_FLIGHT = 4.0  # s after arming in which the failure detector disarms
FAILURE_TIME = 0.3  # s

_STICK_MODES = (Mode.MANUAL, Mode.STABILIZED, Mode.ACRO, Mode.ALTITUDE, Mode.POSITION)
_OFFBOARD_LOSS_MODES = (Mode.POSITION, Mode.ALTITUDE, Mode.STABILIZED, Mode.RETURN, Mode.LAND, Mode.HOLD)
_NO_ARMING_MODES = (Mode.LAND, Mode.RETURN)
_TERMINATE, _DISARM = 6, 7


class Commander:
    """The embedded autopilot has no home position, so Return falls through to Land."""

    def __init__(self, parameters: Mapping[str, float]) -> None:
        self._parameters = parameters
        self.mode = self._intention = self._mode_after_disarming = Mode.HOLD
        self.armed = self.failsafe = self.has_origin = False
        self.landed = True
        self.setpoint_at = self.odometry_at = -math.inf
        self._sticks: tuple[float, ...] = ()
        self._sticks_at = self._checked_at = -math.inf
        self._armed_at = self._level_at = 0.0
        self._airborne_at: float | None = None
        self._has_offboard = False

    def has_position(self, now: float) -> bool:
        return now - self.odometry_at < 1e-6 * self._parameters["EKF2_NOAID_TOUT"]

    def select(self, now: float, mode: Mode) -> bool:
        """While disarmed, any mode is granted."""
        if mode is Mode.UNKNOWN or (self.armed and not self._can_run(now, mode)):
            return False
        self._intention = mode
        if mode not in _NO_ARMING_MODES:
            self._mode_after_disarming = mode
        return True

    def arm(self, now: float) -> bool:
        if not self.armed:
            tilted = now - self._level_at > FAILURE_TIME
            needs_station = self._parameters["NAV_DLL_ACT"] > 0
            if self.mode in _NO_ARMING_MODES or tilted or needs_station or not self._can_run(now, self.mode):
                return False
            self.armed, self._armed_at, self._airborne_at = True, now, None
        return True

    def disarm(self, force: bool) -> bool:
        if self.armed and (self.landed or force):
            self.armed, self._intention = False, self._mode_after_disarming
        return not self.armed

    def move_sticks(self, now: float, sticks: tuple[float, ...]) -> None:
        moved = any(abs(new - old) > STICK_OVERRIDE for new, old in zip(sticks, self._sticks, strict=False))
        self._sticks, self._sticks_at = sticks, now
        overrides = int(self._parameters["COM_RC_OVERRIDE"]) & (2 if self.mode is Mode.OFFBOARD else 1)
        if moved and overrides and self.armed and self.mode not in _STICK_MODES:
            self._intention = self._mode_after_disarming = Mode.POSITION

    def update(self, now: float, roll_deg: float, pitch_deg: float) -> None:
        limits = (self._parameters["FD_FAIL_R"], self._parameters["FD_FAIL_P"])
        tilted = any(0 < limit < abs(angle) for limit, angle in zip(limits, (roll_deg, pitch_deg), strict=True))
        if not tilted or self.mode is Mode.OFFBOARD:  # the detector runs only while PX4 controls the attitude
            self._level_at = now
        if now - self._checked_at >= CHECK_PERIOD:
            self._checked_at = now
            self._has_offboard = now - self.setpoint_at < self._parameters["COM_OF_LOSS_T"]
        if self.armed:
            self._disarm_when_due(now)
        if self.mode is not Mode.TERMINATION:
            self.mode = self._safe_mode(now) if self.armed else self._intention
        self.failsafe = self.mode is not self._intention

    def _disarm_when_due(self, now: float) -> None:
        if not self.landed:
            self._airborne_at = now
        if self._airborne_at is None:
            idle, limit = now - self._armed_at - SPOOL_UP, self._parameters["COM_DISARM_PRFLT"]
        else:
            idle, limit = now - self._airborne_at, self._parameters["COM_DISARM_LAND"]
        failed_early = now - self._level_at > FAILURE_TIME and now - self._armed_at < EARLY_FLIGHT
        lost = self._intention is Mode.OFFBOARD and not self._has_offboard
        if 0 < limit < idle or failed_early or (lost and self._parameters["COM_OBL_RC_ACT"] == _DISARM):
            self.disarm(force=True)

    def _safe_mode(self, now: float) -> Mode:
        """The intended mode returns as soon as it can run again, Offboard included."""
        if now - self._level_at > FAILURE_TIME and self._parameters["CBRK_FLIGHTTERM"] != 121212:
            return Mode.TERMINATION
        mode = self._intention
        if mode is Mode.OFFBOARD and not self._has_offboard:
            action = int(self._parameters["COM_OBL_RC_ACT"])
            if action >= _TERMINATE:
                return Mode.TERMINATION
            mode = _OFFBOARD_LOSS_MODES[action]
        choices = (mode, Mode.ALTITUDE if mode is Mode.POSITION else mode, Mode.LAND)
        return next((choice for choice in choices if self._can_run(now, choice)), Mode.DESCEND)

    def _can_run(self, now: float, mode: Mode) -> bool:
        if mode is Mode.OFFBOARD:
            return self._has_offboard
        if mode in _STICK_MODES:
            return now - self._sticks_at < STICK_TIMEOUT and (mode is not Mode.POSITION or self.has_position(now))
        return self.has_position(now) and (mode is Mode.LAND or (mode is Mode.HOLD and self.has_origin))
