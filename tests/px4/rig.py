"""The bridge, an autopilot and the simulator on simulated time, with a simple controller that knows the truth."""

import math
import socket

import numpy as np
from scipy.optimize import brentq
from scipy.spatial.transform import Rotation

from tailsitter.airframe.aerodynamics import GRAVITY, aero_accel
from tailsitter.geometry.frames import Frame, Georeference
from tailsitter.messages import Command, StateEstimate
from tailsitter.mission import Mission
from tailsitter.px4.bridge import Bridge
from tailsitter.px4.link import Link
from tailsitter.px4.parameters import required_parameters
from tailsitter.px4.protocol import Mode, command_long, mavlink, pack_parameter
from tailsitter.px4.settings import Px4Settings
from tailsitter.px4.status import BridgeState
from tailsitter.px4.versions import Version
from tailsitter.sim.autopilot.embedded import EmbeddedAutopilot
from tailsitter.sim.autopilot.px4 import Px4Autopilot
from tailsitter.sim.simulator import Simulator
from tailsitter.sim.world import World

GROUND = {"min": (-500, -500, -1), "max": (500, 500, 0)}


def free_udp_url():
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as probe:
        probe.bind(("127.0.0.1", 0))
        return f"udpin:127.0.0.1:{probe.getsockname()[1]}"


class Controller:
    """Holds `height` and flies at `speed` along +x, belly first. Below zero height it sinks, then idles."""

    def __init__(self, airframe):
        self.airframe, self.height, self.speed = airframe, 4.0, 0.0
        self._ramp = 0.0

    def command(self, state, on_ground):
        if self.height < 0 and on_ground:
            return Command(state.time, 0.0, np.zeros(3))
        change = np.clip(self.speed - self._ramp, -0.04, 0.04)
        self._ramp += change
        climb = np.clip(1.5 * (self.height - state.position[2]), -0.6, 2.5)
        force = np.clip(2.5 * (np.array([self._ramp, -0.5 * state.position[1], climb]) - state.velocity), -4, 4)
        force += (change / 0.01, 0.0, GRAVITY)
        side, up = force[1:] / math.hypot(*force[1:])

        def attitude(tilt):
            s, c = math.sin(tilt), math.cos(tilt)
            return np.array([[s, 0, -c], [side * c, up, side * s], [up * c, -side, up * s]])

        def wanting(attitude):
            air = tuple((state.velocity @ attitude).tolist())
            return force @ attitude - aero_accel(self.airframe.wing, self.airframe.side_force_scale, air)

        wanted = attitude(brentq(lambda tilt: wanting(attitude(tilt))[2], -1.2, 1.9, xtol=1e-4))
        error = state.attitude.T @ wanted
        rates = 3.0 * (error - error.T)[(2, 0, 1), (1, 2, 0)]
        return Command(state.time, max(wanting(state.attitude)[0], 2.0), np.clip(rates, -2.0, 2.0))


