"""The six nodes' logic, free of ROS, and `Stack`, which runs them in one thread."""

from tailsitter.stack.standalone import Stack, StackStatus

__all__ = ["Stack", "StackStatus"]
