"""The greedy pass and the symbol filter on many segments at once, one in each vector lane.

One greedy path waits at every sample for the one before. Separate segments need not, but each
starts cold, and so is known only up to whole fold steps. Its overlap with the last gives those.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rxapp.block.levels import DECISIVE, Levels, best_shift
from rxapp.receiver.unfold.tree import factor
from rxapp.sim.adc.converter import Codes
from rxapp.sim.core.jit import Floats, inner, kernel
from rxapp.sim.core.vectors import (
    LANES,
    Pointer,
    Vector,
    aligned,
    loader,
    maximum,
    pointer,
    prefetch,
    rint,
    store,
    transpose,
)

SEGMENTS = 32
ORDER = 16
"""The most taps of a predictor here."""
LEAST_SAMPLES = 2**18
"""On a shorter block the cold starts and the two ends cost more than the lanes save."""

_TILE_SAMPLES = 128
_SHIFT_SYMBOLS = 256
_LEAD_IN = 96  # samples; in fewer, a start with a wrong slope may pass
_TRIES = 1024
_DEVIATIONS = 6.0
_LARGEST_ERROR = 0.42
_load = loader(SEGMENTS)


class LanePredictor(NamedTuple):
    """Weights are for the oldest sample first. A limit is on the error's square."""

    taps: Floats
    """An even number. They sum to 1, so a shift by whole steps changes no error."""
    limit: float
    start_weights: Floats
    """A row for each sample of a cold start."""
    start_limits: Floats


def lane_predictor(covariance: NDArray[np.float64]) -> LanePredictor | None:
    """The shortest one that shows up a wrong wrap, from the covariance of `ORDER` + 1 samples."""
    weights, variances = factor(covariance + 1e3 * covariance[0, 0])
    limits = _DEVIATIONS**2 * variances
    if not len(orders := 2 + 2 * np.flatnonzero(limits[2::2] < _LARGEST_ERROR**2)):
        return None
    taps = weights[orders[0], : orders[0]].astype(np.float32)
    weights, variances = factor(covariance)
    start = weights.astype(np.float32, order="C"), (25 * variances).astype(np.float32)
    return LanePredictor(taps, limits[orders[0]], *start)


