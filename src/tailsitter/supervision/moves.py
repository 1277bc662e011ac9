"""What becomes of slow moves, as in a take-off or a landing, each of which counts on the last having been flown."""

from dataclasses import replace

from tailsitter.messages import StateEstimate
from tailsitter.planning.ascent import STEP, Ascent
from tailsitter.planning.landing import Landing
from tailsitter.planning.situation import Situation
from tailsitter.planning.squeeze import Squeeze
from tailsitter.trajectory.requests import Answer, Halt, Manoeuvre, Plan, Turn


class Moves:
    def __init__(self) -> None:
        self.refusal = ""  # why the last request brought no plan
        self._asked: Manoeuvre | None = None  # until it has a plan, or is found infeasible
        self._halted: Plan | None = None  # the last plan that broke off a move

    def ask(self, move: Manoeuvre) -> Manoeuvre:
        self._asked = move
        return move

    def receive(self, answer: Answer) -> None:
        """Any answer of the controller's."""
        if self._asked is None or answer.join_time < self._asked.join_time:
            return
        if answer.join_time == self._asked.join_time:
            self.refusal = answer.reason
            self._halted = answer.plan if isinstance(self._asked, Halt) and answer.plan else self._halted
        if answer.plan is not None or (answer.join_time == self._asked.join_time and not answer.is_feasible):
            self._asked = None

    def lost_turn(self, join_time: float) -> Manoeuvre | None:
        """Once more. A lost climb or sidle shows in where the aircraft is, and so is asked for anew."""
        return self.ask(replace(self._asked, join_time=join_time)) if isinstance(self._asked, Turn) else None

    def amend(
        self, mover: Ascent | Landing | Squeeze, situation: Situation, estimate: StateEstimate, goes_on: bool
    ) -> Manoeuvre | None:
        """Break off the move under way if need be. If it `goes_on`, it may be extended."""
        committed, join, local_map = situation.plan.committed, situation.join_time, situation.local_map
        if situation.plan is self._halted or (state := committed.state_at(join)).is_still:
            return None
        climbs_far = committed.end.position[2] > state.position[2] + STEP
        if mover.must_halt(committed, join, local_map, estimate) or (climbs_far and not goes_on):
            return self.ask(Halt(join))
        return mover.extension(join, state, local_map) if goes_on else None
