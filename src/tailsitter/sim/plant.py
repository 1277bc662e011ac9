"""The true aircraft, which is never quite the one that the stack was told about."""

import math

import numpy as np
from scipy.spatial.transform import Rotation

from tailsitter.airframe.parameters import Airframe
from tailsitter.airframe.table import read_table
from tailsitter.arrays import Floats
from tailsitter.geometry.polylines import length_of
from tailsitter.geometry.rotations import hover_attitude
from tailsitter.mission import Mission
from tailsitter.sim import dynamics
from tailsitter.sim.battery import Charge
from tailsitter.sim.dynamics import MOTION_SIZE, MOTORS, POSITION, QUATERNION, RATES, STATE_SIZE, VELOCITY, WIND
from tailsitter.sim.forces import BODY
from tailsitter.sim.hardware import Flaws
from tailsitter.sim.noise import normal_rows
from tailsitter.sim.wing import TrueWing

MASS_ERROR = 0.05
COEFFICIENT_ERROR = 0.10
NORMAL_FORCE_ARM = 0.04  # chords behind the centre of mass
SIDE_FORCE_ARM = 0.10  # spans behind it
RATE_DAMPING = (0.2, 1.5, 0.05)  # −C_lp, −C_mq, −C_nr
MAX_GEAR_STROKE = 0.05  # m; longer legs are no softer
MAX_TOUCHDOWN_TILT = math.radians(25)  # beyond this the gear is not under the aircraft
MAX_SINK_SPEED = 1.2  # m/s
MAX_SKID_SPEED = 1.0  # m/s
_USUAL_PACE = 0.7  # of the top speed
_SHORTEST_FLIGHT = 10.0  # s


class Plant:
    """A rigid body with four motors, held at the mission's start until its thrust first exceeds its weight.

    The array attributes are live views of the state: copy what you keep.
    """

    def __init__(
        self,
        airframe: Airframe,
        mission: Mission,
        rng: np.random.Generator,
        exact: bool = False,
        flaws: Flaws | None = None,
    ) -> None:
        """`exact` leaves out the errors in mass and coefficients."""
        errors = rng.uniform(-1.0, 1.0, 9) * (not exact)
        self._flaws = flaws = flaws or Flaws()
        mass_factor, factors = 1 + MASS_ERROR * errors[0], 1 + COEFFICIENT_ERROR * errors[1:]
        lift, drag = factors[:2] if flaws.wing_errors is None else np.add(1.0, flaws.wing_errors)
        table = read_table(airframe.aerodynamics) * (1.0, lift, drag)
        self._body = _true_body(airframe, mass_factor, factors[2:])
        self._true_wing = TrueWing(table, airframe.force_scale / mass_factor, flaws)
        self._wing = self._true_wing.coefficients
        self._sag_per_step = flaws.battery_sag * dynamics.PHYSICS_PERIOD / _expected_duration(airframe, mission)
        self.battery = Charge(mission.battery)
        self._charge = self._thrust_share = 1.0  # of the full thrust: what the battery leaves, and the inflow as well
        self.mass = float(self._body["mass"][0])  # kg
        self._mean_wind, self._gust = np.array(mission.wind.mean), mission.wind.gust
        self._gust_noise = normal_rows(rng, 3)

        self.state = np.zeros(STATE_SIZE)  # laid out in `dynamics`
        self.position = self.state[POSITION : POSITION + 3]  # m, world
        self.velocity = self.state[VELOCITY : VELOCITY + 3]  # m/s, world
        self.quaternion = self.state[QUATERNION : QUATERNION + 4]  # x y z w, body to world
        self.body_rates = self.state[RATES : RATES + 3]  # rad/s
        self.motors = self.state[MOTORS : MOTORS + 4]  # thrust as a share of the most
        self.wind = self.state[WIND : WIND + 3]  # m/s, world
        self.motion = np.zeros(MOTION_SIZE)  # specific force, rates and angular acceleration in the body frame
        self.position[:], heading = mission.start, mission.start_heading + math.radians(mission.start_heading_error_deg)
        self.quaternion[:] = Rotation.from_matrix(hover_attitude(heading)).as_quat()
        self.wind[:] = self._mean_wind + self._gust * next(self._gust_noise)

        self.on_ground = False
        self.gear_failure: str | None = None
        self._standing_height, self._gear_length = airframe.standing_height, 0.0
        self._contact_z = -math.inf
        self._work, self._trial = np.zeros((2, STATE_SIZE)), np.zeros(STATE_SIZE)
        self.preview(np.zeros(4), self.motion)

    @property
    def held(self) -> bool:
        return not self.state[dynamics.RELEASED]

    @property
    def throttles(self) -> Floats:
        """The square of each rotor's speed, as a share of the most."""
        return np.minimum(self.motors * (self._charge / self._thrust_share), 1.0)

    @property
    def tilt(self) -> float:
        return tilt_of(self.quaternion)

    def step(self, motors: Floats) -> None:
        """Advance by PHYSICS_PERIOD. `motors` are four thrust commands from 0 to 1, in PX4's quad-X order."""
        if len(motors) != 4 or math.isnan(sum(motors.tolist())):
            raise ValueError(f"the motors need four numbers, not {motors}")
        if self._gust:
            dynamics.blow(self.state, self._mean_wind, self._gust, next(self._gust_noise))
        along, _, normal = dynamics.air_velocity(self.state)
        if self._true_wing.has_hysteresis:
            self._true_wing.follow(math.atan2(-normal, along))
        if not self.held:
            self._charge = max(self._charge - self._sag_per_step, 1.0 - self._flaws.battery_sag)
            self.battery.draw(self.state[dynamics.THRUST_ACCEL], along, dynamics.PHYSICS_PERIOD)
        self._thrust_share = self._charge * min(max(1.0 - along / self._flaws.zero_thrust_airspeed, 1e-3), 1.0)
        self._advance(self._thrusts(motors))

    def _advance(self, thrusts: Floats) -> None:
        dynamics.advance(self._body, self._wing, self.state, thrusts, self._contact_z, self._work, self.motion)

    def _thrusts(self, motors: Floats) -> Floats:
        return self._thrust_share * self.battery.thrust_share * np.minimum(motors, 1.0)

    def preview(self, motors: Floats, motion: Floats) -> None:
        """Write into `motion` what one more step would give, without taking it."""
        self._trial[:] = self.state
        dynamics.advance(
            self._body, self._wing, self._trial, self._thrusts(motors), self._contact_z, self._work, motion
        )

    def add_wind(self, change: Floats) -> None:
        """Change the mean wind at once, m/s."""
        self._mean_wind += change
        self.wind += change

    def set_ground(self, height: float) -> None:
        """Tell the gear how far the centre of mass is above the surface below; inf if there is none."""
        # A start that is lower than the gear is long must not fire the aircraft off a loaded spring.
        self._gear_length = min(max(self._gear_length, height), self._standing_height)
        if self.held:
            self.on_ground = height < self._standing_height + MAX_GEAR_STROKE
            return
        upright = self.tilt <= MAX_TOUCHDOWN_TILT
        self._contact_z = float(self.position[2]) - height + self._gear_length if upright else -math.inf
        was_on_ground, self.on_ground = self.on_ground, upright and height < self._gear_length
        if self.on_ground and not was_on_ground:
            sink, skid = -self.velocity[2], math.hypot(*self.velocity[:2])
            if sink > MAX_SINK_SPEED:
                self.gear_failure = f"touched down at {sink:.1f} m/s; the gear takes {MAX_SINK_SPEED:g} m/s"
            elif skid > MAX_SKID_SPEED:
                self.gear_failure = f"touched down at {skid:.1f} m/s sideways; the gear takes {MAX_SKID_SPEED:g} m/s"


