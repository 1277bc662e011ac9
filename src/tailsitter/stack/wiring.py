"""The nodes from the sensors to the command, in one `Lockstep`. Whoever takes the commands is added beside them."""

from dataclasses import dataclass
from functools import partial

from tailsitter.config import Config
from tailsitter.mission import Route
from tailsitter.names import NodeName, PoseOf
from tailsitter.stack.lockstep import Lockstep
from tailsitter.stack.nodes.corridor_planner import PlannerNode
from tailsitter.stack.nodes.follower import FollowerNode
from tailsitter.stack.nodes.mapping import MappingNode
from tailsitter.stack.nodes.mpc import MpcNode
from tailsitter.stack.nodes.odometry import OdometryNode
from tailsitter.stack.nodes.outside_odometry import OutsideOdometryNode
from tailsitter.stack.nodes.trajectory_optimizer import OptimizerNode


@dataclass(frozen=True)
class Outside:
    """The users' own nodes that the stack flies on."""

    odometry: PoseOf | None = None
    planner: bool = False


class Nodes:
    def __init__(self, lockstep: Lockstep, config: Config, route: Route, outside: Outside | None = None) -> None:
        add, outside = lockstep.add, outside or Outside()
        odometry = partial(OutsideOdometryNode, pose_of=outside.odometry) if outside.odometry else OdometryNode
        planner = FollowerNode if outside.planner else PlannerNode
        self.odometry = add(NodeName.ODOMETRY, lambda carrier: odometry(carrier, config, route))
        self.mapping = add(NodeName.MAPPING, lambda carrier: MappingNode(carrier, config))
        self.planner = add(NodeName.CORRIDOR_PLANNER, lambda carrier: planner(carrier, config, route))
        self.optimizer = add(NodeName.TRAJECTORY_OPTIMIZER, lambda carrier: OptimizerNode(carrier, config))
        self.mpc = add(NodeName.MPC, lambda carrier: MpcNode(carrier, config, route))
