"""The parameters that PX4 must have, and reading those that it has."""

import math
import re
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

from tailsitter.errors import InputError
from tailsitter.files.text import read_text
from tailsitter.px4.protocol import Message, mavlink, unpack_parameter
from tailsitter.px4.settings import Px4Settings

ASK_INTERVAL = 0.3  # s
ASKS_AT_ONCE = 5
MAX_ASKS = 4
_LINE = re.compile(r"\d+\s+\d+\s+(\w{1,16})\s+(\S+)\s+([69])", re.ASCII)


@dataclass(frozen=True, slots=True)
class Parameter:
    name: str
    value: float
    """An `int` where PX4's is one."""
    purpose: str = ""

    def fault(self, found: float | None) -> str:
        """What is wrong with the value that PX4 has, or an empty text."""
        if found is None:
            return f"PX4 does not report {self.name}"
        if math.isclose(found, self.value, rel_tol=1e-6):
            return ""
        purpose = f" ({self.purpose.rstrip('.')})" if self.purpose else ""
        return f"{self.name} is {found:.7g} and must be {self.value:.7g}{purpose}"


def read_parameters(path: Path) -> list[Parameter]:
    """A QGroundControl parameter file. The comment just above a parameter is its purpose."""
    parameters: dict[str, Parameter] = {}
    purpose = ""
    for number, line in enumerate(map(str.strip, read_text(path).split("\n")), start=1):
        if not line or line.startswith("#"):
            purpose = line.lstrip("# ")
            continue
        try:
            name, value = _parse(line)
        except ValueError:
            remedy = "Write vehicle, component, name, value, and 6 for an integer or 9 for a float"
            raise InputError(path, f"line {number}", f"{line[:60]!r} is not a parameter", remedy) from None
        if name in parameters:
            raise InputError(path, name, "appears twice", "Keep one of them")
        parameters[name] = Parameter(name, value, purpose)
        purpose = ""
    return list(parameters.values())


def _parse(line: str) -> tuple[str, float]:
    if match := _LINE.fullmatch(line):
        name, text, kind = match.groups()
        value = int(text) if int(kind) == mavlink.MAV_PARAM_TYPE_INT32 else float(text)
        if abs(value) < 2**31:
            return name, value
    raise ValueError(line)


def required_parameters(settings: Px4Settings) -> list[Parameter]:
    """The settings' parameter file, checked against their time-outs."""
    path = settings.parameter_file
    parameters = read_parameters(path)
    # PX4 returns to Offboard by itself if setpoints resume after its failsafe, so the bridge must give up first.
    patience = max(settings.command_timeout, settings.link_timeout)
    loss_time = next((parameter.value for parameter in parameters if parameter.name == "COM_OF_LOSS_T"), None)
    if loss_time is None or loss_time <= patience:
        problem = "missing" if loss_time is None else f"{loss_time:g} s is too short"
        remedy = f"Give a time above the bridge's command_timeout and link_timeout ({patience:g} s), or shorten those"
        raise InputError(path, "COM_OF_LOSS_T", problem, remedy)
    return parameters


class ParameterReader:
    """Reads parameters and never writes one."""

    def __init__(self, names: Iterable[str], system_id: int) -> None:
        self.values: dict[str, float] = {}
        """Once the reading has ended, it lacks only those that PX4 does not know."""
        self._names, self._system_id = tuple(names), system_id
        self._asks: dict[str, tuple[int, float]] = {}
        self.read_again()

    @property
    def reading(self) -> bool:
        return bool(self._asks)

    def read_again(self) -> None:
        self._asks = dict.fromkeys(self._names, (0, -math.inf))

    def receive(self, message: Message) -> None:
        """Takes a PARAM_VALUE, which PX4 also sends unasked when someone changes a parameter."""
        if (name := message.param_id) in self._names:
            self.values[name] = unpack_parameter(message)
            self._asks.pop(name, None)

    def messages(self, now: float) -> list[Message]:
        due = [name for name, (_, asked_at) in self._asks.items() if abs(now - asked_at) >= ASK_INTERVAL]
        messages = []
        for name in due[:ASKS_AT_ONCE]:
            count = self._asks[name][0]
            if count == MAX_ASKS:  # PX4 is silent about a name that it does not know
                del self._asks[name]
                self.values.pop(name, None)
                continue
            self._asks[name] = (count + 1, now)
            target = (self._system_id, mavlink.MAV_COMP_ID_AUTOPILOT1)
            messages.append(mavlink.MAVLink_param_request_read_message(*target, name.encode(), -1))
        return messages
