"""The beam search through the tree."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rxapp.detectors.block.tree import Tree
from rxapp.detectors.kernel import Floats, inner, kernel, squared_distance

_DEAD = np.float32(1e30)
_MERGE_EVERY = 8
_MERGE_DEVIATIONS = 2.0
_BARRED_COST = np.float32(8)


class Beam(NamedTuple):
    """How hard to search. Costs are in nats."""

    width: int
    """The most paths kept."""
    spread: float
    """How far behind the best a path may fall."""
    depth: int
    """Entries after which the best path's choices become final."""
    allowance: float
    """What an entry may cost without adding strain."""
    alarm: float
    """The strain at which the metric test fails."""
    outlier_cost: float
    """What it costs to disbelieve a sample."""
    outlier_gate: float
    """A sample that costs less than this is believed."""
    outlier_grid: float
    """The spacing of the values tried in its place."""
    every_symbol: bool
    """Whether to branch on all levels, and not just take the best one."""


def outlier_cost_of(rate: float, grid: float) -> float:
    """The cost of a sample that is uniform over the fold, for each value tried in its place."""
    return -float(np.log(rate * grid)) if rate else 1e9


class Span(NamedTuple):
    """The samples to search."""

    start: int
    """The sample of the tree's first row."""
    free: int
    """Before this one, samples keep the values that they have."""
    stop: int
    """The search ends at the first sample from here on where the best path has no strain."""
    max_work: int
    barred: tuple[int, int] = (0, 0)
    """From the first of these samples up to the second, the present values are ruled out."""


class Paths(NamedTuple):
    """The search's working memory."""

    parents: NDArray[np.int32]
    chosen: Floats
    targets: NDArray[np.int64]
    ahead: Floats
    costs: Floats
    strains: Floats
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


class Branches(NamedTuple):
    """The paths after one more entry."""

    parent: NDArray[np.int32]
    value: Floats
    cost: Floats
    misfit: Floats
    """The entry's part in the metric test."""


@kernel
def search(
    codes: NDArray[np.uint16],
    values: Floats,
    unfolded: Floats,
    symbols: Floats,
    tree: Tree,
    beam: Beam,
    span: Span,
    paths_memory: Paths,
) -> tuple[bool, int, int, int]:
    """Write the best path into `unfolded`, and its levels into `symbols` as far as they fit.

    A path carries its cost, its predictions of the coming entries so far, and its strain: a CUSUM
    of its misfits over the allowance. Returns whether the best path passed that test, where the
    search stopped, the last sample without strain, and the work done, in paths extended.
    """
    rows = len(tree.influence)
    parents, chosen, targets, ahead, costs, strains, roots, misfits = paths_memory
    ring = len(targets)
    ahead[0, 0], costs[0, 0], strains[0, 0], roots[0, 0] = 0, 0, 0, 0

    sample, symbol, calm = span.start, 0, span.free
    entry, row, paths, best, work, spread, passed = 0, 0, 1, 0, 0, beam.spread, True
    while True:
        old, new, slot = entry & 1, ~entry & 1, entry % ring
        is_symbol = tree.is_symbol[row]
        if strains[old, best] == 0:
            calm = max(calm, sample)
        if strains[old, best] > beam.alarm or work > span.max_work:
            passed = False
            break
        if not is_symbol and (sample == len(codes) or calm == sample >= span.stop):
            break

        branches = Branches(parents[slot], chosen[slot], costs[new], misfits)
        if is_symbol or sample >= span.free:
            folded = np.float32(0) if is_symbol else values[codes[sample]]
            spread = min(beam.spread, spread + 1)
            paths, spread = _branch(
                ahead[old], costs[old, :paths], folded, tree, row, beam, spread, branches
            )
            if not is_symbol and span.barred[0] <= sample < span.barred[1]:
                _bar(unfolded[sample], paths, branches)
        else:
            parents[slot, 0], chosen[slot, 0], costs[new, 0], misfits[0] = 0, unfolded[sample], 0, 0
        best = 0
        for path in range(paths):
            parent, value = parents[slot, path], chosen[slot, path]
            _advance(ahead[old, parent], tree.influence[row], value, ahead[new, path])
            strains[new, path] = max(0, strains[old, parent] + misfits[path] - beam.allowance)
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
def _branch(
    ahead: Floats,
    costs: Floats,
    folded: np.float32,
    tree: Tree,
    row: int,
    beam: Beam,
    spread: float,
    branches: Branches,
) -> tuple[int, float]:
    """Fill `branches` with those within `spread` of the best, narrowing it until they fit."""
    precision, is_symbol = tree.half_precision[row], tree.is_symbol[row]
    least = _DEAD
    for path in range(len(costs)):
        if is_symbol:
            added = _best_level(ahead[path, 0], precision, tree.levels, tree.level_costs)[1]
        else:
            error = folded - ahead[path, 0] - np.rint(folded - ahead[path, 0])
            added = min(precision * error * error, np.float32(beam.outlier_cost))
        least = min(least, costs[path] + added)
    while True:
        if is_symbol:
            count = _on_levels(ahead, costs, least, spread, precision, tree, beam, branches)
        else:
            count = _on_wraps(ahead, costs, least, spread, precision, folded, beam, branches)
        if count <= beam.width or spread < 0.01:
            return min(count, beam.width), spread
        # The number of paths grows about exponentially with the spread.
        spread = max(spread - 1.5 * np.log(count / beam.width) - 0.1, spread / 2)


