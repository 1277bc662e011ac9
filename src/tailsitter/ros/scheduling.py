"""Letting what runs a hundred times a second go before what runs ten times, and both before other programs."""

import ctypes
import os
import platform
import struct
from enum import Enum
from pathlib import Path

_SCHED_SETATTR = {"x86_64": 314, "aarch64": 274}  # the C library has no wrapper for this call
_TRIM_THRESHOLD, _MMAP_THRESHOLD = -1, -3  # glibc's options of `mallopt`
_KEPT_BYTES = 16 << 20


class Urgency(Enum):
    """Niceness to add, the time slice in ns, and the real-time priority, which stays below the kernel's interrupts."""

    CONTROL = (0, 200_000, 40)
    SENSING = (0, 400_000, 35)
    PLANNING = (3, 3_000_000, 10)
    BACKGROUND = (10, 3_000_000, 0)


def schedule(urgency: Urgency) -> None:
    """Without privileges. From Linux 6.12, a waking thread with a shorter time slice preempts at once."""
    increment, time_slice, _ = urgency.value
    niceness, number = os.nice(increment), _SCHED_SETATTR.get(platform.machine())
    if number and platform.system() == "Linux" and os.sched_getscheduler(0) == os.SCHED_OTHER:
        layout = struct.Struct("=IIQiIQQQ")  # size, policy, flags, niceness, priority, runtime, deadline, period
        attributes = layout.pack(layout.size, os.SCHED_OTHER, 0, niceness, 0, time_slice, 0, 0)
        ctypes.CDLL(None).syscall(ctypes.c_long(number), ctypes.c_long(0), attributes, ctypes.c_long(0))


def go_real_time(urgency: Urgency) -> bool:
    """Whether that is permitted. A policy that the user has set stands.

    Call it after compiling, which would lock the computer up. It takes every thread, as any may hold the GIL or a lock.
    """
    if not hasattr(os, "sched_setscheduler") or not (priority := urgency.value[2]):
        return False
    if os.sched_getscheduler(0) != os.SCHED_OTHER:
        return os.sched_getscheduler(0) in (os.SCHED_FIFO, os.SCHED_RR)
    for thread in Path("/proc/self/task").iterdir():
        try:
            # If the controller's priority is not permitted, none may be taken: planning would starve the controller.
            for each in (Urgency.CONTROL.value[2], priority):
                os.sched_setscheduler(int(thread.name), os.SCHED_RR, os.sched_param(each))
        except ProcessLookupError:
            continue
        except OSError:
            return False
    return True


def release_freed_memory() -> None:
    """Once, for what compiling or loading the kernels has left behind."""
    if trim := getattr(ctypes.CDLL(None), "malloc_trim", None):
        trim(0)


def keep_freed_memory() -> None:
    """Or else glibc hands each scan's arrays back to the kernel, and every page of the next ones faults."""
    if set_option := getattr(ctypes.CDLL(None), "mallopt", None):
        set_option(_MMAP_THRESHOLD, _KEPT_BYTES)
        set_option(_TRIM_THRESHOLD, 2 * _KEPT_BYTES)
