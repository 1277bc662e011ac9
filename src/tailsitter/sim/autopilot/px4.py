"""The simulator as the plant of real PX4, through PX4's simulator interface, in lockstep."""

import math
import select
import socket
import time
from pathlib import Path

import numpy as np

from tailsitter.airframe.parameters import Airframe
from tailsitter.errors import InputError
from tailsitter.messages import ImuSample
from tailsitter.px4.codec import Codec
from tailsitter.px4.frames import swap_body
from tailsitter.px4.link import Transport
from tailsitter.px4.protocol import mavlink
from tailsitter.px4.settings import Px4Settings
from tailsitter.sim.autopilot.base import Autopilot
from tailsitter.sim.autopilot.board import Board
from tailsitter.sim.autopilot.navigation import pressure_at, simulated_fix_message
from tailsitter.sim.autopilot.px4_airframe import airframe_parameters
from tailsitter.sim.autopilot.px4_process import Px4Process
from tailsitter.sim.simulator import STEP_RATE, Readings, Simulator

SIMULATOR_PORT = 4560
BOOT_TIMEOUT = 60.0  # s of wall time
ANSWER_TIMEOUT = 0.5  # s of wall time, after which a step goes on with the last motor commands
MAX_UNANSWERED = 20
SETTLING_STEPS = 3 * STEP_RATE  # for PX4's estimator to level itself before the simulation begins

_IMU_NOISE = np.array([[0.05], [0.002]])  # m/s², rad/s
_HEIGHT_NOISE = 0.1  # m
_STEPS_PER_PRESSURE, _STEPS_PER_FIX, _STEPS_PER_CHARGE = 4, 40, 40
_CELLS_MV, _NO_CELL = [3800] * 4, 2**16 - 1
_NO_FIX = mavlink.MAVLink_hil_gps_message(0, mavlink.GPS_FIX_TYPE_NO_FIX, 0, 0, 0, 9999, 9999, *[0] * 6)
_IMU_FIELDS, _BAROMETER_FIELDS = 0x003F, 0x1A00


class Px4Stopped(RuntimeError):
    """PX4 has exited, or no longer answers the simulator."""


