"""One step of the search: extending every path by one entry, at its cost."""

from typing import NamedTuple

import numpy as np

from rxapp.receiver.unfold.tree import Tree
from rxapp.sim.core.jit import inner
from rxapp.sim.core.vectors import LANES, Pointer

DEAD = np.float32(1e30)
"""The cost of a path that is to have no branches."""

_BARRED_COST = np.float32(8)
_MOST_WRAPS = 2**13

# A path is a row of floats: one for each entry of the present group of `LANES`, which holds the
# entry's prediction until its value is chosen, and then these. ROOT is its path before the group.
COST, CUSUM, ROOT, PATH_SIZE = LANES, LANES + 1, LANES + 2, 2 * LANES
# So is a branch. MISFIT is its part in the metric test.
PARENT, VALUE, TOTAL, MISFIT, BRANCH_SIZE = range(5)


class Beam(NamedTuple):
    """How hard to search. Costs are in nats."""

    width: int
    """The most paths kept."""
    spread: float
    """How far behind the best a path may fall."""
    depth: int
    """Entries after which the best path's choices become final."""
    allowance: float
    """What an entry may cost without raising the CUSUM."""
    alarm: float
    """The CUSUM at which the metric test fails."""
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


@inner
def branch(
    paths: Pointer,
    count: int,
    lane: int,
    folded: np.float32,
    tree: Tree,
    row: int,
    beam: Beam,
    spread: float,
    branches: Pointer,
) -> tuple[int, float]:
    """Fill `branches`, narrowing the spread until they fit. Returns their count, and the spread."""
    precision, spread = tree.half_precision[row], min(beam.spread, spread + 0.5)
    while True:
        within = np.float32(spread)
        if tree.is_symbol[row]:
            found = _on_levels(paths, count, lane, tree, precision, beam, within, branches)
        else:
            found = _on_wraps(paths, count, lane, folded, precision, beam, within, branches)
        if found <= beam.width or spread < 0.01:
            return max(min(found, beam.width), 1), spread
        # The number of paths grows about exponentially with the spread.
        spread = max(spread - 1.5 * np.log(found / beam.width) - 0.5, spread / 2)


@inner
def bar(value: np.float32, count: int, branches: Pointer) -> None:
    """Make the branches that took `value` dear; if there are no others, the search goes on."""
    for at in range(0, count * BRANCH_SIZE, BRANCH_SIZE):
        if branches[at + VALUE] == value:
            branches[at + TOTAL] += _BARRED_COST


@inner
def _on_wraps(
    paths: Pointer,
    count: int,
    lane: int,
    folded: np.float32,
    precision: np.float32,
    beam: Beam,
    spread: np.float32,
    branches: Pointer,
) -> int:
    """Branch on y + z at the cost (y + z - μ)²/2v, and on values near μ for an outlier.

    Returns how many are within `spread` of the best before them. The best path comes first.
    """
    found, limit, outlier_cost = 0, DEAD, np.float32(beam.outlier_cost)
    for path in range(count):
        mean, cost = paths[path * PATH_SIZE + lane], paths[path * PATH_SIZE + COST]
        value = folded + np.rint(mean - folded)
        nearest = precision * (value - mean) * (value - mean)
        limit = min(limit, cost + spread + min(nearest, outlier_cost))
        jump = np.copysign(np.float32(1), mean - value)
        second = nearest + precision - (precision + precision) * abs(value - mean)
        found = _add(branches, found, beam.width, path, value, cost, nearest, limit)
        found = _add(branches, found, beam.width, path, value + jump, cost, second, limit)
        if cost + min(precision, outlier_cost) > limit:  # as most do
            continue
        for wraps in range(1, _MOST_WRAPS):  # outwards from μ, on alternate sides
            other = value + jump * np.float32((wraps // 2 + 1) * (1 - wraps % 2 * 2))
            misfit = precision * (other - mean) * (other - mean)
            if cost + misfit > limit:
                break
            found = _add(branches, found, beam.width, path, other, cost, misfit, limit)
        if cost + outlier_cost < limit and nearest >= beam.outlier_gate:
            reach = int(np.sqrt((limit - cost - outlier_cost) / precision) / beam.outlier_grid)
            for place in range(-reach, reach + 1):
                error = np.float32(place * beam.outlier_grid)
                misfit = outlier_cost + precision * error * error
                found = _add(branches, found, beam.width, path, mean + error, cost, misfit, limit)
    return found


@inner
def _on_levels(
    paths: Pointer,
    count: int,
    lane: int,
    tree: Tree,
    precision: np.float32,
    beam: Beam,
    spread: np.float32,
    branches: Pointer,
) -> int:
    """The same for a symbol: branch on the level a at the cost (a - μ)²/2v - a²/2P."""
    found, limit, levels = 0, DEAD, tree.levels
    gain = np.float32(2) * precision / (precision - tree.prior_precision)
    for path in range(count):
        mean, best = paths[path * PATH_SIZE + lane], 0
        for index in range(1, len(levels)):
            best += levels[index - 1] + levels[index] < gain * mean
        first, stop = (0, len(levels)) if beam.every_symbol else (best, best + 1)
        for index in range(first, stop):
            level = levels[index]
            cost = paths[path * PATH_SIZE + COST] - tree.prior_precision * level * level
            misfit = precision * (level - mean) * (level - mean)
            limit = min(limit, cost + misfit + spread)
            found = _add(branches, found, beam.width, path, level, cost, misfit, limit)
    return found


@inner
def _add(
    branches: Pointer,
    found: int,
    width: int,
    parent: int,
    value: np.float32,
    cost: np.float32,
    misfit: np.float32,
    limit: np.float32,
) -> int:
    """Write a branch, and count it if it is within the limit. A test would be mispredicted."""
    at = min(found, width) * BRANCH_SIZE
    branches[at + PARENT], branches[at + VALUE] = parent, value
    branches[at + TOTAL], branches[at + MISFIT] = cost + misfit, misfit
    return found + bool(cost + misfit <= limit)
