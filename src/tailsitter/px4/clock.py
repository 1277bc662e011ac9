"""PX4's time since boot, on the computer's clock."""

import math
from collections import deque

READS_PER_WINDOW = 50  # a quarter of a second at 200 Hz
WINDOWS = 8  # a delay must outlast them all to count as a change of clock
TIME_CONSTANT = 5.0  # s
MAX_SLEW = 1e-3  # s/s; twice what NTP may slew the computer's clock by
MAX_ERROR = 0.02  # s, beyond which the offset is stepped
MAX_STALL = 1.0  # s
MAX_DISORDER = 0.05  # s that a stamp may lie before the last one, or after its own arrival


class BootClock:
    """Learns the offset between the clocks from the messages that come soonest after their stamps.

    The link's least delay stays in the result, as a constant. Bursts and stalls leave no trace.
    """

    def __init__(self) -> None:
        self._boot_time = self._read_at = self._mapped = -math.inf  # s, of the last message
        self._offset: float | None = None  # s
        self._window: list[float] = []  # arrival less stamp, for the newest message of each read
        self._floors: deque[float] = deque(maxlen=WINDOWS)

    def to_computer(self, now: float, boot_time: float) -> float | None:
        """For a message read at `now`. Results rise, unless `now` is set back.

        None for a stamp that is not new, and during the first window after a start or a reboot.
        """
        step = boot_time - self._boot_time
        if -MAX_DISORDER < step <= 0.0:
            return None
        # PX4 has rebooted if its clock has gone back, or has counted much less than the silence lasted.
        if step < 0.0 or now - self._read_at - step > MAX_STALL:
            self._forget()
        if now < self._read_at - MAX_DISORDER:
            self._forget()
            self._mapped = -math.inf
        self._observe(now, boot_time)
        if self._offset is None:
            return None
        error = min(self._floors) - self._offset
        slew = min(max(error / TIME_CONSTANT, -MAX_SLEW), MAX_SLEW)
        self._offset += error if abs(error) > MAX_ERROR else slew * min(step, TIME_CONSTANT)
        time = boot_time + self._offset
        if not self._mapped < time < now + MAX_DISORDER:
            return None
        self._mapped = time
        return time

    def _observe(self, now: float, boot_time: float) -> None:
        if self._window and now == self._read_at:
            self._window.pop()  # it had waited in a buffer
        elif len(self._window) == READS_PER_WINDOW:
            # Not the very least: `now` may have been taken just before a stall, and then the message seems early.
            self._floors.append(sorted(self._window)[READS_PER_WINDOW // 4])
            self._window.clear()
            if self._offset is None:
                self._offset = self._floors[0]
        self._window.append(now - boot_time)
        self._boot_time, self._read_at = boot_time, now

    def _forget(self) -> None:
        self._offset = None
        self._window.clear()
        self._floors.clear()
