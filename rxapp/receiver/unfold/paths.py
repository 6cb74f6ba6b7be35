"""The paths of the beam search, and their memory.

A path's predictions are its costly part. So entries are taken in groups of `LANES`: within a
group a path is one vector. At its end each path becomes a root, and only the few roots that
still have heirs a group later update their far predictions.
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
)
from rxapp.receiver.unfold.tree import Tree
from rxapp.sim.core.jit import Floats, inner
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
_HAS_HEIRS, _DISTANCE, _PENALTY, _ORIGIN = range(ROOT + 1, ROOT + 5)  # further floats of a root
# Room for a row of weights. A constant saves registers, and this one spreads rows over the cache.
_ROW = 2176


class Paths(NamedTuple):
    """The search's working memory."""

    latest: Floats
    """The paths before an entry and those after it, in turn. The best one is first."""
    branches: Floats
    weights: Floats
    """For the last two groups: each entry's weights in the predictions from its group on."""
    ahead: Floats
    """The roots' predictions from two groups after theirs on, for the last two groups."""
    history: Floats
    """A ring of the roots of the latest groups."""
    targets: NDArray[np.int64]
    """For each entry in that ring, its sample's number, or ~ its symbol's."""


def empty_paths(tree: Tree, beam: Beam) -> Paths:
    """Room for a search of this tree."""
    groups, reach = 2 * -(-beam.depth // LANES), tree.influence.shape[1]
    weights = aligned(2, LANES, _ROW)
    weights[..., : reach + LANES] = 0  # fails for a tree that reaches too far
    return Paths(
        aligned(2, beam.width, PATH_SIZE),
        np.empty((beam.width + 1, BRANCH_SIZE), np.float32),
        weights,
        aligned(2, beam.width, reach),
        aligned(groups, beam.width, PATH_SIZE),
        np.empty(groups * LANES, np.int64),
    )


@inner
def add_weights(weights: Pointer, lane: int, influence: Pointer, reach: int) -> Vector:
    """Enter an entry's influence as the group's row `lane`, and return its part in the group."""
    for place in range(0, reach, LANES):
        store(weights, lane * _ROW + lane + 1 + place, load(influence, place))
    return load(weights, lane * _ROW)


@inner
def extend(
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
def update_roots(
    paths: Pointer,
    count: int,
    roots: Pointer,
    weights: Pointer,
    size: int,
    ahead: Pointer,
    later: Pointer,
    precision: np.float32,
) -> None:
    """Add their values to the far predictions of the roots that still have heirs.

    A root is merged if it had become so like the best one that it cannot catch up. If the two
    choose alike from there on, their errors differ by d, the difference of their predictions. Even
    the true one then gains only g = |d|²/2v, give or take √(2g).
    """
    last, zeros = 0, repeat(0)
    for path in range(count):
        root = int(paths[path * PATH_SIZE + ROOT])
        roots[root * PATH_SIZE + _HAS_HEIRS], last = 1, max(last, root)
    for root in range(last + 1):
        at, to, squares = root * PATH_SIZE, root * size, zeros
        if root and not roots[at + _HAS_HEIRS]:
            continue
        values, before = load(roots, at), int(roots[at + ROOT]) * size
        for place in range(0, size - LANES, LANES):
            sums = _add_group(
                load(ahead, before + place + LANES), weights, place + 2 * LANES, values
            )
            store(later, to + place, sums)
            squares = squares + (sums - load(later, place)) * (sums - load(later, place))
        store(later, to + size - LANES, zeros)
        gain = precision * (roots[at + _DISTANCE] + total(squares))
        is_merged = roots[at + COST] > gain + _MERGE_DEVIATIONS * np.sqrt(gain + gain)
        roots[at + _PENALTY] = DEAD * np.float32(is_merged)
    roots[int(paths[ROOT]) * PATH_SIZE + _PENALTY] = 0


@inner
def end_group(
    paths: Pointer,
    count: int,
    roots: Pointer,
    weights: Pointer,
    size: int,
    later: Pointer,
    kept: Pointer,
) -> None:
    """Keep each path as a root, and give it its predictions of the next group."""
    least = paths[COST]
    for path in range(count):
        at = path * PATH_SIZE
        values, root, cost = load(paths, at), int(paths[at + ROOT]), paths[at + COST] - least
        means = _add_group(load(later, root * size), weights, LANES, values)
        store(kept, at, values)
        store(paths, at, means)
        kept[at + _DISTANCE] = total((means - load(paths, 0)) * (means - load(paths, 0)))
        kept[at + ROOT], kept[at + COST], kept[at + _HAS_HEIRS] = root, cost, 0
        kept[at + _ORIGIN] = roots[root * PATH_SIZE + _ORIGIN]
        paths[at + ROOT], paths[at + COST] = path, cost + roots[root * PATH_SIZE + _PENALTY]


@inner
def _add_group(sums: Vector, weights: Pointer, place: int, values: Vector) -> Vector:
    """sums + Σₖ values[k]·weights[k, place:], in two halves that run at the same time."""
    odd = repeat(0)
    for lane in range(0, LANES, 2):
        sums = sums + load(weights, lane * _ROW + place) * pick(values, lane)
        odd = odd + load(weights, (lane + 1) * _ROW + place) * pick(values, lane + 1)
    return sums + odd


@inner
def drop_old_rivals(paths: Pointer, count: int, kept: Pointer) -> None:
    """End the paths that had parted from the best one by the last call, and mark the rest anew."""
    winner = kept[_ORIGIN]
    for at in range(0, count * PATH_SIZE, PATH_SIZE):
        if kept[at + _ORIGIN] != winner:
            paths[at + COST] = DEAD
        kept[at + _ORIGIN] = at


@inner
def trace_back(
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
