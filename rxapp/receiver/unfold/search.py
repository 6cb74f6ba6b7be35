"""The beam search through the tree."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rxapp.receiver.unfold.branches import DEAD, Beam, Branches, bar, branch
from rxapp.receiver.unfold.tree import Tree
from rxapp.sim.core.jit import Floats, inner, kernel, squared_distance

_MERGE_EVERY = 8
_MERGE_DEVIATIONS = 2.0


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
    """The search's working memory.

    The first three are a ring of the latest entries. The next four alternate between the paths
    before an entry and those after it.
    """

    parents: NDArray[np.int32]
    chosen: Floats
    targets: NDArray[np.int64]
    ahead: Floats
    costs: Floats
    cusums: Floats
    roots: NDArray[np.int32]
    misfits: Floats


def empty_paths(tree: Tree, beam: Beam) -> Paths:
    """Room for a search of this tree."""
    ring, pair = (2 * beam.depth, beam.width), (2, beam.width)
    return Paths(
        np.empty(ring, np.int32),
        np.empty(ring, np.float32),
        np.empty(2 * beam.depth, np.int64),
        np.empty((*pair, tree.influence.shape[1] + 1), np.float32),
        np.empty(pair, np.float32),
        np.empty(pair, np.float32),
        np.empty(pair, np.int32),
        np.empty(beam.width, np.float32),
    )


@kernel
def search(
    codes: NDArray[np.uint16] | None,
    values: Floats,
    unfolded: Floats,
    symbols: Floats,
    tree: Tree,
    beam: Beam,
    span: Span,
    paths_memory: Paths,
) -> tuple[bool, int, int, int]:
    """Write the best path into `unfolded`, and its levels into `symbols` as far as they fit.

    A path carries its cost, its predictions of the coming entries so far, and a CUSUM
    of its misfits over the allowance. Returns whether the best path passed that test, where the
    search stopped, the last sample at which the CUSUM is 0, and the work done, in paths extended.
    """
    rows = len(tree.influence)
    parents, chosen, targets, ahead, costs, cusums, roots, misfits = paths_memory
    ring = len(targets)
    ahead[0, 0], costs[0, 0], cusums[0, 0], roots[0, 0] = 0, 0, 0, 0

    sample, symbol, calm = span.start, 0, span.free
    entry, row, paths, best, work, spread, passed = 0, 0, 1, 0, 0, beam.spread, True
    while True:
        old, new, slot = entry & 1, ~entry & 1, entry % ring
        is_symbol = tree.is_symbol[row]
        if cusums[old, best] == 0:
            calm = max(calm, sample)
        if cusums[old, best] > beam.alarm or work > span.max_work:
            passed = False
            break
        if not is_symbol and (sample == len(unfolded) or calm == sample >= span.stop):
            break

        branches = Branches(parents[slot], chosen[slot], costs[new], misfits)
        if is_symbol or sample >= span.free:
            folded = np.float32(0)
            if not is_symbol:
                folded = values[sample] if codes is None else values[codes[sample]]
            spread = min(beam.spread, spread + 1)
            paths, spread = branch(
                ahead[old], costs[old, :paths], folded, tree, row, beam, spread, branches
            )
            if not is_symbol and span.barred[0] <= sample < span.barred[1]:
                bar(unfolded[sample], paths, branches)
        else:
            parents[slot, 0], chosen[slot, 0], costs[new, 0], misfits[0] = 0, unfolded[sample], 0, 0
        best = 0
        for path in range(paths):
            parent, value = parents[slot, path], chosen[slot, path]
            _advance(ahead[old, parent], tree.influence[row], value, ahead[new, path])
            cusums[new, path] = max(0, cusums[old, parent] + misfits[path] - beam.allowance)
            roots[new, path] = roots[old, parent]
            if costs[new, path] < costs[new, best]:
                best = path

        targets[slot] = ~symbol if is_symbol else sample
        symbol, sample = symbol + is_symbol, sample + (not is_symbol)
        entry, work = entry + 1, work + paths
        row = row + 1 if row + 1 < rows else rows - tree.period
        if entry % _MERGE_EVERY == 0:
            _merge(ahead[new], costs[new, :paths], best, tree.top_precision)
        if entry % beam.depth == 0:
            _trace_back(parents, chosen, targets, entry, best, unfolded, symbols)
            _drop_old_rivals(roots[new, :paths], costs[new], best)
    _trace_back(parents, chosen, targets, entry, best, unfolded, symbols)
    return passed, sample, calm, work


@inner
def _advance(before: Floats, influence: Floats, value: np.float32, after: Floats) -> None:
    """A path's predictions after an entry: after[j] = before[j + 1] + influence[j]·value."""
    for later in range(len(influence)):
        after[later] = before[later + 1] + influence[later] * value
    after[len(influence)] = 0


@inner
def _merge(ahead: Floats, costs: Floats, best: int, precision: np.float32) -> None:
    """End the paths that have become so like the best one that they cannot catch up.

    If two paths choose alike from here on, their errors differ by d, the difference of their
    predictions. Even the true one then gains only g = |d|²/2v, give or take √(2g).
    """
    for path in range(len(costs)):
        gain = precision * squared_distance(ahead[path], ahead[best])
        if costs[path] - costs[best] > gain + _MERGE_DEVIATIONS * np.sqrt(2 * gain):
            costs[path] = DEAD


@inner
def _drop_old_rivals(roots: NDArray[np.int32], costs: Floats, best: int) -> None:
    """End the paths that had parted from the best one by the last call, and mark the rest anew."""
    winner = roots[best]
    for path in range(len(roots)):
        if roots[path] != winner:
            costs[path] = DEAD
        roots[path] = path


@inner
def _trace_back(
    parents: NDArray[np.int32],
    chosen: Floats,
    targets: NDArray[np.int64],
    entries: int,
    path: int,
    unfolded: Floats,
    symbols: Floats,
) -> None:
    """Write out a path's latest entries. A target is a sample's number, or ~ a symbol's."""
    for entry in range(entries - 1, max(entries - len(targets), 0) - 1, -1):
        slot = entry % len(targets)
        if targets[slot] >= 0:
            unfolded[targets[slot]] = chosen[slot, path]
        elif ~targets[slot] < len(symbols):
            symbols[~targets[slot]] = chosen[slot, path]
        path = parents[slot, path]
