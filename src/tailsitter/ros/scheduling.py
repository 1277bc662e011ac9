"""Letting what runs a hundred times a second go before what runs ten times. None of it needs privileges."""

import ctypes
import os
import platform
import struct

_NICENESS = 8
_SLICE = 300_000  # ns
_SCHED_SETATTR = {"x86_64": 314, "aarch64": 274}  # the C library has no wrapper for this call


def give_way() -> None:
    os.nice(_NICENESS)


def ask_for_short_slices() -> None:
    """From Linux 6.12, a waking thread with a shorter time slice preempts at once. Older kernels ignore the wish."""
    number = _SCHED_SETATTR.get(platform.machine())
    if number and platform.system() == "Linux" and os.sched_getscheduler(0) == os.SCHED_OTHER:
        layout = struct.Struct("=IIQiIQQQ")  # size, policy, flags, niceness, priority, runtime, deadline, period
        attributes = layout.pack(layout.size, os.SCHED_OTHER, 0, os.nice(0), 0, _SLICE, 0, 0)
        ctypes.CDLL(None).syscall(ctypes.c_long(number), ctypes.c_long(0), attributes, ctypes.c_long(0))