class Rig:
    """Turn `odometry`, `commands` or `bridge_runs` off to end that part of the stack."""

    def __init__(
        self,
        airframe,
        program=None,
        seed=0,
        plant_airframe=None,
        hardware="ideal",
        wind=None,
        board=None,
        origin=None,
        battery=None,
        **settings,
    ):
        """The simple controller reaches 15 m/s only on ideal hardware."""
        self.airframe = airframe
        self.settings = Px4Settings(url=free_udp_url(), **settings)
        start = (0, 0, airframe.standing_height)
        route = {"start": start, "guide_points": [(0, 0, 4)], "altitude_range": (0, 50)}
        if origin:
            route["origin"] = dict(zip(("latitude", "longitude", "altitude"), origin, strict=True))
        self.earth = origin and Georeference(origin, Frame(), 1.0, 0.01)  # what the bridge is told
        mission = Mission(**route, world={"boxes": [GROUND]}, wind=wind or {}, battery=battery or {})
        self.simulator = Simulator(plant_airframe or airframe, mission.on(hardware), World(mission.world), seed)
        self.plant = self.simulator.plant
        if program:
            self.autopilot = Px4Autopilot(self.simulator, airframe, self.settings, program, port=0, board=board)
        else:
            self.autopilot = EmbeddedAutopilot(self.simulator, plant_airframe or airframe, self.settings, board=board)
        self.link = Link(self.settings.url, self.settings.baud, self.settings.system_id, self.settings.component_id)
        self.restart_bridge()
        self.controller = Controller(airframe)
        self.odometry = self.commands = self.bridge_runs = True
        self.sticks = None  # forward stick from -1 to 1, or None without a radio
        self.throttle_stick, self.kill_switch = 0.0, False  # from -1 to 1
        self.extra_rates = np.zeros(3)
        self.sent, self.received = [], []  # (time, message)
        self.sensed, self.streamed = [], []  # the IMU's samples in the simulator, and from the bridge
        self.last_command = None

    @property
    def now(self):
        return self.simulator.time

    @property
    def status(self):
        return self.bridge.status(self.now)

    @property
    def speed(self):
        return float(np.linalg.norm(self.plant.velocity))

    @property
    def px4_version(self):
        return next(Version.reported_in(each) for _, each in self.received if each.get_type() == "AUTOPILOT_VERSION")

    def restart_bridge(self):
        self.bridge = Bridge(self.airframe, self.settings, required_parameters(self.settings))

    def close(self):
        self.autopilot.close()
        self.link.close()

    def step(self):
        """Ten milliseconds."""
        if self.sticks is not None and round(self.now * 100) % 4 == 0:
            channels = (0, self.sticks, self.throttle_stick, 0, 1 if self.kill_switch else -1, 0, 0, 0)
            pulses_us = [round(1500 + 500 * channel) for channel in channels]
            self.autopilot.pilot(mavlink.MAVLink_rc_channels_override_message(1, 1, *pulses_us))
        self.sensed += [self.autopilot.step().imu, imu := self.autopilot.step().imu]
        if not self.bridge_runs:
            return
        now, plant = self.now, self.plant
        for message in self.link.receive(now):
            self.received.append((now, message))
            self.bridge.receive(now, message)
        if self.bridge.imu:
            self.streamed += self.bridge.imu.take()
        attitude = Rotation.from_quat(plant.quaternion).as_matrix()
        state = StateEstimate(now, plant.position.copy(), plant.velocity.copy(), attitude, plant.body_rates.copy())
        if self.odometry:
            self.bridge.estimate(now, state, float(self.airframe.imu_attitude[0] @ imu.specific_force))
            if self.earth:
                self.bridge.place(now, self.earth)
        if self.commands and self.odometry:
            command = self.controller.command(state, plant.on_ground)
            self.last_command = Command(now, command.thrust_accel, command.body_rates + self.extra_rates)
            self.bridge.command(now, self.last_command)
        self.bridge.tick(now)
        messages = self.bridge.outgoing()
        self.sent += [(now, message) for message in messages]
        self.link.send(messages)

    def run(self, seconds):
        for _ in range(round(seconds * 100)):
            self.step()

    def run_until(self, condition, seconds):
        """Returns how long it took. `condition` is a function or a state of the bridge."""
        began = self.now
        while not (self.status.state is condition if isinstance(condition, BridgeState) else condition()):
            assert self.now - began < seconds, (self.status, self.simulator.crash, self.plant.position)
            self.step()
        return self.now - began

    def take_off(self, height=4.0):
        self.controller.height = height
        self.run_until(BridgeState.READY, 10)
        assert self.bridge.start(self.now) == ""
        self.run_until(BridgeState.FLYING, 6)
        self.run_until(lambda: abs(self.plant.position[2] - height) < 0.5, 10)

    def cruise(self, height=6.0):
        self.take_off(height)
        self.controller.speed = 15.0
        self.run_until(lambda: self.speed > 14.8, 8)
        self.run(1.0)

    def sent_since(self, time, kind):
        return [message for sent_at, message in self.sent if sent_at > time and message.get_type() == kind]

    def orders_since(self, time):
        """The bridge's mode changes, armings and disarmings."""
        orders = (mavlink.MAV_CMD_DO_SET_MODE, mavlink.MAV_CMD_COMPONENT_ARM_DISARM)
        return [message for message in self.sent_since(time, "COMMAND_LONG") if message.command in orders]

    def pilot_selects(self, mode: Mode):
        self.autopilot.pilot(command_long(1, mavlink.MAV_CMD_DO_SET_MODE, *mode.command_values))

    def pilot_sets(self, name, value):
        self.autopilot.pilot(mavlink.MAVLink_param_set_message(1, 1, name.encode(), *pack_parameter(value)))
