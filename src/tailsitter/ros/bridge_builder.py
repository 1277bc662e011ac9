"""Making the bridge from its ROS parameters. It stands apart so that the other nodes do not load MAVLink."""

from tailsitter.names import NodeName
from tailsitter.px4.link import Link
from tailsitter.px4.parameters import required_parameters
from tailsitter.ros.shell import Shell
from tailsitter.ros.simulated_link import SimulatedPort
from tailsitter.stack import warmup
from tailsitter.stack.node import Node
from tailsitter.stack.nodes.px4_bridge import BridgeNode


def px4_bridge(shell: Shell) -> Node:
    config, settings = shell.config, shell.config.px4
    required = required_parameters(settings)
    port = SimulatedPort(settings) if shell.is_simulated else None
    link = Link(settings.url, settings.baud, settings.system_id, settings.component_id, port)
    shell.at_exit.callback(link.close)
    if config.imu.source == "px4":  # its samples set the pace of the control loop, so they cannot wait
        shell.wake_on(lambda: link.descriptor)
    warmup.warm_bridge(config)
    shell.heed_faults(NodeName.PX4_BRIDGE)
    return BridgeNode(shell, config, required, link)
