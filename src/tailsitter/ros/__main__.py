"""`python -m tailsitter.ros NODE --ros-args ...` runs one node."""

import importlib
import os
import sys
from contextlib import closing

from tailsitter.errors import InputError
from tailsitter.ros.description import ONE_THREAD, PROGRAMS
from tailsitter.ros.scheduling import schedule


def main() -> int:
    if len(sys.argv) < 2 or sys.argv[1] not in PROGRAMS:
        print(f"usage: python -m tailsitter.ros {{{','.join(PROGRAMS)}}} [--ros-args ...]", file=sys.stderr)
        return 2
    name, program = sys.argv[1], PROGRAMS[sys.argv[1]]
    os.environ.update(ONE_THREAD)  # before NumPy's import
    schedule(program.urgency)  # DDS's threads inherit it

    import rclpy
    from rclpy.signals import SignalHandlerOptions

    from tailsitter.ros.shell import Shell

    rclpy.init(args=sys.argv[1:], signal_handler_options=SignalHandlerOptions.NO)
    node = rclpy.create_node(name)
    try:
        module, _, builder = program.builder.partition(":")
        with closing(Shell(node)) as shell:
            return shell.run(getattr(importlib.import_module(module), builder)(shell))
    except InputError as error:
        node.get_logger().fatal(str(error))
        return 2
    finally:
        node.destroy_node()
        rclpy.shutdown()


if __name__ == "__main__":
    try:
        sys.exit(main())
    except KeyboardInterrupt:  # while starting; a running node handles the signal itself
        sys.exit(0)
