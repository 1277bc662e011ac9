"""Whether the other nodes are ready for the motors to start."""

from tailsitter.stack.carrier import Inbox
from tailsitter.stack.node import SILENCE
from tailsitter.stack.topics import Heartbeat
from tailsitter.supervision.mission_status import Phase
from tailsitter.supervision.supervisor import Directive


def objection(now: float, directives: Inbox[Directive], heartbeats: Inbox[Heartbeat]) -> str:
    """Why they are not, or an empty text."""
    directive, heartbeat = directives.current(), heartbeats.current()
    if directive is None or now - directives.heard_at > SILENCE:
        return "mpc is not running"
    if not directive.allows_start:
        return directive.reason
    if heartbeat is None or now - heartbeats.heard_at > SILENCE:
        return "mapping, corridor_planner or trajectory_optimizer is not running"
    return "" if heartbeat.phase == Phase.WAITING else "this launch has flown its mission"
