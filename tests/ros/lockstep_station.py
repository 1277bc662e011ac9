"""The tests' ground station for a flight in lockstep, so that one scenario runs on both carriers."""

from types import SimpleNamespace

import numpy as np

from tailsitter.faults import Fault
from tailsitter.mission import load_mission
from tailsitter.names import NodeName, ServiceName
from tailsitter.stack import topics
from tailsitter.tools.bench.sorties import ready_flight


class LockstepStation:
    def __init__(self, config, mission):
        self.flight = ready_flight(config, load_mission(mission), 0)
        self.reports, self.complaints = {}, set()
        self.flight.lockstep.listen(topics.DIAGNOSTICS, self._hear)

    def says(self, node, text):
        return text in self.reports.get(f"/{node}", "")

    @property
    def speed(self):
        return np.linalg.norm(self.flight.simulator.plant.velocity)

    def watch_plans(self):
        pass

    @property
    def committed(self):
        return self.flight.nodes.mpc.committed

    def until(self, condition):
        while not condition():
            assert not self.flight.is_over, self.flight.log().reason
            self.flight.advance()

    def let_pass(self, seconds):
        end = self.flight.simulator.time + seconds
        self.until(lambda: self.flight.simulator.time >= end)

    def call(self, service):
        name = ServiceName(service[1:])
        if name in (ServiceName.CUT_LINK, ServiceName.MEND_LINK):
            refusal = self.flight.testbed.set_link(is_cut=name is ServiceName.CUT_LINK)
        else:
            refusal = self.flight.lockstep.call(name)
        return SimpleNamespace(success=not refusal, message=refusal or "accepted")

    def kill(self, node):
        self.flight.testbed.faults.append(Fault(kind="node_kill", node=node, time=self.flight.simulator.time))

    def interrupt(self, node):
        self.flight.lockstep.shut_down(NodeName(node))

    def finish(self, config):
        return self.flight.run()

    def _hear(self, diagnostics):
        for each in diagnostics:
            self.reports[each.name] = each.text
            if each.level != topics.Level.OK:
                self.complaints.add(f"{each.name}: {each.text}")
