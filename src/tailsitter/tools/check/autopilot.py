"""Whether PX4 answers and is set up for this stack. Nothing here changes anything in PX4."""

import time
from contextlib import closing

from tailsitter.px4.link import Link
from tailsitter.px4.parameters import Parameter
from tailsitter.px4.protocol import mavlink
from tailsitter.px4.settings import Px4Settings
from tailsitter.px4.setup import Fault, SetupCheck, old_protocol
from tailsitter.tools.check.verdicts import Grade, Verdict

PATIENCE = 3.0  # s for a first answer
_POLL_PERIOD = 0.05  # s


def check_px4(settings: Px4Settings, required: list[Parameter]) -> list[Verdict]:
    setup, deadline = SetupCheck(required, settings), time.monotonic() + PATIENCE
    px4, systems, ack = (settings.system_id, mavlink.MAV_COMP_ID_AUTOPILOT1), set(), None
    with closing(Link(settings.url, settings.baud, settings.system_id, settings.component_id)) as link:
        while not setup.has_verdict and (setup.version or time.monotonic() < deadline):
            now = time.monotonic()
            for message in link.receive(now):
                systems.add(message.get_srcSystem())
                if (message.get_srcSystem(), message.get_srcComponent()) == px4:
                    ack = message if message.get_msgId() == mavlink.MAVLINK_MSG_ID_COMMAND_ACK else ack
                    setup.receive(message)
            link.send(setup.messages(now))
            time.sleep(_POLL_PERIOD)
        problem = link.problem
    if ack is None or not setup.has_verdict:
        return [_silence(settings, problem, systems), Verdict(Grade.NOT_CHECKED, "parameters", "there is no link")]
    return [
        _verdict("link", old_protocol(ack), f"PX4 {setup.version}, system {settings.system_id}, is on {settings.url}"),
        _verdict("parameters", setup.fault, f"as in {settings.parameter_file}"),
    ]


def _verdict(subject: str, fault: Fault | None, otherwise: str) -> Verdict:
    return Verdict(Grade.FAIL, subject, *fault) if fault else Verdict(Grade.PASS, subject, otherwise)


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
