"""Whether PX4 is set up for this stack: its version, its airframe and its parameters. Nothing here changes PX4."""

from collections.abc import Sequence
from typing import NamedTuple

from tailsitter.px4.parameters import ASK_INTERVAL, Parameter, ParameterReader
from tailsitter.px4.protocol import Message, command_long, is_mavlink_1, mavlink
from tailsitter.px4.settings import Px4Settings
from tailsitter.px4.timing import Pulse
from tailsitter.px4.versions import NEWEST, OLDEST, Version

# These follow from the airframe that is selected. Loading them from a file would only disguise a VTOL.
_QUADROTOR = {"MAV_TYPE": mavlink.MAV_TYPE_QUADROTOR, "CA_AIRFRAME": 0}
_SELECTION, _VTOL_SELECTIONS = "SYS_AUTOSTART", range(13_000, 14_000)
_TO_QUADROTOR = (
    "Save PX4's parameters, select the airframe Generic Quadcopter (SYS_AUTOSTART 4001), and reboot. "
    "Then set up the motors again, and load {file}; docs/first-flight.md has the steps"
)


class Fault(NamedTuple):
    problem: str
    remedy: str

    def __str__(self) -> str:
        return f"{self.problem}. {self.remedy}"


class SetupCheck:
    def __init__(self, required: Sequence[Parameter], settings: Px4Settings) -> None:
        self.version: Version | None = None
        self.has_verdict = False
        self.fault: Fault | None = None
        self._required, self._settings = required, settings
        self._reader, self._asking = ParameterReader((), settings.system_id), Pulse(ASK_INTERVAL)

    @property
    def is_sound(self) -> bool:
        return self.has_verdict and self.fault is None

    @property
    def is_reading(self) -> bool:
        return self.version is None or self._reader.reading

    def value(self, parameter: str) -> float | None:
        return self._reader.values.get(parameter)

    def read_again(self) -> None:
        """The last verdict stands until the next."""
        self._reader.read_again()

    def messages(self, now: float) -> list[Message]:
        if self.version is None:
            request = (mavlink.MAV_CMD_REQUEST_MESSAGE, mavlink.MAVLINK_MSG_ID_AUTOPILOT_VERSION)
            return [command_long(self._settings.system_id, *request)] if self._asking.due(now) else []
        was_reading, messages = self._reader.reading, self._reader.messages(now)
        if was_reading:
            self._judge()
        return messages

    def receive(self, message: Message) -> None:
        kind = message.get_msgId()
        if kind == mavlink.MAVLINK_MSG_ID_AUTOPILOT_VERSION and self.version is None:
            self.version = version = Version.reported_in(message)
            self._required = [each for each in self._required if version.needs(each.name)]
            names = [_SELECTION, *_QUADROTOR, *(each.name for each in self._required)]
            self._reader = ParameterReader(names, self._settings.system_id)
        elif kind == mavlink.MAVLINK_MSG_ID_PARAM_VALUE and self.version is not None:
            self._reader.receive(message)
            self._judge()

    def _judge(self) -> None:
        if not self._reader.reading:
            self.has_verdict = True
            self.fault = self._wrong_version() or self._wrong_airframe() or self._wrong_parameters()

    def _wrong_version(self) -> Fault | None:
        if self.version is not None and OLDEST <= self.version <= NEWEST:
            return None
        return Fault(f"PX4 {self.version} is not supported", f"Flash a release from {OLDEST} to {NEWEST}")

    def _wrong_airframe(self) -> Fault | None:
        values = self._reader.values
        signs = [name for name, wanted in _QUADROTOR.items() if values.get(name, wanted) != wanted]
        signs += [_SELECTION] if values.get(_SELECTION) in _VTOL_SELECTIONS else []
        if not signs:
            return None
        evidence = ", ".join(f"{name} is {values[name]:g}" for name in signs)
        problem = f"PX4 is not set up as a quadrotor ({evidence}); as a VTOL, a transition would take the motors"
        return Fault(problem, _TO_QUADROTOR.format(file=self._settings.parameter_file.name))

    def _wrong_parameters(self) -> Fault | None:
        faults = [fault for each in self._required if (fault := each.fault(self.value(each.name)))]
        faults += [f"PX4 does not report {name}" for name in (_SELECTION, *_QUADROTOR) if self.value(name) is None]
        remedy = f"Load {self._settings.parameter_file.name} into PX4, and reboot it"
        return Fault("; ".join(dict.fromkeys(faults)), remedy) if faults else None


def old_protocol(ack: Message) -> Fault | None:
    """PX4 answers a MAVLink 2 command in kind, unless it is told not to."""
    return Fault("PX4 answers in MAVLink 1", "Set MAV_PROTO_VER to 2, and reboot it") if is_mavlink_1(ack) else None
