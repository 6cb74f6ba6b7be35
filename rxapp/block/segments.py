"""Finding the true track from a cold start, as often as it breaks."""

from dataclasses import dataclass

import numpy as np

from rxapp.block.levels import DECISIVE, best_shift
from rxapp.block.track import GUARD_SYMBOLS, Track

_ANCHOR_SYMBOLS = 32
_MAX_SKIP_SYMBOLS = 1024
_LEAST_LEAD = -5.0  # nats over no signal; at a low SNR even the true track has little


@dataclass
class Segment:
    """Samples whose wraps passed the metric test."""

    start: int
    stop: int
    shift_is_sure: bool


def find_segments(track: Track) -> list[Segment]:
    """Unfold all that can be: start cold, follow the track both ways, and start again."""
    found: list[Segment] = []
    stride = track.plan.oversampling
    last_chance = track.peak_from(len(track) - 2 * _ANCHOR_SYMBOLS * stride)
    start, failures = track.first_peak, 0
    while start < len(track) and track.effort.left > 0:
        if segment := _start_cold(track, start, failures):
            _follow_back(track, segment, found)
            start, failures = track.peak_from(segment.stop + 2 * GUARD_SYMBOLS * stride), 0
            if len(track) - start < _ANCHOR_SYMBOLS * stride:
                break
        elif start >= last_chance and failures >= len(track.plan.rungs) - 1:
            break
        else:
            # Skipping ahead loses nothing, since the next segment is followed back.
            skip = min(8 << failures, _MAX_SKIP_SYMBOLS) * stride
            start, failures = max(start, min(start + skip, last_chance)), failures + 1
    return found


def _start_cold(track: Track, start: int, failures: int) -> Segment | None:
    """Search from a peak, more widely after each failure, and follow the track forwards."""
    plan = track.plan
    anchor = max(_ANCHOR_SYMBOLS * plan.oversampling, plan.memory) + 2 * plan.settling
    rung = min(plan.cold_rung + failures, track.effort.top_rung())
    # Without the symbols every shift fits alike, so the first wrap may as well be 0.
    track.unfolded[start] = plan.values[track.codes[start]]
    free = start if plan.uses_symbols else start + 1
    passed, reached, _ = track.resume(rung, start, free, start + anchor)
    if not passed:
        return None
    unsettled = min(plan.settling, (reached - start) // 4)
    first = start + unsettled - unsettled % plan.oversampling
    soft = np.empty(len(range(first, reached, plan.oversampling)), np.float32)
    plan.symbol_filter.apply(track.unfolded[first:reached], 0, soft)
    shift, lead, lead_over_no_signal = best_shift(soft, plan.levels)
    if lead_over_no_signal < _LEAST_LEAD:
        return None
    if not plan.uses_symbols:
        track.unfolded[first:reached] += shift
    is_sure = lead > DECISIVE and not (plan.uses_symbols and shift)
    stop = reached if reached == len(track) else track.follow(first, reached - plan.settling)
    # A wide beam can fit a wrong track for a while.
    return Segment(first, stop, is_sure) if stop == len(track) or stop > reached + anchor else None


def _follow_back(track: Track, segment: Segment, found: list[Segment]) -> None:
    """Extend the segment backwards and add it to `found`, joined if it runs into the last one."""
    guard = GUARD_SYMBOLS * track.plan.oversampling
    low = max(found[-1].start, found[-1].stop - 2 * guard) if found else 0
    high = min(segment.stop, segment.start + track.plan.memory + track.plan.oversampling)
    mirror = track.part(low, high).mirrored()
    segment.start = high - mirror.follow(0, high - segment.start)
    backwards = mirror.unfolded[::-1]
    if found and segment.start < found[-1].stop:
        last, shared = found[-1], slice(guard, found[-1].stop - low)
        if np.allclose(backwards[shared], track.unfolded[low:][shared], rtol=0, atol=0.4):
            track.unfolded[last.stop : high] = backwards[last.stop - low :]
            last.stop = segment.stop
            last.shift_is_sure &= segment.shift_is_sure
            return
        segment.start, last.stop = min(last.stop + guard, high), low
    track.unfolded[segment.start : high] = backwards[segment.start - low :]
    found.append(segment)
