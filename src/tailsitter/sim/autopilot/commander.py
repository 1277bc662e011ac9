"""PX4's rules for modes, arming and failsafes, as far as they touch this stack."""

import math
from collections.abc import Mapping

from tailsitter.px4.protocol import Message, Mode
from tailsitter.sim.autopilot.aiding import Aiding
from tailsitter.sim.autopilot.radio import Radio

CHECK_PERIOD = 0.1  # s between PX4's health checks
KILL_TO_DISARM = 5.0  # s
SPOOL_UP = 1.0  # s
EARLY_FLIGHT = 4.0  # s after arming in which the failure detector disarms
FAILURE_TIME = 0.3  # s

_STICK_MODES = (Mode.MANUAL, Mode.STABILIZED, Mode.ACRO, Mode.ALTITUDE, Mode.POSITION)
_OFFBOARD_LOSS_MODES = (Mode.POSITION, Mode.ALTITUDE, Mode.STABILIZED, Mode.RETURN, Mode.LAND, Mode.HOLD)
_NO_ARMING_MODES = (Mode.LAND, Mode.RETURN)
_TERMINATE, _DISARM = 6, 7


class Commander:
    """The embedded autopilot has no home position, so Return falls through to Land."""

    def __init__(self, parameters: Mapping[str, float], aiding: Aiding) -> None:
        self._parameters, self.aiding, self.radio = parameters, aiding, Radio()
        self.mode = self._intention = self._mode_after_disarming = Mode.HOLD
        self.armed = self.failsafe = False
        self.landed = True
        self.setpoint_at = self._checked_at = -math.inf
        self._armed_at = self._level_at = self._unkilled_at = 0.0
        self._airborne_at: float | None = None
        self._has_offboard = False

    @property
    def stops_motors(self) -> bool:
        return self.radio.kills or self.mode is Mode.TERMINATION

    def complaints(self, now: float) -> list[str]:
        """Why it would not arm in any mode. PX4 has no text for what only the present mode lacks."""
        parameters = self._parameters
        failures = {
            "no compass found": parameters["SYS_HAS_MAG"] > 0,
            "no load monitor": max(parameters["COM_CPU_MAX"], parameters.get("COM_RAM_MAX", 0.0)) > 0,
            "no ground station": parameters["NAV_DLL_ACT"] > 0,
            "the kill switch is engaged": self.radio.kills,
            "too much tilt": now - self._level_at > FAILURE_TIME,
            "the position is not stable": not self.aiding.is_settled(now),
        }
        return [f"Preflight Fail: {text}" for text, has_failed in failures.items() if has_failed]

    def can_arm(self, now: float) -> bool:
        return self.mode not in _NO_ARMING_MODES and self._can_run(now, self.mode) and not self.complaints(now)

    def select(self, now: float, mode: Mode) -> bool:
        """While disarmed, any mode is granted."""
        if mode is Mode.UNKNOWN or (self.armed and not self._can_run(now, mode)):
            return False
        self._intention = mode
        if mode not in _NO_ARMING_MODES:
            self._mode_after_disarming = mode
        return True

    def arm(self, now: float) -> bool:
        if not self.armed and self.can_arm(now):
            self.armed, self._armed_at, self._airborne_at = True, now, None
        return self.armed

    def disarm(self, force: bool) -> bool:
        if self.armed and (self.landed or force):
            self.armed, self._intention = False, self._mode_after_disarming
        return not self.armed

    def hear_radio(self, now: float, message: Message) -> None:
        if "MAN_OVERRIDE_SPD" in self._parameters:
            overrides = self._parameters["MAN_OVERRIDE_SPD"] > 0
        else:
            overrides = bool(int(self._parameters["COM_RC_OVERRIDE"]) & (2 if self.mode is Mode.OFFBOARD else 1))
        if self.radio.receive(now, message) and overrides and self.armed and self.mode not in _STICK_MODES:
            self._intention = self._mode_after_disarming = Mode.POSITION

    def update(self, now: float, roll_deg: float, pitch_deg: float) -> None:
        limits = (self._parameters["FD_FAIL_R"], self._parameters["FD_FAIL_P"])
        tilted = any(0 < limit < abs(angle) for limit, angle in zip(limits, (roll_deg, pitch_deg), strict=True))
        if not tilted or self.mode is Mode.OFFBOARD:  # the detector runs only while PX4 controls the attitude
            self._level_at = now
        if now - self._checked_at >= CHECK_PERIOD:
            self._checked_at = now
            self._has_offboard = now - self.setpoint_at < self._parameters["COM_OF_LOSS_T"]
        if not self.radio.kills:
            self._unkilled_at = now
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
        is_killed = now - self._unkilled_at > KILL_TO_DISARM
        if 0 < limit < idle or failed_early or is_killed or (lost and self._parameters["COM_OBL_RC_ACT"] == _DISARM):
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
        has_position = self.aiding.has_position(now)
        if mode in _STICK_MODES:
            return self.radio.is_heard(now) and (mode is not Mode.POSITION or has_position)
        return has_position and (mode is Mode.LAND or (mode is Mode.HOLD and self.aiding.has_origin))