def symbols_covered(oversampling: int, most: int) -> int:
    """The largest count, up to `most`, that the segments can share evenly."""
    row = SEGMENTS * _tile_symbols(oversampling)
    return max(most // row - 1 | 1, 0) * row  # an odd number keeps them in different cache sets


def _tile_symbols(oversampling: int) -> int:
    return LANES * max(1, _TILE_SAMPLES // (LANES * oversampling))


def estimate_symbols(
    codes: Codes,
    first_peak: int,
    values: Floats,
    predictor: LanePredictor,
    taps: Floats,
    levels: Levels,
    oversampling: int,
    soft: Floats,
) -> slice | None:
    """Fill in `soft`, and return where: not near the codes' ends. None if any wrap is in doubt.

    `soft[0]` is the symbol that peaks at `codes[first_peak]`, and `taps` is the symbol filter.
    """
    per_tile = _tile_symbols(oversampling)
    length = per_tile * oversampling
    early = -(-len(taps) // length) * per_tile  # symbols that only fill the filter
    begin = first_peak - (early + 1) * oversampling + len(taps) // 2
    first = max(0, -((begin - _TRIES) // oversampling))
    begin += first * oversampling
    within = min(len(soft) - first, (len(codes) - begin) // oversampling - early)
    if not (covered := symbols_covered(oversampling, within)):
        return None
    segments, count = soft[first:][:covered].reshape(SEGMENTS, -1), covered // SEGMENTS
    codes = np.ascontiguousarray(codes[begin - _TRIES : begin + (early + covered) * oversampling])

    starts, memory = np.zeros((SEGMENTS, ORDER), np.float32), max(len(taps), ORDER)
    if not start_cold(codes, values, count * oversampling, *predictor[2:], starts):
        return None
    tile, worst = aligned(memory + length, SEGMENTS), np.zeros(SEGMENTS, np.float32)
    tile[: memory - ORDER], tile[memory - ORDER : memory] = 0, starts.T
    shared = (values, predictor.taps, taps, oversampling, tile, aligned(per_tile, SEGMENTS), worst)
    side_by_side(codes[_TRIES:], *shared, segments, early)
    heads = tile[:memory].copy()
    side_by_side(codes[_TRIES + early * oversampling :], *shared, segments, count)

    shifts = np.rint(tile[:memory, :-1] - heads[:, 1:])
    shift, lead, _ = best_shift(segments[0, :_SHIFT_SYMBOLS], levels)
    if not (worst.max() < predictor.limit and (shifts == shifts[0]).all() and lead > DECISIVE):
        return None
    segments += np.cumsum([shift, *shifts[0]], dtype=np.float32)[:, None] * taps.sum()
    return slice(first, first + covered)


@kernel
def start_cold(
    codes: Codes, values: Floats, spacing: int, weights: Floats, limits: Floats, starts: Floats
) -> bool:
    """Unfold the samples before each segment, greedily and with no history; False if one fails.

    That mostly goes wrong, so it begins ever earlier until no error or value is large.
    """
    for segment in range(len(starts)):
        path, source = pointer(starts, segment), pointer(codes, _TRIES + segment * spacing)
        at = first = -_LEAD_IN
        while at < 0 and first > -_TRIES:
            order, mean = min(at - first, ORDER), np.float32(0)
            for tap in range(order):
                mean += weights[order, tap] * path[(at - order + tap) % ORDER]
            path[at % ORDER] = value = values[source[at]] + np.rint(mean - values[source[at]])
            at += 1
            if (value - mean) * (value - mean) > limits[order] or value * value > limits[0]:
                at = first = first - 1
        if at < 0:
            return False
    return True


@kernel
def side_by_side(
    codes: Codes,
    values: Floats,
    weights: Floats,
    taps: Floats,
    oversampling: int,
    tile: Floats,
    estimates: Floats,
    worst: Floats,
    segments: Floats,
    symbols: int,
) -> None:
    """Unfold by x = y + round(μ - y), and filter that into the first `symbols` of each segment.

    `tile` and `estimates` have a column a segment, and `tile` begins with the samples so far.
    `worst` keeps the largest squared errors. `values` must be evenly spaced, to spare a look-up.
    """
    length, count, gain = len(estimates) * oversampling, segments.shape[1], values[1] - values[0]
    rows, filtered = pointer(tile, len(tile) - length), pointer(estimates, 0)
    peak = _load(pointer(worst, 0), 0)
    for first in range(0, symbols, len(estimates)):
        transpose(
            pointer(codes, first * oversampling),
            count * oversampling,
            SEGMENTS,
            length,
            rows,
            0,
            SEGMENTS,
        )
        for at in range(length):
            # The hardware cannot foresee so many streams.
            segment, ahead = at % SEGMENTS, length + at // SEGMENTS * SEGMENTS
            prefetch(pointer(codes, first * oversampling), segment * count * oversampling + ahead)
            prefetch(pointer(segments, segment), first + at // SEGMENTS * LANES)
            folded = _load(rows, at * SEGMENTS) * gain + values[0]
            wraps = _filter(weights, rows, at) - folded
            store(rows, at * SEGMENTS, folded + rint(wraps))
            peak = maximum(peak, (wraps - rint(wraps)) * (wraps - rint(wraps)))
        for symbol in range(len(estimates)):
            store(filtered, symbol * SEGMENTS, _filter(taps, rows, (symbol + 1) * oversampling))
        transpose(filtered, SEGMENTS, len(estimates), SEGMENTS, pointer(segments, 0), first, count)
        for at in range(length - len(tile), 0):
            store(rows, at * SEGMENTS, _load(rows, (at + length) * SEGMENTS))
    store(pointer(worst, 0), 0, peak)


@inner
def _filter(taps: Floats, rows: Pointer, stop: int) -> Vector:
    """The weighted sum of the rows before `stop`, in two halves that run at the same time."""
    at = (stop - len(taps)) * SEGMENTS
    even, odd = _load(rows, at) * taps[0], _load(rows, at + SEGMENTS) * taps[1]
    for pair in range(1, len(taps) // 2):
        at += 2 * SEGMENTS
        even = even + _load(rows, at) * taps[2 * pair]
        odd = odd + _load(rows, at + SEGMENTS) * taps[2 * pair + 1]
    return even + odd
