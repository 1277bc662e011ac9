"""Whether the other nodes are ready for the motors to start."""

from tailsitter.stack.carrier import Inbox
from tailsitter.stack.topics import Heartbeat
from tailsitter.supervision.mission_status import Phase
from tailsitter.supervision.supervisor import Directive


def objection(now: float, directives: Inbox[Directive], heartbeats: Inbox[Heartbeat]) -> str:
    """Why they are not, or an empty text."""
    heartbeat = heartbeats.current()
    if reason := veto(now, directives):
        return reason
    if heartbeat is None or heartbeats.is_silent(now):
        return "mapping, corridor_planner or trajectory_optimizer is not running"
    return "" if heartbeat.phase == Phase.WAITING else "this launch has flown its mission"


def veto(now: float, directives: Inbox[Directive]) -> str:
    """The supervisor's objection, which also calls off a start that is under way."""
    if (directive := directives.current()) is None or directives.is_silent(now):
        return "mpc is not running"
    return "" if directive.allows_start else directive.reason
