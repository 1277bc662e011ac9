"""The aircraft, its rate loop and its sensors in a world, stepped at the IMU's rate."""

import math
from dataclasses import dataclass

import numpy as np

from tailsitter.airframe.parameters import Airframe
from tailsitter.arrays import Floats
from tailsitter.flight_log import Track
from tailsitter.geometry.quaternions import rotation_of
from tailsitter.messages import Command, Fix, ImuSample, Scan
from tailsitter.mission import Mission
from tailsitter.sim.dynamics import MOTION_SIZE, MOTORS, POSITION, QUATERNION, RATES, THRUST_ACCEL, VELOCITY
from tailsitter.sim.gnss import FIX_PERIOD, Receiver
from tailsitter.sim.hardware import Flaws, draw_flaws
from tailsitter.sim.imu import IMU_PERIOD, Imu
from tailsitter.sim.lidar import SCAN_PERIOD, Lidar
from tailsitter.sim.plant import MAX_TOUCHDOWN_TILT, Plant, tilt_of
from tailsitter.sim.rate_loop import RateLoop
from tailsitter.sim.stamps import Stamps
from tailsitter.sim.world import World, check_start

__all__ = ["Readings", "Simulator", "check_start"]

STEP_RATE = round(1 / IMU_PERIOD)  # 1/s
_STEPS_PER_SCAN, _STEPS_PER_FIX = round(SCAN_PERIOD * STEP_RATE), round(FIX_PERIOD * STEP_RATE)
_STEPS_PER_CHECK = 10
_GROUND_WATCH = 0.5  # m below the gear within which the ground is followed at every step
_ANTI_ALIAS = np.array([0.25, 0.5, 0.25])  # over the physics steps before, at and after an IMU sample
_DOWN = np.array([[0.0, 0.0, -1.0]])


@dataclass(frozen=True, slots=True)
class Readings:
    imu: ImuSample  # taken at the simulator's time, and stamped as a driver would
    scan: Scan | None  # in the step at which it ends
    fix: Fix | None = None  # if the mission has an origin


