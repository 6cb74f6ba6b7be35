"""The beam search through the tree."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from rxapp.receiver.unfold.branches import (
    CUSUM,
    MISFIT,
    PARENT,
    PATH_SIZE,
    TOTAL,
    VALUE,
    Beam,
    bar,
    branch,
)
from rxapp.receiver.unfold.paths import (
    Paths,
    add_weights,
    drop_old_rivals,
    end_group,
    extend,
    trace_back,
    update_roots,
)
from rxapp.receiver.unfold.tree import Tree
from rxapp.sim.core.jit import Floats, kernel
from rxapp.sim.core.vectors import LANES, pointer

_RUNAWAY = 2**23  # from here on a float32 has no room for a fraction of a step


class Span(NamedTuple):
    """The samples to search."""

    start: int
    """The sample of the tree's first row."""
    free: int
    """Before this one, samples keep the values that they have."""
    stop: int
    """The search ends at the first sample from here on where the best path has a CUSUM of 0."""
    max_work: int
    barred: tuple[int, int] = (0, 0)
    """From the first of these samples up to the second, the present values are ruled out."""


@kernel
def search(
    codes: NDArray[np.uint16],
    values: Floats,
    unfolded: Floats,
    symbols: Floats,
    tree: Tree,
    beam: Beam,
    span: Span,
    memory: Paths,
) -> tuple[bool, int, int, int]:
    """Write the best path into `unfolded`, and its levels into `symbols` as far as they fit.

    A path carries its cost, its predictions of the coming entries so far, and a CUSUM
    of its misfits over the allowance. Returns whether the best path passed that test, where the
    search stopped, the last sample at which the CUSUM is 0, and the work done, in paths extended.
    """
    rows, reach = tree.influence.shape
    paths, children = pointer(memory.latest, 0), pointer(memory.latest, 1)
    ahead, later = pointer(memory.ahead, 0), pointer(memory.ahead, 1)
    weights, earlier = pointer(memory.weights, 0), pointer(memory.weights, 1)
    branches, kept = pointer(memory.branches, 0), pointer(memory.history, len(memory.history) - 1)
    for place in range(reach + LANES):
        ahead[place % reach] = paths[place % PATH_SIZE] = kept[place % PATH_SIZE] = 0

    sample, symbol, onset, spread = span.start, 0, span.free, beam.spread
    # Each part of the kernel would be compiled once more for a literal.
    entry: Any = np.intp(0)
    count: Any = np.intp(1)
    slot = row = work = 0
    while True:
        is_symbol, lane = tree.is_symbol[row], entry % LANES
        if paths[CUSUM] == 0:
            onset = max(onset, sample)
        failed = paths[CUSUM] > beam.alarm or work > span.max_work or abs(paths[lane]) > _RUNAWAY
        if failed or (not is_symbol and (sample == len(unfolded) or onset == sample >= span.stop)):
            break

        if is_symbol or sample >= span.free:
            folded = values[0 if is_symbol else codes[sample] if len(codes) else sample]
            count, spread = branch(paths, count, lane, folded, tree, row, beam, spread, branches)
            if not is_symbol and span.barred[0] <= sample < span.barred[1]:
                bar(unfolded[sample], count, branches)
        else:
            branches[PARENT] = branches[TOTAL] = branches[MISFIT] = 0
            branches[VALUE] = unfolded[sample]
        shares = add_weights(weights, lane, pointer(tree.influence, row), reach)
        extend(paths, branches, count, lane, shares, np.float32(beam.allowance), children)
        paths, children = children, paths

        memory.targets[slot] = ~symbol if is_symbol else sample
        symbol, sample = symbol + is_symbol, sample + (not is_symbol)
        entry, slot, work = entry + 1, slot + 1, work + count
        row = row + 1 if row + 1 < rows else rows - tree.period
        if lane == LANES - 1:
            kept, roots = pointer(memory.history, slot // LANES - 1), kept
            update_roots(paths, count, roots, earlier, reach, ahead, later, tree.top_precision)
            end_group(paths, count, roots, weights, reach, later, kept)
            ahead, later, weights, earlier = later, ahead, earlier, weights
            if 2 * slot == len(memory.targets) or slot == len(memory.targets):
                trace_back(paths, entry, memory, unfolded, symbols)
                drop_old_rivals(paths, count, kept)
                slot %= len(memory.targets)
    trace_back(paths, entry, memory, unfolded, symbols)
    return not failed, sample, onset, work
