"""Putting the sensors' messages in the order of their stamps, on a clock that never steps back."""

import heapq
import math
import statistics
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import chain, islice, pairwise
from typing import TypeVar

import numpy as np

from tailsitter.messages import Fix, ImuSample, Scan

_LOOKAHEAD = 40  # samples that must follow on from a backward step to confirm it
_SAMPLE_WINDOW, _SCAN_WINDOW, _FIX_WINDOW = 1500, 5, 3  # how many are held back for sorting
_ROUNDING = 1e-6  # s
_REMEMBERED = 2000  # samples, for recognising one that was recorded twice

Item = TypeVar("Item")


@dataclass(frozen=True)
class ClockStep:
    time: float  # s on the steady clock, where the stamps stepped back
    size: float  # s
    offset: float  # s, the steady clock less the bag's from then on


class SteadyClock:
    """Begins as the bag's clock. When the stamps step back and stay there, it carries on regardless."""

    def __init__(self) -> None:
        self.steps: list[ClockStep] = []

    def on_bag_clock(self, time: float) -> float:
        return time - next((step.offset for step in reversed(self.steps) if step.time <= time), 0.0)

    def merge(self, samples: Iterable[ImuSample], scans: Iterable[Scan]) -> Iterator[ImuSample | Scan]:
        """Each scan comes right after the first sample that is not before its end."""
        ordered_samples = _sorted(self._steady(samples), _SAMPLE_WINDOW, lambda sample: sample.time)
        sample = next(ordered_samples, None)  # reads far enough ahead to know of a step before its scans come
        reached = -math.inf
        for scan in _sorted(self._placed(scans), _SCAN_WINDOW, lambda scan: scan.end_time):
            while sample is not None and reached < scan.end_time - _ROUNDING:
                yield sample
                reached, sample = sample.time, next(ordered_samples, None)
            yield scan
        yield from chain([sample] if sample else [], ordered_samples)

    def ordered_fixes(self, fixes: Iterable[Fix]) -> Iterator[Fix]:
        """Read them alongside `merge`, which finds the steps. A receiver with a clock of its own follows none."""
        return _sorted(self._steady_fixes(fixes), _FIX_WINDOW, lambda fix: fix.time)

    def _steady_fixes(self, fixes: Iterable[Fix]) -> Iterator[Fix]:
        passed, offset, last = 0, 0.0, -math.inf
        for fix in (each for each in fixes if math.isfinite(each.time)):
            if passed < len(self.steps) and fix.time + offset < last - 0.5 * self.steps[passed].size:
                passed, offset = passed + 1, self.steps[passed].offset
            last = fix.time + offset
            yield replace(fix, time=last)

    def _steady(self, samples: Iterable[ImuSample]) -> Iterator[ImuSample]:
        source = _without_repeats(samples)
        ahead, recent, offset = deque(islice(source, _LOOKAHEAD)), deque[float](maxlen=_LOOKAHEAD), 0.0
        while ahead:
            sample = ahead.popleft()
            ahead.extend(islice(source, 1))
            if len(recent) > 3 and sample.time < recent[-1] and len(ahead) == _LOOKAHEAD:
                size = _step_size(list(recent), [sample.time, *(each.time for each in ahead)])
                if size:
                    offset += size
                    self.steps.append(ClockStep(sample.time + offset, size, offset))
                    recent.clear()
            recent.append(sample.time)
            yield replace(sample, time=sample.time + offset) if offset else sample

    def _placed(self, scans: Iterable[Scan]) -> Iterator[Scan]:
        """Of the clock's offsets, a scan takes the one with which it best follows on from the scan before."""
        passed, previous = 0, None
        for scan in scans:
            offsets = [0.0, *(step.offset for step in self.steps)]
            if previous is not None:
                due = previous.end_time + (previous.end_time - previous.start_time)
                possible = [passed] + [
                    number
                    for number in range(passed + 1, len(offsets))
                    if scan.end_time + offsets[number] >= self.steps[number - 1].time
                    and scan.end_time + offsets[passed] < due
                ]
                passed = min(possible, key=lambda number: abs(scan.end_time + offsets[number] - due))
            offset = offsets[passed]
            previous = replace(scan, start_time=scan.start_time + offset, end_time=scan.end_time + offset)
            yield previous


def _step_size(before: list[float], after: list[float]) -> float:
    """By how much the clock stepped back between these runs of stamps. Zero if some merely came out of order."""
    period = statistics.median(later - earlier for earlier, later in pairwise(after))
    size = before[-1] + period - after[0]
    # Late messages fill a gap before the step, or leave one after it, and so the two runs stay in line.
    count = min(len(before), len(after))
    lag = np.array(before[-count:]) + count * period - after[:count]
    stays_back = np.median(lag) > 0.75 * size and before[-1] + len(after) * period - after[-1] > 0.75 * size
    return size if period > 0.0 and size > 3.0 * period and stays_back else 0.0


def _without_repeats(samples: Iterable[ImuSample]) -> Iterator[ImuSample]:
    seen: dict[tuple[float, bytes], None] = {}
    for sample in samples:
        if (key := (sample.time, sample.specific_force.tobytes() + sample.angular_velocity.tobytes())) not in seen:
            seen[key] = None
            yield sample
        if len(seen) > 2 * _REMEMBERED:
            seen = dict.fromkeys(islice(seen, _REMEMBERED, None))


def _sorted(items: Iterable[Item], window: int, time_of: Callable[[Item], float]) -> Iterator[Item]:
    """Sorted as far as holding back `window` items allows. One whose turn never comes has a stray stamp."""
    heap: list[tuple[float, int, Item]] = []
    for number, item in enumerate(items):
        heapq.heappush(heap, (time_of(item), number, item))
        if number % window == 0:
            heap = [entry for entry in heap if number - entry[1] < 4 * window]
            heapq.heapify(heap)
        if len(heap) > window:
            yield heapq.heappop(heap)[2]
    yield from (entry[2] for entry in sorted(heap))
