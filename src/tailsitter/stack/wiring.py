"""The nodes from the sensors to the command, in one `Lockstep`. Whoever takes the commands is added beside them."""

from tailsitter.config import Config
from tailsitter.mission import Route
from tailsitter.names import NodeName
from tailsitter.stack.lockstep import Lockstep
from tailsitter.stack.nodes.corridor_planner import PlannerNode
from tailsitter.stack.nodes.mapping import MappingNode
from tailsitter.stack.nodes.mpc import MpcNode
from tailsitter.stack.nodes.odometry import OdometryNode
from tailsitter.stack.nodes.trajectory_optimizer import OptimizerNode


class Nodes:
    def __init__(self, lockstep: Lockstep, config: Config, route: Route) -> None:
        add = lockstep.add
        self.odometry = add(NodeName.ODOMETRY, lambda carrier: OdometryNode(carrier, config, route))
        self.mapping = add(NodeName.MAPPING, lambda carrier: MappingNode(carrier, config))
        self.planner = add(NodeName.CORRIDOR_PLANNER, lambda carrier: PlannerNode(carrier, config, route))
        self.optimizer = add(NodeName.TRAJECTORY_OPTIMIZER, lambda carrier: OptimizerNode(carrier, config))
        self.mpc = add(NodeName.MPC, lambda carrier: MpcNode(carrier, config, route))
