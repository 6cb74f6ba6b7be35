"""The `block` detector on one block: unfold, filter, slice, and check the symbols."""

import numpy as np

from rxapp.block import burst, lanes
from rxapp.block.levels import DECISIVE, review, slice_symbols
from rxapp.block.plan import plan_for
from rxapp.block.segments import PathSegment, find_segments
from rxapp.block.slips import correct_slips
from rxapp.block.survivor import Effort, Survivor
from rxapp.detectors.result import Detection
from rxapp.detectors.settings import DetectorSettings
from rxapp.detectors.symbol_timing import SymbolTiming
from rxapp.sim.adc.converter import Codes
from rxapp.sim.link import Link

# In paths extended, which take some 20 ns each.
_WORK_PER_SAMPLE = 1000
_WORK_PER_EASY_SAMPLE = 150
_LEAST_SYMBOLS = 4096


def detect_block(
    codes: Codes, link: Link, timing: SymbolTiming, settings: DetectorSettings
) -> Detection:
    """Detect the symbols of one block, from a cold start."""
    oversampling, first = link.oversampling, timing.first_symbol_at
    if timing.is_burst and burst.is_short(timing):
        return burst.detect_burst(codes.astype(np.uint16), link, timing)
    if timing.is_burst:
        # Between the peaks next to it, a burst is a stream whose other symbols happen to be 0.
        codes = codes[max(0, first - oversampling + 1) : first + timing.symbols * oversampling]
        first = min(first, oversampling - 1)
    earlier, first_peak = divmod(first, oversampling)
    return _detect_stream(codes, link, first_peak, settings.effort)[earlier:]


def detect_in_lanes(codes: Codes, link: Link, first_peak: int, found: Detection) -> slice:
    """The quick way through a long stretch of an easy link, whose symbols `found` is to hold.

    Returns which it has filled in: none at any sign of trouble.
    """
    plan, oversampling = plan_for(link), link.oversampling
    if plan.lanes is None or len(found) * oversampling < lanes.LEAST_SAMPLES:
        return slice(0, 0)
    soft, taps = np.ascontiguousarray(found.soft), plan.symbol_filter.taps
    inner = lanes.estimate_symbols(
        codes, first_peak, plan.values, plan.lanes, taps, plan.levels, oversampling, soft
    )
    indices = np.ascontiguousarray(found.indices)
    if not inner or slice_symbols(soft[inner], plan.levels, indices[inner]) > DECISIVE:
        return slice(0, 0)
    found.soft[:], found.indices[:] = soft, indices  # which costs nothing if they are the same
    return inner


def _detect_stream(codes: Codes, link: Link, first_peak: int, effort: float) -> Detection:
    plan, oversampling = plan_for(link), link.oversampling
    peaks = codes[first_peak::oversampling]
    per_sample = _WORK_PER_SAMPLE if plan.uses_symbols else _WORK_PER_EASY_SAMPLE
    work = int(effort * per_sample * max(4, oversampling) * max(len(peaks), _LEAST_SYMBOLS))
    unfolded = np.empty(len(codes), np.float32)
    path = Survivor(codes.astype(np.uint16), unfolded, first_peak, plan, Effort(plan, work))

    found = Detection.empty(len(peaks))
    done = 0
    for segment in _segments(path):
        start, stop = (
            -(-(end - first_peak) // oversampling) for end in (segment.start, segment.stop)
        )
        _give_up(found[done:start], peaks[done:start], link)
        _decide(found[start:stop], path.part(segment.start, segment.stop), segment.shift_is_sure)
        done = stop
    _give_up(found[done:], peaks[done:], link)
    return found


def _segments(path: Survivor) -> list[PathSegment]:
    if not path.plan.hopeless:
        return find_segments(path)
    path.guess()
    return [PathSegment(path.first_peak, len(path), shift_is_sure=False)]


def _decide(part: Detection, path: Survivor, shift_is_sure: bool) -> None:
    """Fill in the symbols of an unbroken path."""
    plan = path.plan
    if plan.bins and not plan.hopeless and len(path) > 3 * plan.bins.reach:
        if plan.predictor is None:
            correct_slips(path, plan.bins)
        plan.bins.refine(path.unfolded)
    plan.symbol_filter.apply(path.unfolded, path.first_peak, part.soft)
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