class Simulator:
    def __init__(
        self,
        airframe: Airframe,
        mission: Mission,
        world: World,
        seed: int,
        casts_per_scan: int = 1,
        flaws: Flaws | None = None,
    ) -> None:
        """More `casts_per_scan`, a divisor of 20, spread the LiDAR's work over the steps, as real time needs.

        Without `flaws`, they are drawn for the mission's `hardware`.
        """
        plant_rng, imu_rng, self._lidar_rng, flaws_rng, stamps_rng, gnss_rng = np.random.default_rng(seed).spawn(6)
        self.flaws = flaws = flaws or draw_flaws(mission.hardware, flaws_rng)
        self._airframe, self._world = flaws.mounted(airframe), world
        self.plant = Plant(airframe, mission, plant_rng, flaws=flaws)
        self._rate_loop = RateLoop(airframe, flaws)
        self._imu = Imu(self._airframe, imu_rng, flaws=flaws)
        self._lidar = Lidar(self._airframe, world, self._lidar_rng, flaws)
        self._stamps = Stamps(flaws, stamps_rng)
        self.origin = mission.origin_place
        self.receiver = Receiver(self.origin, world, gnss_rng, flaws) if self.origin else None
        self._steps_per_cast = _STEPS_PER_SCAN // casts_per_scan
        self._casts: list[Scan] = []
        self.time = 0.0  # s
        self.crash: str | None = None  # the first thing that went wrong, known at most 50 ms after it

        self._steps = self._checked_steps = 0
        self._log = np.empty((4096, MOTORS))  # the state up to the motors, at every step
        self._log[0] = self._logged = self.plant.state[:MOTORS]
        self._motions = np.empty((3, MOTION_SIZE))
        self._motion = np.empty(MOTION_SIZE)
        self._motion_parts = tuple(self._motion.reshape(3, 3))
        self._motors_off = np.zeros(4)
        self._follow_ground()

    @property
    def on_ground(self) -> bool:
        return self.plant.on_ground

    def step(self, command: Command | None) -> Readings:
        """Advance by IMU_PERIOD with the embedded rate loop following `command`. None stops the motors."""
        if command is None:
            self._rate_loop.reset()
            return self.step_motors(self._motors_off)
        plant = self.plant
        wanted, landed = np.ascontiguousarray(command.body_rates, np.float64), bool(plant.on_ground or plant.held)
        for motion in range(2):
            motors = self._rate_loop.update(command.thrust_accel, wanted, plant.body_rates, landed)
            plant.step(motors)
            self._motions[motion] = plant.motion
        return self._finish_step(motors)

    def step_motors(self, motors: Floats) -> Readings:
        """Advance by IMU_PERIOD with four thrust commands from 0 to 1, in PX4's quad-X order."""
        motors = np.ascontiguousarray(motors, np.float64)
        for motion in range(2):
            self.plant.step(motors)
            self._motions[motion] = self.plant.motion
        return self._finish_step(motors)

    def truth(self) -> Track:
        """The true flight so far, at every step. Brings `crash` up to date as well."""
        self._check()
        log = self._log[: self._steps + 1].copy()
        return Track(
            time=np.arange(len(log)) / STEP_RATE,
            position=log[:, POSITION:VELOCITY],
            velocity=log[:, VELOCITY:QUATERNION],
            quaternion=log[:, QUATERNION:RATES],
            thrust_accel=log[:, THRUST_ACCEL],
            body_rates=log[:, RATES:THRUST_ACCEL],
        )

    def _finish_step(self, motors: Floats) -> Readings:
        self._steps += 1
        self.time = self._steps / STEP_RATE
        if self._steps == len(self._log):
            self._log = np.concatenate([self._log, np.empty_like(self._log)])
        self._log[self._steps] = self._logged
        checking = self._steps % _STEPS_PER_CHECK == 0
        if checking or self._near_ground:
            self._follow_ground()
        if checking:
            self._check()
        sample, scan = self._read_imu(motors), None if self._steps % self._steps_per_cast else self._read_lidar()
        return Readings(self._stamps.sample(sample), scan and self._stamps.scan(scan), self._read_receiver())

    def _read_receiver(self) -> Fix | None:
        if self.receiver is None or self._steps % _STEPS_PER_FIX != _STEPS_PER_FIX // 3:
            return None
        then = self._log[max(self._steps - round(self.flaws.gnss_delay * STEP_RATE), 0)]
        attitude, antenna = rotation_of(*then[QUATERNION:RATES]), np.array(self._airframe.gnss.position)
        velocity = then[VELOCITY:QUATERNION] + attitude @ np.cross(then[RATES:THRUST_ACCEL], antenna)
        return self.receiver.measure(self.time, then[POSITION:VELOCITY] + attitude @ antenna, velocity)

    def _read_imu(self, motors: Floats) -> ImuSample:
        # A filter centred on the stamp has no lag, but needs the next physics step.
        self.plant.preview(motors, self._motions[2])
        np.dot(_ANTI_ALIAS, self._motions, self._motion)
        force, rates, angular_accel = self._motion_parts
        return self._imu.measure(self.time, force, rates, angular_accel, self.plant.throttles)

    def _read_lidar(self) -> Scan | None:
        steps = np.arange(self._steps - self._steps_per_cast, self._steps + 1)
        poses = self._log[steps]
        self._casts.append(self._lidar.scan(steps / STEP_RATE, poses[:, POSITION:VELOCITY], poses[:, QUATERNION:RATES]))
        if self._steps % _STEPS_PER_SCAN:
            return None
        casts, self._casts, start = self._casts, [], self._casts[0].start_time
        offsets = np.concatenate([cast.offsets + (cast.start_time - start) for cast in casts])
        points, tags = (np.concatenate([getattr(cast, part) for cast in casts]) for part in ("points", "tags"))
        return Scan(start, self.time, points, offsets, tags)

    def _follow_ground(self) -> None:
        height = self._height(self.plant.position)
        self.plant.set_ground(height)
        sinking = max(-self.plant.velocity[2], 0.0) * _STEPS_PER_CHECK * IMU_PERIOD
        self._near_ground = height - sinking < self._airframe.standing_height + _GROUND_WATCH
        if self.plant.gear_failure and not self.crash:
            self._check()
            self.crash = self.crash or f"{self.plant.gear_failure} ({self._place(self._steps)})"

    def _height(self, position: Floats) -> float:
        return float(self._world.cast(position, _DOWN)[0])

    def _check(self) -> None:
        """Look for a collision in every step since the last look."""
        first, self._checked_steps = self._checked_steps, self._steps
        if self.crash:
            return
        clearances = self._world.clearance(self._log[first : self._steps + 1, POSITION:VELOCITY])
        if clearances.min() >= self._airframe.collision_radius:
            return
        step = first + int(np.argmax(clearances < self._airframe.collision_radius))
        state = self._log[step]
        tilt = tilt_of(state[QUATERNION:RATES])
        below = self._height(state[POSITION:VELOCITY]) < self._airframe.standing_height
        what = "the ground" if below else "an obstacle"
        how = f", tilted {math.degrees(tilt):.0f}° from upright" if below and tilt > MAX_TOUCHDOWN_TILT else ""
        self.crash = f"hit {what} at {np.linalg.norm(state[VELOCITY:QUATERNION]):.1f} m/s{how} ({self._place(step)})"

    def _place(self, step: int) -> str:
        x, y, z = self._log[step, POSITION:VELOCITY]
        return f"t = {step / STEP_RATE:.2f} s, position {x:.1f}, {y:.1f}, {z:.1f}"
