"""Waking a node when a file descriptor has data, which rclpy's wait set cannot watch."""

import os
import select
import threading

from rclpy.node import Node

_ONCE = select.EPOLLIN | select.EPOLLONESHOT


class Wakeup:
    """Its thread only triggers `guard`. The node's own thread does the reading."""

    def __init__(self, node: Node) -> None:
        self.guard = node.create_guard_condition(lambda: None)
        self._poller, self._closing = select.epoll(), os.eventfd(0)
        self._poller.register(self._closing, select.EPOLLIN)
        self._thread = threading.Thread(target=self._watch, name="wakeup", daemon=True)
        self._thread.start()

    def arm(self, descriptor: int) -> None:
        """For one wake-up. Call it after each read."""
        try:
            self._poller.modify(descriptor, _ONCE)
        except FileNotFoundError:  # new, or closed and opened again
            self._poller.register(descriptor, _ONCE)

    def close(self) -> None:
        os.eventfd_write(self._closing, 1)
        self._thread.join()
        self._poller.close()
        os.close(self._closing)

    def _watch(self) -> None:
        while all(descriptor != self._closing for descriptor, _ in self._poller.poll()):
            self.guard.trigger()
