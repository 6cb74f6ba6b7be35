"""Finding the true path from a cold start, as often as it breaks."""

from dataclasses import dataclass

import numpy as np

from rxapp.block.levels import DECISIVE, best_shift
from rxapp.block.survivor import GUARD_SYMBOLS, Survivor

_START_SYMBOLS = 32
_MAX_SKIP_SYMBOLS = 1024
_LEAST_LEAD = -5.0  # nats over no signal; at a low SNR even the true path has little


@dataclass
class PathSegment:
    """Samples whose wraps passed the metric test."""

    start: int
    stop: int
    shift_is_sure: bool


def find_segments(path: Survivor) -> list[PathSegment]:
    """Unfold all that can be: start cold, follow the path both ways, and start again."""
    found: list[PathSegment] = []
    oversampling = path.plan.oversampling
    last_chance = path.peak_from(len(path) - 2 * _START_SYMBOLS * oversampling)
    start, failures = path.first_peak, 0
    while start < len(path) and path.effort.left > 0:
        if segment := _start_cold(path, start, failures):
            _follow_back(path, segment, found)
            start, failures = path.peak_from(segment.stop + 2 * GUARD_SYMBOLS * oversampling), 0
            if len(path) - start < _START_SYMBOLS * oversampling:
                break
        elif start >= last_chance and failures >= len(path.plan.beams) - 1:
            break
        else:
            # Skipping ahead loses nothing, since the next segment is followed back.
            skip = min(8 << failures, _MAX_SKIP_SYMBOLS) * oversampling
            start, failures = max(start, min(start + skip, last_chance)), failures + 1
    return found


def _start_cold(path: Survivor, start: int, failures: int) -> PathSegment | None:
    """Search from a peak, more widely after each failure, and follow the path forwards."""
    plan = path.plan
    length = max(_START_SYMBOLS * plan.oversampling, plan.memory) + 2 * plan.settling
    attempt = min(plan.cold_attempt + failures, path.effort.last_attempt())
    # Without the symbols every shift fits alike, so the first wrap may as well be 0.
    path.unfolded[start] = plan.values[path.codes[start]]
    free = start if plan.uses_symbols else start + 1
    passed, reached, _ = path.resume(attempt, start, free, start + length)
    if not passed:
        return None
    unsettled = min(plan.settling, (reached - start) // 4)
    first = start + unsettled - unsettled % plan.oversampling
    soft = np.empty(len(range(first, reached, plan.oversampling)), np.float32)
    plan.symbol_filter.apply(path.unfolded[first:reached], 0, soft)
    shift, lead, lead_over_no_signal = best_shift(soft, plan.levels)
    if lead_over_no_signal < _LEAST_LEAD:
        return None
    if not plan.uses_symbols:
        path.unfolded[first:reached] += shift
    is_sure = lead > DECISIVE and not (plan.uses_symbols and shift)
    stop = reached if reached == len(path) else path.follow(first, reached - plan.settling)
    holds = stop == len(path) or stop > reached + length  # a wrong path can fit for a while
    return PathSegment(first, stop, is_sure) if holds else None


def _follow_back(path: Survivor, segment: PathSegment, found: list[PathSegment]) -> None:
    """Extend the segment backwards and add it to `found`, joined if it runs into the last one."""
    guard = GUARD_SYMBOLS * path.plan.oversampling
    low = max(found[-1].start, found[-1].stop - 2 * guard) if found else 0
    high = min(segment.stop, segment.start + path.plan.memory + path.plan.oversampling)
    mirror = path.part(low, high).mirrored()
    segment.start = high - mirror.follow(0, high - segment.start)
    backwards = mirror.unfolded[::-1]
    if found and segment.start < found[-1].stop:
        last, shared = found[-1], slice(guard, found[-1].stop - low)
        if np.allclose(backwards[shared], path.unfolded[low:][shared], rtol=0, atol=0.4):
            path.unfolded[last.stop : high] = backwards[last.stop - low :]
            last.stop = segment.stop
            last.shift_is_sure &= segment.shift_is_sure
            return
        segment.start, last.stop = min(last.stop + guard, high), low
    path.unfolded[segment.start : high] = backwards[segment.start - low :]
    found.append(segment)
