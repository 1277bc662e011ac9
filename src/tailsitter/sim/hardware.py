"""The flaws of real hardware: their sizes for each grade, and one flight's draw of them. The stack is told none."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
from scipy.spatial.transform import Rotation

from tailsitter.airframe.parameters import Airframe, rpy_of_attitude
from tailsitter.arrays import Floats
from tailsitter.mission import Hardware

Span = tuple[float, float]


def _zeros(*shape: int) -> Callable[[], Floats]:
    return lambda: np.zeros(shape)


@dataclass(frozen=True)
class Flaws:
    """One aircraft. The defaults are the ideal one. Arrays with two rows are for the accelerometer, then the gyro."""

    clock_offset: float = 0.0  # s by which the LiDAR's stamps are late
    clock_drift: float = 0.0  # s/s
    stamp_jitter: float = 0.0  # s, the mean delay of each packet's and sample's stamp

    vibration: Floats = field(default_factory=_zeros(2, 3))  # m/s² and rad/s, RMS in a hover
    rotor_frequency: float = 125.0  # Hz at full power
    imu_bias: Floats = field(default_factory=_zeros(2, 3))  # m/s² and rad/s
    imu_scale_errors: Floats = field(default_factory=_zeros(2, 3, 3))  # with the cross-axis errors off the diagonal
    autopilot_scale_error: float = 0.0  # the most that each axis of the embedded autopilot's own IMU has

    # These two have a row for the LiDAR, then one for an IMU that is another device.
    mounting_turns_deg: Floats = field(default_factory=_zeros(2, 3))  # about the body's axes
    mounting_shifts: Floats = field(default_factory=_zeros(2, 3))  # m

    rate_lag: float = 0.045  # s, the delay included
    command_delay: float = 0.0  # s
    zero_thrust_airspeed: float = math.inf  # m/s along the nose
    battery_sag: float = 0.0  # share of the thrust that is lost over the flight
    wing_errors: tuple[float, float] | None = None  # of lift and drag; None leaves them to the plant's own draw
    stall_shift_deg: float = 0.0
    stall_hysteresis_deg: float = 0.0

    range_noise: float = 0.02  # m, standard deviation
    half_loss_range: float = math.inf  # m at which half the returns are lost
    smear_chance: float = 0.0  # for a ray at an edge
    specks: float = 0.0  # false returns in a scan
    tagged_share: float = 0.0  # of the false returns

    gnss_delay: float = 0.0  # s
    gnss_wander: tuple[float, float] = (0.0, 0.0)  # m across and up, standard deviations
    gnss_velocity_noise: float = 0.0  # m/s
    gnss_jump_chance: float = 0.0  # for a fix near a wall

    def mounted(self, airframe: Airframe) -> Airframe:
        """The airframe with its sensors where they truly are."""
        if not (self.mounting_turns_deg.any() or self.mounting_shifts.any()):
            return airframe
        lidar_turn, imu_turn = Rotation.from_rotvec(self.mounting_turns_deg, degrees=True).as_matrix()
        imu = airframe.imu
        if imu.source != "lidar":
            position = tuple((imu.position + self.mounting_shifts[1]).tolist())
            rpy_deg = rpy_of_attitude(imu_turn @ airframe.imu_attitude)
            imu = imu.model_copy(update={"position": position, "rpy_deg": rpy_deg})
        true = {
            "lidar_tilt_deg": None,
            "lidar_rpy_deg": rpy_of_attitude(lidar_turn @ airframe.lidar_attitude),
            "lidar_position": tuple((airframe.lidar_position + self.mounting_shifts[0]).tolist()),
            "imu": imu,
        }
        return airframe.model_copy(update=true)


@dataclass(frozen=True)
class FlawRanges:
    """A flight draws evenly from a span, or from within ± a single size. Units are those of `Flaws`."""

    clock_offset: float
    clock_drift: float
    stamp_jitter: Span
    vibration: tuple[Span, Span]
    imu_bias: tuple[float, float]
    imu_scale_error: float
    mounting_turn_deg: tuple[float, float, float]
    mounting_shift: float
    rate_lag: Span
    zero_thrust_airspeed: Span
    battery_sag: Span
    wing_error: float
    stall_shift_deg: float
    stall_hysteresis_deg: Span
    range_noise: Span
    half_loss_range: Span
    specks: Span
    tagged_share: float
    gnss_delay: Span
    gnss_wander: tuple[Span, Span]
    gnss_velocity_noise: Span
    gnss_jump_chance: float


GRADES = {
    Hardware.TYPICAL: FlawRanges(
        clock_offset=0.008,
        clock_drift=0.0,
        stamp_jitter=(2e-4, 3e-4),
        vibration=((1.3, 3.0), (0.02, 0.08)),
        imu_bias=(0.15, 0.01),
        imu_scale_error=0.005,
        mounting_turn_deg=(0.5, 1.0, 0.5),
        mounting_shift=0.01,
        rate_lag=(0.025, 0.07),
        zero_thrust_airspeed=(35.0, 45.0),
        battery_sag=(0.05, 0.1),
        wing_error=0.15,
        stall_shift_deg=3.0,
        stall_hysteresis_deg=(0.0, 0.0),
        range_noise=(0.012, 0.025),
        half_loss_range=(40.0, 50.0),
        specks=(2.0, 6.0),
        tagged_share=0.5,
        gnss_delay=(0.08, 0.15),
        gnss_wander=((0.7, 1.0), (1.4, 2.0)),
        gnss_velocity_noise=(0.07, 0.1),
        gnss_jump_chance=0.0,
    ),
    Hardware.ROUGH: FlawRanges(
        clock_offset=0.03,
        clock_drift=1e-4,
        stamp_jitter=(6e-4, 1e-3),
        vibration=((3.0, 6.0), (0.08, 0.17)),
        imu_bias=(0.4, 0.02),
        imu_scale_error=0.015,
        mounting_turn_deg=(0.7, 3.0, 0.7),
        mounting_shift=0.03,
        rate_lag=(0.02, 0.09),
        zero_thrust_airspeed=(28.0, 35.0),
        battery_sag=(0.1, 0.2),
        wing_error=0.3,
        stall_shift_deg=6.0,
        stall_hysteresis_deg=(2.0, 5.0),
        range_noise=(0.018, 0.03),
        half_loss_range=(20.0, 26.0),
        specks=(140.0, 200.0),
        tagged_share=0.8,
        gnss_delay=(0.15, 0.25),
        gnss_wander=((1.4, 2.0), (2.8, 4.0)),
        gnss_velocity_noise=(0.14, 0.2),
        gnss_jump_chance=0.03,
    ),
}
_ROTOR_FREQUENCY = (110.0, 145.0)
_DELAY_SHARE = (0.0, 0.3)  # of the rate lag
SMEAR_CHANCE = 0.25  # a beam's width over the step between two rays


def draw_flaws(hardware: Hardware, rng: np.random.Generator) -> Flaws:
    if hardware not in GRADES:
        return Flaws()
    grade = GRADES[hardware]

    def within(size: float | tuple[float, ...], *shape: int) -> Floats:
        return np.asarray(size) * rng.uniform(-1.0, 1.0, shape)

    rate_lag, (lift_error, drag_error) = rng.uniform(*grade.rate_lag), within(grade.wing_error, 2).tolist()
    return Flaws(
        clock_offset=float(within(grade.clock_offset)),
        clock_drift=float(within(grade.clock_drift)),
        stamp_jitter=rng.uniform(*grade.stamp_jitter),
        vibration=np.array([rng.uniform(*span, 3) for span in grade.vibration]),
        rotor_frequency=rng.uniform(*_ROTOR_FREQUENCY),
        imu_bias=np.array([within(size, 3) for size in grade.imu_bias]),
        imu_scale_errors=within(grade.imu_scale_error, 2, 3, 3),
        autopilot_scale_error=grade.imu_scale_error,
        mounting_turns_deg=within(grade.mounting_turn_deg, 2, 3),
        mounting_shifts=within(grade.mounting_shift, 2, 3),
        rate_lag=rate_lag,
        command_delay=rate_lag * rng.uniform(*_DELAY_SHARE),
        zero_thrust_airspeed=rng.uniform(*grade.zero_thrust_airspeed),
        battery_sag=rng.uniform(*grade.battery_sag),
        wing_errors=(lift_error, drag_error),
        stall_shift_deg=float(within(grade.stall_shift_deg)),
        stall_hysteresis_deg=rng.uniform(*grade.stall_hysteresis_deg),
        range_noise=rng.uniform(*grade.range_noise),
        half_loss_range=rng.uniform(*grade.half_loss_range),
        smear_chance=SMEAR_CHANCE,
        specks=rng.uniform(*grade.specks),
        tagged_share=grade.tagged_share,
        gnss_delay=rng.uniform(*grade.gnss_delay),
        gnss_wander=(rng.uniform(*grade.gnss_wander[0]), rng.uniform(*grade.gnss_wander[1])),
        gnss_velocity_noise=rng.uniform(*grade.gnss_velocity_noise),
        gnss_jump_chance=grade.gnss_jump_chance,
    )
