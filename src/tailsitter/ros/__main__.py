"""`python -m tailsitter.ros NODE --ros-args ...` runs one node."""

import importlib
import os
import signal
import sys
from contextlib import ExitStack

from tailsitter.errors import InputError
from tailsitter.ros.confinement import local_environment
from tailsitter.ros.description import CLOCKS, ONE_THREAD, PROGRAMS
from tailsitter.ros.scheduling import keep_freed_memory, schedule

_TEARDOWN_TIME = 10  # s


def main() -> int:
    if len(sys.argv) < 2 or sys.argv[1] not in PROGRAMS:
        print(f"usage: python -m tailsitter.ros {{{','.join(PROGRAMS)}}} [--ros-args ...]", file=sys.stderr)
        return 2
    name, program = sys.argv[1], PROGRAMS[sys.argv[1]]
    os.environ.update(ONE_THREAD)  # before NumPy's import
    if name in CLOCKS:
        os.environ.update(local_environment())
    schedule(program.urgency)  # DDS's threads inherit it
    keep_freed_memory()

    import rclpy
    from rclpy.impl.implementation_singleton import rclpy_implementation
    from rclpy.signals import SignalHandlerOptions

    from tailsitter.ros.shell import Shell

    with ExitStack() as at_exit:
        try:
            rclpy.init(args=sys.argv[1:], signal_handler_options=SignalHandlerOptions.NO)
            at_exit.callback(rclpy.shutdown)
            node = rclpy.create_node(name)
            at_exit.callback(node.destroy_node)
            # Once the node has closed its files, SIGALRM ends a process that hangs in leaving DDS.
            at_exit.callback(signal.alarm, _TEARDOWN_TIME)
        except (rclpy_implementation.RCLError, rclpy_implementation.UnknownROSArgsError) as error:
            print(f"{name}: ROS refuses the arguments or the environment: {error}", file=sys.stderr)
            return 2
        try:
            module, _, builder = program.builder.partition(":")
            shell = Shell(node, name, at_exit)
            return shell.run(getattr(importlib.import_module(module), builder)(shell))
        except InputError as error:
            node.get_logger().fatal(str(error))
            return 2


if __name__ == "__main__":
    try:
        sys.exit(main())
    except KeyboardInterrupt:  # while starting; a running node handles the signal itself
        sys.exit(0)
