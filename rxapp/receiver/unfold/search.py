"""The beam search through the tree.

A path's predictions are its costly part. So entries are taken in groups of `LANES`: within a
group a path is one vector, and only those that outlive the group update their later predictions.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rxapp.receiver.unfold.branches import (
    BRANCH_SIZE,
    COST,
    CUSUM,
    DEAD,
    MISFIT,
    PARENT,
    PATH_SIZE,
    ROOT,
    TOTAL,
    VALUE,
    Beam,
    on_levels,
    on_wraps,
)
from rxapp.receiver.unfold.tree import Tree
from rxapp.sim.core.jit import Floats, inner, kernel
from rxapp.sim.core.vectors import (
    LANES,
    Pointer,
    Vector,
    aligned,
    load,
    pick,
    pointer,
    repeat,
    store,
    total,
)

_MERGE_DEVIATIONS = np.float32(2)
_BARRED_COST = np.float32(8)
_RUNAWAY = 2**23  # from here on a float32 has no room for a fraction of a step
_ROW = 2064  # room for a row of weights; a constant leaves the inner loop its registers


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


class Paths(NamedTuple):
    """The search's working memory."""

    latest: Floats
    """The paths before an entry and those after it, in turn. The best one is first."""
    branches: Floats
    weights: Floats
    """Each of the group's entries' weight in itself, and in the predictions from the group on."""
    ahead: Floats
    """Each path's predictions from a group on, and from the next, in turn."""
    history: Floats
    """A ring of the paths at the ends of the latest groups."""
    targets: NDArray[np.int64]
    """For each entry in that ring, its sample's number, or ~ its symbol's."""


