"""Whether PX4 answers and has the right parameters. Nothing here changes anything in PX4."""

import time
from contextlib import closing

from tailsitter.px4.link import Link
from tailsitter.px4.parameters import Parameter, ParameterCheck
from tailsitter.px4.protocol import command_long, mavlink
from tailsitter.px4.settings import Px4Settings
from tailsitter.tools.check.verdicts import Grade, Verdict, judge

PATIENCE = 3.0  # s for a first answer
_POLL_PERIOD = 0.05  # s


def check_px4(settings: Px4Settings, required: list[Parameter]) -> list[Verdict]:
    parameters, deadline = ParameterCheck(required, settings.system_id), time.monotonic() + PATIENCE
    poll = command_long(settings.system_id, mavlink.MAV_CMD_REQUEST_MESSAGE, mavlink.MAVLINK_MSG_ID_HEARTBEAT)
    px4, systems, has_answered = (settings.system_id, mavlink.MAV_COMP_ID_AUTOPILOT1), set(), False
    with closing(Link(settings.url, settings.baud, settings.system_id, settings.component_id)) as link:
        while parameters.faults is None and (has_answered or time.monotonic() < deadline):
            now = time.monotonic()
            for message in link.receive(now):
                systems.add(message.get_srcSystem())
                if (message.get_srcSystem(), message.get_srcComponent()) == px4:
                    has_answered |= message.get_msgId() == mavlink.MAVLINK_MSG_ID_COMMAND_ACK
                    if message.get_msgId() == mavlink.MAVLINK_MSG_ID_PARAM_VALUE:
                        parameters.receive(message)
            link.send(parameters.messages(now) if has_answered else [poll])
            time.sleep(_POLL_PERIOD)
        problem = link.problem
    if parameters.faults is None:
        return [_silence(settings, problem, systems), Verdict(Grade.NOT_CHECKED, "parameters", "there is no link")]
    remedy = f"Load {settings.parameter_file} in QGroundControl and reboot PX4"
    text = "; ".join(parameters.faults) or f"as in {settings.parameter_file.name}"
    return [
        Verdict(Grade.PASS, "link", f"system {settings.system_id} answers on {settings.url}"),
        judge("parameters", text, remedy, fails=bool(parameters.faults)),
    ]


def _silence(settings: Px4Settings, problem: str, systems: set[int]) -> Verdict:
    if problem:
        text, remedy = problem, "Check px4.url and the device's permissions, and stop the stack if it holds the link"
    elif settings.system_id in systems:
        text, remedy = f"PX4 is heard on {settings.url} but does not answer", "Check the wire that goes to PX4"
    elif systems:
        text, remedy = f"system {min(systems)} is heard, not {settings.system_id}", "Set px4.system_id to MAV_SYS_ID"
    else:
        text, remedy = (
            f"nothing is heard on {settings.url}",
            "Check the cable, px4.url, px4.baud and PX4's MAVLink port",
        )
    return Verdict(Grade.FAIL, "link", text, remedy)