class Px4Autopilot(Autopilot):
    """Returns once PX4 has booted.

    With a `program`, starts it and carries its MAVLink to the bridge. Without one, waits on `port` for a PX4 that the
    user starts, sets up and connects to the bridge; `pilot` and `link_cut` then do nothing. Port 0 takes a free one.
    """

    def __init__(
        self,
        simulator: Simulator,
        airframe: Airframe,
        settings: Px4Settings,
        program: Path | None,
        port: int = SIMULATOR_PORT,
        seed: int = 0,
        board: Board | None = None,
        transport: Transport | None = None,
    ) -> None:
        super().__init__(simulator, settings, board, transport)
        self._rng = np.random.default_rng(seed)
        self._codec = Codec(settings.system_id, mavlink.MAV_COMP_ID_PERIPHERAL)
        self._battery = Codec(settings.system_id, mavlink.MAV_COMP_ID_BATTERY)
        self._motors = np.zeros(4)
        self._steps = self._unanswered = 0
        # If the stack flies on PX4's IMU, that is the simulator's. PX4 must level itself with its errors, too.
        self._imu = simulator.step_motors(self._motors).imu if airframe.imu.source == "px4" else None
        self._process: Px4Process | None = None
        self._connection: socket.socket | None = None
        try:
            with _listen(port) as server:
                if program is not None:
                    parameters = airframe_parameters(airframe) | self.board.parameters(settings)
                    self._process = Px4Process(program, parameters, server.getsockname()[1])
                self._boot(server)
        except BaseException:
            self.close()
            raise

    def step(self) -> Readings:
        if self._process is not None:
            self._process.write(self._read() + (b"" if self._steps % _STEPS_PER_CHARGE else self._battery_status()))
        self._send_sensors(self._imu or self._with_noise(self._true_imu()))
        self._unanswered = 0 if self._receive_motors(ANSWER_TIMEOUT) else self._unanswered + 1
        if self._unanswered > MAX_UNANSWERED:
            raise self._stopped("PX4 no longer answers the simulator")
        if self._process is not None:
            self._write(self._process.read())
        readings = self.simulator.step_motors(self._motors)
        self._imu, self.fixes = self._imu and readings.imu, [readings.fix] if readings.fix else []
        return readings

    def log(self) -> str:
        """What the PX4 program has printed, until `close`."""
        return self._process.log() if self._process else ""

    def close(self) -> None:
        for part in (self._process, self._connection):
            if part is not None:
                part.close()
        self._process = self._connection = None
        super().close()

    def _boot(self, server: socket.socket) -> None:
        """PX4's clock runs only while sensor readings arrive, so it gets those of the aircraft on its stand."""
        deadline = time.monotonic() + BOOT_TIMEOUT
        answers, talking = 0, self._process is None
        while answers < SETTLING_STEPS:
            if self._process is not None and not self._process.running:
                raise self._stopped("PX4 exited while starting")
            if time.monotonic() > deadline:
                raise self._stopped(f"PX4 did not start within {BOOT_TIMEOUT:g} s on TCP {server.getsockname()[1]}")
            if self._connection is None:
                if select.select([server], [], [], 0.05)[0]:
                    self._connection = server.accept()[0]
                    self._connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                continue
            self._send_sensors(self._with_noise(self._imu or self._true_imu()))
            talking |= bool(self._process and self._process.read())
            answers += self._receive_motors(ANSWER_TIMEOUT if answers else 1 / STEP_RATE) and talking

    def _battery_status(self) -> bytes:
        """PX4's simulator interface carries no battery, so the charge comes over MAVLink, as a smart battery's does."""
        voltages, percent = _CELLS_MV + [_NO_CELL] * 6, math.ceil(100.0 * self.simulator.plant.battery.left)
        kind = mavlink.MAV_BATTERY_FUNCTION_ALL, mavlink.MAV_BATTERY_TYPE_LIPO
        return self._battery.encode(mavlink.MAVLink_battery_status_message(0, *kind, 25, voltages, -1, -1, -1, percent))

    def _true_imu(self) -> ImuSample:
        return ImuSample(self.simulator.time, self.simulator.plant.motion[:3], self.simulator.plant.body_rates)

    def _with_noise(self, imu: ImuSample) -> ImuSample:
        force_noise, rate_noise = _IMU_NOISE * self._rng.standard_normal((2, 3))
        return ImuSample(imu.time, imu.specific_force + force_noise, imu.angular_velocity + rate_noise)

    def _send_sensors(self, imu: ImuSample) -> None:
        assert self._connection is not None
        self._steps += 1
        simulator, noise = self.simulator, _HEIGHT_NOISE * self._rng.standard_normal()
        height = float(simulator.plant.position[2] + noise + (simulator.origin[2] if simulator.origin else 0.0))
        message = mavlink.MAVLink_hil_sensor_message(
            self._steps * 1_000_000 // STEP_RATE,
            *swap_body(imu.specific_force).tolist(),
            *swap_body(imu.angular_velocity).tolist(),
            *(0.0, 0.0, 0.0),
            abs_pressure=pressure_at(height),
            diff_pressure=0.0,
            pressure_alt=height,
            temperature=15.0,
            fields_updated=_IMU_FIELDS | (0 if self._steps % _STEPS_PER_PRESSURE else _BAROMETER_FIELDS),
        )
        is_searching = not simulator.time if simulator.receiver else self.board.has_receiver
        news = (
            [_NO_FIX] if is_searching and not self._steps % _STEPS_PER_FIX else map(simulated_fix_message, self.fixes)
        )
        try:
            self._connection.sendall(b"".join(map(self._codec.encode, [message, *news])))
        except OSError:
            raise self._stopped("PX4 closed the simulator's connection") from None

    def _receive_motors(self, timeout: float) -> bool:
        assert self._connection is not None
        answered = False
        while not answered and select.select([self._connection], [], [], timeout)[0]:
            try:
                data = self._connection.recv(65536)
            except OSError:
                data = b""
            if not data:
                raise self._stopped("PX4 closed the simulator's connection")
            for message in self._codec.decode(data):
                if message.get_msgId() == mavlink.MAVLINK_MSG_ID_HIL_ACTUATOR_CONTROLS:
                    self._motors[:] = [min(share, 1.0) if share > 0.0 else 0.0 for share in message.controls[:4]]
                    answered = True
        return answered

    def _stopped(self, what: str) -> Px4Stopped:
        last_words = "\n".join(self.log().splitlines()[-10:])
        return Px4Stopped(f"{what}. Its last output:\n{last_words}" if last_words else what)


def _listen(port: int) -> socket.socket:
    try:
        return socket.create_server(("127.0.0.1", port))
    except OSError as error:
        problem = f"cannot listen on TCP {port} ({error.strerror})"
        raise InputError("PX4's simulator interface", None, problem, "Stop the other simulation") from None
