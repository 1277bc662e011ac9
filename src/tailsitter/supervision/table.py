"""The one table from event to response."""

from dataclasses import dataclass
from enum import Enum, IntEnum

CLEARING_TIME = 1.0  # s without a sign of a hazard after which it is over


class Response(IntEnum):
    """In rising order. From STOP on there is no way back."""

    NONE = 0
    NOTE = 1  # fly on
    HOLD = 2  # fly the stop in hand and hover; resume once the hazard is over
    STOP = 3  # the same, and end the mission
    LAND = 4  # the same, and land there
    HAND_OVER = 5  # cease commands; the bridge flies the stop in hand, and then the autopilot takes over

    @property
    def label(self) -> str:
        return self.name.lower().replace("_", " ")


class Hazard(str, Enum):
    LIDAR_SILENT = "lidar_silent"
    EMPTY_SCANS = "empty_scans"
    IMU_GAP = "imu_gap"
    IMU_SILENT = "imu_silent"
    LATE_MESSAGES = "late_messages"
    CLOCK_JUMP = "clock_jump"
    NOT_A_NUMBER = "not_a_number"
    IMU_CLIPPING = "imu_clipping"
    IMU_MISMATCH = "imu_mismatch"
    DEGENERATE = "degenerate"
    DRIFTING = "drifting"
    DIVERGING = "diverging"
    NO_FIX = "no_fix"
    GNSS_JUMP = "gnss_jump"
    UNAIDED = "unaided"
    MISPLACED = "misplaced"
    BLIND_ALOFT = "blind_aloft"
    ADRIFT = "adrift"
    NO_ROOM = "no_room"
    OFF_TRACK = "off_track"
    OUT_OF_CONTROL = "out_of_control"
    GEOFENCE = "geofence"
    PLANNER_SILENT = "planner_silent"
    LATE_PLANS = "late_plans"
    SLOW_LOOP = "slow_loop"
    MPC_STALLED = "mpc_stalled"
    STANDBY = "standby"
    NO_STANDBY = "no_standby"
    REPEATED_HOLDS = "repeated_holds"
    LANDING_OVERDUE = "landing_overdue"


@dataclass(frozen=True)
class Rule:
    text: str
    ladder: dict[Response, float]  # how long the hazard must have lasted for each response, s
    spoils_odometry: bool = False

    def response_after(self, duration: float) -> Response:
        return max((response for response, delay in self.ladder.items() if delay <= duration), default=Response.NONE)


_NOTE, _HOLD, _STOP, _LAND, _HAND_OVER = tuple(Response)[1:]

# A hover on an IMU alone drifts, so whatever starves the odometry lands within seconds.
TABLE: dict[Hazard, Rule] = {
    Hazard.LIDAR_SILENT: Rule("no usable scan from the LiDAR", {_HOLD: 0, _LAND: 1.5, _HAND_OVER: 15}, True),
    Hazard.EMPTY_SCANS: Rule("near-empty scans", {_NOTE: 0, _HOLD: 0.15, _LAND: 1.5, _HAND_OVER: 15}, True),
    Hazard.IMU_GAP: Rule("gap in the IMU's samples", {_NOTE: 0, _HOLD: 2, _LAND: 10}),
    Hazard.IMU_SILENT: Rule("no estimate: the IMU or the odometry is silent", {_HOLD: 0, _LAND: 1.5}, True),
    Hazard.LATE_MESSAGES: Rule("late or reordered messages", {_NOTE: 0, _HOLD: 5, _LAND: 15}),
    Hazard.CLOCK_JUMP: Rule("the sensors' clock jumped", {_NOTE: 0, _HOLD: 0.5, _LAND: 5}),
    Hazard.NOT_A_NUMBER: Rule("NaN or absurd sensor values", {_NOTE: 0, _HOLD: 1, _LAND: 5}),
    Hazard.IMU_CLIPPING: Rule("the IMU is clipping", {_NOTE: 0, _HOLD: 0.2, _LAND: 3}),
    Hazard.IMU_MISMATCH: Rule("the IMU disagrees with the scans", {_NOTE: 0, _HOLD: 4, _LAND: 10}),
    Hazard.DEGENERATE: Rule("the scene leaves a direction to the IMU alone", {_NOTE: 1}),
    Hazard.DRIFTING: Rule("the position has become too uncertain", {_LAND: 0}, True),
    Hazard.DIVERGING: Rule("the odometry is diverging", {_NOTE: 0, _HOLD: 0.15, _LAND: 3, _HAND_OVER: 6}, True),
    Hazard.NO_FIX: Rule("no GNSS fix", {_NOTE: 0}),
    Hazard.GNSS_JUMP: Rule("the GNSS fix has jumped, and is not used", {_NOTE: 0}),
    Hazard.UNAIDED: Rule("neither GNSS nor the scene holds the estimate", {_NOTE: 0, _HOLD: 1.5, _LAND: 4}),
    Hazard.MISPLACED: Rule("GNSS puts the aircraft far from the mission's start", {_STOP: 0}),
    Hazard.BLIND_ALOFT: Rule("the LiDAR sees nothing, so GNSS holds a hover", {_NOTE: 0, _HOLD: 0.15, _STOP: 10}),
    Hazard.ADRIFT: Rule("too little room to wait without scans", {_LAND: 0}, True),
    Hazard.NO_ROOM: Rule("the tracking error has used up the margin to an obstacle", {_HOLD: 0, _STOP: 8}),
    Hazard.OFF_TRACK: Rule("large tracking error", {_HOLD: 0, _LAND: 8}),
    Hazard.OUT_OF_CONTROL: Rule("the aircraft does not follow its trajectory", {_HAND_OVER: 1}),
    Hazard.GEOFENCE: Rule("leaving the geofence", {_STOP: 0, _LAND: 10}),
    Hazard.PLANNER_SILENT: Rule("the planner is silent", {_HOLD: 0, _HAND_OVER: 10}),
    Hazard.LATE_PLANS: Rule("every plan comes too late", {_HOLD: 0, _HAND_OVER: 10}),
    Hazard.SLOW_LOOP: Rule("the control loop lags", {_NOTE: 0, _HOLD: 0.3, _HAND_OVER: 10}),
    Hazard.MPC_STALLED: Rule("the controller was held up", {_NOTE: 0}),
    Hazard.STANDBY: Rule("the bridge flies the stop in hand", {_HOLD: 0, _HAND_OVER: 15}),
    Hazard.NO_STANDBY: Rule("the bridge lacks PX4's estimate", {_NOTE: 0.5, _HOLD: 2, _STOP: 10}),
    Hazard.REPEATED_HOLDS: Rule("held too often", {_STOP: 0}),
    Hazard.LANDING_OVERDUE: Rule("the landing is overdue", {_HAND_OVER: 0}),
}
