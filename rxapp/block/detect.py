"""The `block` detector on one block: unfold, filter, slice, and check the symbols."""

import numpy as np

from rxapp.block import burst, lanes
from rxapp.block.levels import DECISIVE, review, slice_symbols
from rxapp.block.plan import plan_for
from rxapp.block.segments import Segment, find_segments
from rxapp.block.slips import correct_slips
from rxapp.block.track import Effort, Track
from rxapp.detectors.placement import Placement
from rxapp.detectors.result import Detection
from rxapp.detectors.settings import DetectorSettings
from rxapp.sim.adc.converter import Codes
from rxapp.sim.link import Link

# In paths extended, which take some 40 ns each.
_WORK_PER_SAMPLE = 1000
_WORK_PER_EASY_SAMPLE = 150
_LEAST_SYMBOLS = 4096
_EDGE_SYMBOLS = 64


def detect_block(
    codes: Codes, link: Link, placement: Placement, settings: DetectorSettings
) -> Detection:
    """Detect the symbols of one block, from a cold start."""
    stride, first = link.oversampling, placement.first_symbol_at
    if placement.is_burst and burst.is_short(placement):
        return burst.detect_burst(codes.astype(np.uint16), link, placement)
    if placement.is_burst:
        # Between the peaks next to it, a burst is a stream whose other symbols happen to be 0.
        codes = codes[max(0, first - stride + 1) : first + placement.symbols * stride]
        first = min(first, stride - 1)
    earlier, first_peak = divmod(first, stride)
    found = _detect_in_lanes(codes, link, first_peak, settings.effort)
    return (found or _detect_stream(codes, link, first_peak, settings.effort))[earlier:]


def _detect_in_lanes(codes: Codes, link: Link, first_peak: int, effort: float) -> Detection | None:
    """The quick way through a long block of an easy link. It gives up at any sign of trouble."""
    plan, stride = plan_for(link), link.oversampling
    if plan.lanes is None or len(codes) < lanes.LEAST_SAMPLES:
        return None
    aligned = np.ascontiguousarray(codes[first_peak:])
    found = Detection.empty(len(aligned[::stride]))
    inner = lanes.estimate_symbols(
        aligned, plan.values, plan.lanes, plan.symbol_filter.taps, plan.levels, stride, found.soft
    )
    if not inner or slice_symbols(found.soft[inner], plan.levels, found.indices[inner]) > DECISIVE:
        return None
    head = codes[: first_peak + (inner.start + _EDGE_SYMBOLS) * stride]
    tail = aligned[(inner.stop - _EDGE_SYMBOLS) * stride :]
    found[: inner.start].fill(_detect_stream(head, link, first_peak, effort)[: inner.start])
    found[inner.stop :].fill(_detect_stream(tail, link, 0, effort)[_EDGE_SYMBOLS:])
    return found


def _detect_stream(codes: Codes, link: Link, first_peak: int, effort: float) -> Detection:
    plan, stride = plan_for(link), link.oversampling
    peaks = codes[first_peak::stride]
    per_symbol = max(4, stride) * (_WORK_PER_SAMPLE if plan.uses_symbols else _WORK_PER_EASY_SAMPLE)
    work = Effort(plan, int(effort * per_symbol * max(len(peaks), _LEAST_SYMBOLS)))
    track = Track(codes.astype(np.uint16), np.empty(len(codes), np.float32), first_peak, plan, work)

    found = Detection.empty(len(peaks))
    done = 0
    for segment in _segments(track):
        start, stop = (-(-(end - first_peak) // stride) for end in (segment.start, segment.stop))
        _give_up(found[done:start], peaks[done:start], link)
        _decide(found[start:stop], track.part(segment.start, segment.stop), segment.shift_is_sure)
        done = stop
    _give_up(found[done:], peaks[done:], link)
    return found


def _segments(track: Track) -> list[Segment]:
    if not track.plan.hopeless:
        return find_segments(track)
    track.guess()
    return [Segment(track.first_peak, len(track), shift_is_sure=False)]


def _decide(part: Detection, track: Track, shift_is_sure: bool) -> None:
    """Fill in the symbols of an unbroken track."""
    plan = track.plan
    if plan.bins and not plan.hopeless and len(track) > 3 * plan.bins.reach:
        if plan.predictor is None:
            correct_slips(track, plan.bins)
        plan.bins.refine(track.unfolded)
    plan.symbol_filter.apply(track.unfolded, track.first_peak, part.soft)
    cusum = slice_symbols(part.soft, plan.levels, part.indices)
    if plan.hopeless:
        part.erased[:] = True
    elif cusum > DECISIVE or not shift_is_sure:
        part.erased[:] = review(part.soft, plan.levels)
        slice_symbols(part.soft, plan.levels, part.indices)


def _give_up(part: Detection, peaks: Codes, link: Link) -> None:
    """Erase these symbols; their estimates are the folded samples at their peaks."""
    if len(part):
        plan = plan_for(link)
        part.soft[:], part.erased[:] = plan.values[peaks] * plan.levels.step, True
        slice_symbols(part.soft, plan.levels, part.indices)