def empty_paths(tree: Tree, beam: Beam) -> Paths:
    """Room for a search of this tree."""
    groups, reach = 2 * -(-beam.depth // LANES), tree.influence.shape[1] + LANES
    weights = aligned(LANES, _ROW)
    weights[:, :reach] = np.eye(LANES, reach)  # fails for a tree that reaches too far
    return Paths(
        aligned(2, beam.width, PATH_SIZE),
        np.empty((beam.width + 1, BRANCH_SIZE), np.float32),
        weights,
        aligned(2, beam.width, reach),
        aligned(groups, beam.width, PATH_SIZE),
        np.empty(groups * LANES, np.int64),
    )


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
    branches, weights = pointer(memory.branches, 0), pointer(memory.weights, 0)
    for place in range(reach + LANES):
        ahead[place] = paths[place % PATH_SIZE] = 0

    sample, symbol, onset, spread = span.start, 0, span.free, beam.spread
    # Each part of the kernel would be compiled once more for a literal.
    entry, slot, row, count, work = np.intp(0), 0, 0, np.intp(1), 0
    while True:
        is_symbol, precision, lane = tree.is_symbol[row], tree.half_precision[row], entry % LANES
        if paths[CUSUM] == 0:
            onset = max(onset, sample)
        failed = paths[CUSUM] > beam.alarm or work > span.max_work or abs(paths[lane]) > _RUNAWAY
        if failed or (not is_symbol and (sample == len(unfolded) or onset == sample >= span.stop)):
            break
        shares, influence = pointer(memory.weights, lane), pointer(tree.influence, row)
        for place in range(0, reach, LANES):
            store(shares, lane + 1 + place, load(influence, place))

        found, spread = 1, min(beam.spread, spread + 0.5)
        while is_symbol or sample >= span.free:
            within = np.float32(spread)
            if is_symbol:
                found = on_levels(paths, count, lane, tree, precision, beam, within, branches)
            else:
                folded = values[codes[sample] if len(codes) else sample]
                found = on_wraps(paths, count, lane, folded, precision, beam, within, branches)
            if found <= beam.width or spread < 0.01:
                break
            # The number of paths grows about exponentially with the spread.
            spread = max(spread - 1.5 * np.log(found / beam.width) - 0.5, spread / 2)
        else:
            branches[PARENT] = branches[TOTAL] = branches[MISFIT] = 0
            branches[VALUE] = unfolded[sample]
        count = max(min(found, beam.width), 1)
        if not is_symbol and span.barred[0] <= sample < span.barred[1]:
            for at in range(0, count * BRANCH_SIZE, BRANCH_SIZE):
                branches[at + TOTAL] += _BARRED_COST * (branches[at + VALUE] == unfolded[sample])
        _extend(paths, branches, count, lane, load(shares, 0), np.float32(beam.allowance), children)
        paths, children = children, paths

        memory.targets[slot] = ~symbol if is_symbol else sample
        symbol, sample = symbol + is_symbol, sample + (not is_symbol)
        entry, slot, work = entry + 1, slot + 1, work + count
        row = row + 1 if row + 1 < rows else rows - tree.period
        if lane == LANES - 1:
            kept = pointer(memory.history, slot // LANES - 1)
            _end_group(paths, count, weights, reach + LANES, ahead, later, tree.top_precision, kept)
            ahead, later = later, ahead
            if 2 * slot == len(memory.targets) or slot == len(memory.targets):
                _trace_back(paths, entry, memory, unfolded, symbols)
                _drop_old_rivals(paths, count, entry, memory.history)
                slot %= len(memory.targets)
    _trace_back(paths, entry, memory, unfolded, symbols)
    return not failed, sample, onset, work


@inner
def _extend(
    paths: Pointer,
    branches: Pointer,
    count: int,
    lane: int,
    shares: Vector,
    allowance: np.float32,
    children: Pointer,
) -> None:
    """Make a path of each branch, and put the best one first."""
    best, least = 0, DEAD
    for child in range(count):
        at, to = child * BRANCH_SIZE, child * PATH_SIZE
        parent, cost = int(branches[at + PARENT]) * PATH_SIZE, branches[at + TOTAL]
        store(children, to, load(paths, parent) + shares * branches[at + VALUE])
        children[to + lane] = branches[at + VALUE]
        cusum = max(paths[parent + CUSUM] + branches[at + MISFIT] - allowance, np.float32(0))
        children[to + COST], children[to + CUSUM] = cost, cusum
        children[to + ROOT] = paths[parent + ROOT]
        if cost < least:
            best, least = to, cost
    if best:
        for place in range(0, PATH_SIZE, LANES):
            first = load(children, place)
            store(children, place, load(children, best + place))
            store(children, best + place, first)


@inner
def _end_group(
    paths: Pointer,
    count: int,
    weights: Pointer,
    size: int,
    ahead: Pointer,
    later: Pointer,
    precision: np.float32,
    kept: Pointer,
) -> None:
    """Add the group's values to each path's later predictions, and keep them for tracing back.

    A path ends if it has become so like the best one that it cannot catch up. If the two choose
    alike from here on, their errors differ by d, the difference of their predictions. Even the
    true one then gains only g = |d|²/2v, give or take √(2g).
    """
    least, zeros = paths[COST], repeat(0)
    for path in range(count):
        at, to, squares = path * PATH_SIZE, path * size, zeros
        values, root = load(paths, at), int(paths[at + ROOT]) * size
        for place in range(LANES, size, LANES):
            # In two sums, so that the multiplications need not all wait for each other.
            even, odd = load(ahead, root + place), zeros
            for lane in range(0, LANES, 2):
                even = even + load(weights, lane * _ROW + place) * pick(values, lane)
                odd = odd + load(weights, (lane + 1) * _ROW + place) * pick(values, lane + 1)
            store(later, to + place - LANES, even + odd)
            difference = even + odd - load(later, place - LANES)
            squares = squares + difference * difference
        store(later, to + size - LANES, zeros)
        store(kept, at, values)
        store(paths, at, load(later, to))
        gain, cost = precision * total(squares), paths[at + COST] - least
        is_merged = cost > gain + _MERGE_DEVIATIONS * np.sqrt(gain + gain)
        kept[at + ROOT], paths[at + ROOT] = paths[at + ROOT], path
        paths[at + COST] = cost + DEAD * np.float32(is_merged)


@inner
def _drop_old_rivals(paths: Pointer, count: int, entries: int, history: Floats) -> None:
    """End the paths that had parted from the best one half a ring ago."""
    last, winner = (entries // LANES - 1) % len(history), 0
    for path in range(count):
        root = path
        for group in range(last, last - len(history) // 2, -1):
            root = int(pointer(history, group)[root * PATH_SIZE + ROOT])
        if path == 0:
            winner = root
        elif root != winner:
            paths[path * PATH_SIZE + COST] = DEAD


@inner
def _trace_back(
    paths: Pointer, entries: int, memory: Paths, unfolded: Floats, symbols: Floats
) -> None:
    """Write out the best path's latest entries."""
    ring, path, at = len(memory.targets), paths, 0
    slot = entries % ring
    for _ in range(min(entries, ring)):
        slot = (slot or ring) - 1
        if slot % LANES == LANES - 1:
            path, at = pointer(memory.history, slot // LANES), int(path[at + ROOT]) * PATH_SIZE
        target, value = memory.targets[slot], path[at + slot % LANES]
        if target >= 0:
            unfolded[target] = value
        elif ~target < len(symbols):
            symbols[~target] = value