@inner
def _on_wraps(
    ahead: Floats,
    costs: Floats,
    least: np.float32,
    spread: float,
    precision: np.float32,
    folded: np.float32,
    beam: Beam,
    branches: Branches,
) -> int:
    """Branch on y + z at the cost (y + z - μ)²/2v, and on values near μ for an outlier."""
    count = 0
    for path in range(len(costs)):
        mean, cost = ahead[path, 0], costs[path] - least
        value = folded + np.rint(mean - folded)
        nearest = misfit = precision * (value - mean) * (value - mean)
        jump = np.float32(1 if value < mean else -1)
        while cost + misfit <= spread:
            count = _add(branches, count, path, value, cost + misfit, misfit)
            value += jump  # outwards from μ, on alternate sides
            jump = -jump - np.sign(jump)
            misfit = precision * (value - mean) * (value - mean)
        room = spread - cost - beam.outlier_cost
        if room >= 0 and nearest >= beam.outlier_gate:
            reach = int(np.sqrt(room / precision) / beam.outlier_grid)
            for place in range(-reach, reach + 1):
                error = np.float32(place * beam.outlier_grid)
                misfit = np.float32(beam.outlier_cost) + precision * error * error
                count = _add(branches, count, path, mean + error, cost + misfit, misfit)
    return count


@inner
def _on_levels(
    ahead: Floats,
    costs: Floats,
    least: np.float32,
    spread: float,
    precision: np.float32,
    tree: Tree,
    beam: Beam,
    branches: Branches,
) -> int:
    """Branch on the level a at the cost (a - μ)²/2v - a²/2P."""
    count = 0
    for path in range(len(costs)):
        mean = ahead[path, 0]
        best = _best_level(mean, precision, tree.levels, tree.level_costs)[0]
        for index in range(len(tree.levels)) if beam.every_symbol else range(best, best + 1):
            level = tree.levels[index]
            misfit = precision * (level - mean) * (level - mean)
            cost = costs[path] - least + misfit + tree.level_costs[index]
            if cost <= spread:
                count = _add(branches, count, path, level, cost, misfit)
    return count


@inner
def _best_level(
    mean: np.float32, precision: np.float32, levels: Floats, level_costs: Floats
) -> tuple[int, np.float32]:
    best, least = 0, _DEAD
    for index in range(len(levels)):
        cost = precision * (levels[index] - mean) * (levels[index] - mean) + level_costs[index]
        if cost < least:
            best, least = index, cost
    return best, least


@inner
def _add(
    branches: Branches,
    count: int,
    parent: int,
    value: np.float32,
    cost: np.float32,
    misfit: np.float32,
) -> int:
    """Count a branch, and store it if there is room."""
    if count < len(branches.cost):
        branches.parent[count], branches.value[count] = parent, value
        branches.cost[count], branches.misfit[count] = cost, misfit
    return count + 1


@inner
def _bar(value: np.float32, paths: int, branches: Branches) -> None:
    """Make the branches that took `value` dear; if there are no others, the search goes on."""
    for path in range(paths):
        if branches.value[path] == value:
            branches.cost[path] += _BARRED_COST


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
            costs[path] = _DEAD


@inner
def _drop_old_rivals(roots: NDArray[np.int32], costs: Floats, best: int) -> None:
    """End the paths that had parted from the best one by the last call, and mark the rest anew."""
    winner = roots[best]
    for path in range(len(roots)):
        if roots[path] != winner:
            costs[path] = _DEAD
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
