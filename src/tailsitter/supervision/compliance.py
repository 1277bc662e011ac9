"""The navigator's side of supervision."""

from tailsitter.planning.navigator import Navigator, Phase
from tailsitter.supervision.supervisor import Directive
from tailsitter.supervision.table import Response

BLIND_LANDING_PERIOD = 0.15  # s; while landing, a driver steps the navigator this often even without a new map


class Compliance:
    """Turns directives into the navigator's commands. It never lifts a hold that an operator asked for."""

    def __init__(self, navigator: Navigator) -> None:
        self._navigator = navigator
        self._hold_reason: str | None = None  # of its own hold; an operator's replaces it in the navigator
        self._has_begun_landing = False

    def apply(self, directive: Directive) -> None:
        """Call it with the newest directive before every step of the navigator."""
        navigator, response, reason = self._navigator, directive.response, directive.reason
        if response < Response.HOLD:
            if navigator.hold_reason == self._hold_reason:
                self._hold_reason = None
                navigator.resume()
        elif response == Response.HOLD:
            if navigator.status.phase != Phase.HOLDING and navigator.hold(f"holding: {reason}"):
                self._hold_reason = navigator.hold_reason
        elif response == Response.LAND:
            if not self._has_begun_landing:
                self._has_begun_landing = True
                navigator.land(f"landing: {reason}")
        elif response == Response.HAND_OVER or navigator.status.phase != Phase.LANDING:
            navigator.abort(f"stopping: {reason}")
