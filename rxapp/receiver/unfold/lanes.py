"""The greedy pass on many segments at once, one in each vector lane.

Each segment but the first starts cold, from the lattice. It counts only if that start agrees, but
for a shift, with the end of the segment before. So the result is that of one pass through them all.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from rxapp.receiver.unfold.lattice import Basis, Matrix, first_fit, reduced_basis
from rxapp.sim.core.jit import Floats, kernel
from rxapp.sim.core.vectors import (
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
_TILE = 64  # entries of each segment that are in the cache at once
LEAST_ENTRIES = 15 * _TILE * SEGMENTS
"""On fewer, the cold starts cost more than the lanes save."""

_load = loader(SEGMENTS)


class LaneStep(NamedTuple):
    """A short predictor of two entries at a time, and the CUSUM test on its errors."""

    weights: Floats
    """A row for each of the two, on the entries before both, the oldest first."""
    between: np.float32
    """The first one's weight in the prediction of the second."""
    allowance: np.float32
    alarm: np.float32
    basis: Basis
    """For a start: it unfolds one sample more than the predictor needs."""


def descend(values: NDArray[Any], samples: NDArray[Any], step: LaneStep, start: int) -> int:
    """Unfold from `start` up to the first segment in doubt, or nearly the end, and return where.

    The samples before `start` must be unfolded already, and the rest equal to their `values`.
    """
    rails, order = values.itemsize // 4, len(step.basis.root)
    tiles = (len(values) - start) * rails // (SEGMENTS * _TILE)
    length = (tiles - 1 | 1) * _TILE  # an odd number keeps the segments in different cache sets
    memory, first = order * rails, start * rails
    folded, unfolded = values.view(np.float32), samples.view(np.float32)
    segments = unfolded[first : first + SEGMENTS * length].reshape(SEGMENTS, length)

    tile, worst = aligned(memory + _TILE, SEGMENTS), np.empty(SEGMENTS, np.float32)
    work = np.empty((3, order), complex)
    start_cold(folded[first - memory - rails :], rails, length, step.basis, work, tile)
    tile[:memory, 0] = unfolded[first - memory : first]
    starts = tile[:memory].copy()
    side_by_side(folded[first:], *step[:3], tile, worst, segments)
    count = join(starts, rails, worst <= step.alarm, segments)
    lost = slice(first + count * length, first + segments.size)
    unfolded[lost] = folded[lost]
    return lost.start // rails


def warm_up() -> None:
    """Load the kernels now. A stream first needs them some windows in, when it cannot wait."""
    silence, zero = np.zeros(LEAST_ENTRIES, np.float32), np.float32(0)
    step = LaneStep(np.zeros((2, 2), np.float32), zero, zero, zero, reduced_basis(np.eye(2)))
    descend(silence, silence.copy(), step, 3)


@kernel
def start_cold(
    values: Floats, rails: int, spacing: int, basis: Basis, work: Matrix, starts: Floats
) -> None:
    """Unfold the entries from each multiple of `spacing` on, bar one sample's, into a column."""
    for segment in range(SEGMENTS):
        source, wraps = pointer(values, segment * spacing), 0j
        for n in range(len(basis.root)):
            imag = source[2 * n + 3] - source[2 * n + 1] if rails == 2 else 0
            work[2, n] = complex(source[rails * n + rails] - source[rails * n], imag)
        first_fit(work[2], np.int64(1), 1e30, basis, work)
        for at in range(len(basis.root) * rails):
            wraps += 0 if at % rails else work[0, at // rails]
            starts[at, segment] = source[at + rails] + (wraps.imag if at % rails else wraps.real)


@kernel
def join(starts: Floats, rails: int, passed: NDArray[np.bool_], segments: Floats) -> int:
    """Shift each segment to where its start meets the last one's end, and count those that hold."""
    memory, length = len(starts), segments.shape[1]
    for segment in range(SEGMENTS):
        own = pointer(segments, segment)
        one = np.rint(own[-2] - starts[memory - 2, segment])
        two = np.rint(own[-1] - starts[memory - 1, segment])
        holds = passed[segment] and (rails == 2 or one == two)
        for back in range(1, memory + 1):
            shift = np.rint(own[-back] - starts[memory - back, segment])
            holds &= shift == (two if back % 2 else one)
        if not holds:
            return segment
        for pair in range(length // 2):
            own[2 * pair] += one
            own[2 * pair + 1] += two
    return SEGMENTS


@kernel
def side_by_side(
    values: Floats,
    weights: Floats,
    between: np.float32,
    allowance: np.float32,
    tile: Floats,
    worst: Floats,
    segments: Floats,
) -> None:
    """Unfold `values` into `segments` by x = y + round(μ - y); `worst` gets each CUSUM's peak.

    `tile` has a column a segment, and begins with the entries before it.
    """
    memory, length = weights.shape[1], segments.shape[1]
    rows, source, target = pointer(tile, memory), pointer(values, 0), pointer(segments, 0)
    zero = cusum = peak = _load(rows, -SEGMENTS) * np.float32(0)
    for first in range(0, length, _TILE):
        transpose(pointer(values, first), length, SEGMENTS, _TILE, rows, 0, SEGMENTS)
        for at in range(0, _TILE, 2):
            for line in range(at // 2 * length + first, at // 2 * length + first + _TILE, 16):
                prefetch(source, line + _TILE)
                prefetch(target, line)
            one, two = _load(rows, at * SEGMENTS), _load(rows, (at + 1) * SEGMENTS)
            error, later = zero - one, zero - two
            for tap in range(memory):
                past = _load(rows, (at - memory + tap) * SEGMENTS)
                error, later = error + past * weights[0, tap], later + past * weights[1, tap]
            one, error = one + rint(error), error - rint(error)
            later = later + one * between
            store(rows, at * SEGMENTS, one)
            store(rows, (at + 1) * SEGMENTS, two + rint(later))
            for miss in (error, later - rint(later)):
                cusum = maximum(cusum + (miss * miss - allowance), zero)
                peak = maximum(peak, cusum)
        transpose(rows, SEGMENTS, _TILE, SEGMENTS, target, first, length)
        for at in range(-memory, 0):
            store(rows, at * SEGMENTS, _load(rows, (at + _TILE) * SEGMENTS))
    store(pointer(worst, 0), 0, peak)