def tilt_of(quaternion: Floats) -> float:
    """The angle of the nose from straight up, rad."""
    x, y, z, w = quaternion.tolist()
    return math.acos(min(max(2.0 * (x * z - w * y), -1.0), 1.0))


def _true_body(airframe: Airframe, mass_factor: float, factors: Floats) -> np.ndarray:
    """The BODY record of an aircraft whose mass and six coefficients are off by these factors."""
    side_force, normal_arm, side_arm = factors[:3]
    span, chord = airframe.wing_span, airframe.wing_area / airframe.wing_span
    damping = np.array([span, chord, span]) ** 2 * RATE_DAMPING * factors[3:]
    body = np.zeros(1, BODY)
    body["mass"] = mass_factor * airframe.mass
    body["inertia"] = mass_factor * np.array(airframe.inertia)
    body["motor_thrust"] = airframe.mass * airframe.max_thrust_accel / 4
    body["motor_arms"] = airframe.motor_arms
    body["motor_time_constant"] = airframe.motor_time_constant
    body["side_force_scale"] = side_force * airframe.side_force_scale / mass_factor
    body["normal_force_arm"] = normal_arm * NORMAL_FORCE_ARM * chord
    body["side_force_arm"] = side_arm * SIDE_FORCE_ARM * span
    body["rate_damping"] = airframe.air_density * airframe.wing_area / 4 * damping
    body["gear_stroke"] = min(airframe.gear_clearance, MAX_GEAR_STROKE)
    return body


def _expected_duration(airframe: Airframe, mission: Mission) -> float:
    """Of the flight, s."""
    speed = _USUAL_PACE * min(airframe.planning_limits.max_speed, mission.max_speed or math.inf)
    return max(length_of(np.array([mission.start, *mission.guide_points])) / speed, _SHORTEST_FLIGHT)
