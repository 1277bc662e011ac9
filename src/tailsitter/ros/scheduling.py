"""Letting what runs a hundred times a second go before what runs ten times. None of it needs privileges."""

import ctypes
import os
import platform
import struct
from enum import Enum

_SCHED_SETATTR = {"x86_64": 314, "aarch64": 274}  # the C library has no wrapper for this call


class Urgency(Enum):
    """Niceness to add, and the time slice in ns."""

    CONTROL = (0, 200_000)
    SENSING = (0, 400_000)
    PLANNING = (10, 3_000_000)


def schedule(urgency: Urgency) -> None:
    """From Linux 6.12, a waking thread with a shorter time slice preempts at once. Older kernels ignore the slice."""
    increment, time_slice = urgency.value
    niceness, number = os.nice(increment), _SCHED_SETATTR.get(platform.machine())
    if number and platform.system() == "Linux" and os.sched_getscheduler(0) == os.SCHED_OTHER:
        layout = struct.Struct("=IIQiIQQQ")  # size, policy, flags, niceness, priority, runtime, deadline, period
        attributes = layout.pack(layout.size, os.SCHED_OTHER, 0, niceness, 0, time_slice, 0, 0)
        ctypes.CDLL(None).syscall(ctypes.c_long(number), ctypes.c_long(0), attributes, ctypes.c_long(0))
