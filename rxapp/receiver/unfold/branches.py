"""One step of the search: extending every path by one entry, at its cost."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rxapp.receiver.unfold.tree import Tree
from rxapp.sim.core.jit import Floats, inner

DEAD = np.float32(1e30)
"""The cost of a path that is to have no branches."""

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


class Branches(NamedTuple):
    """The paths after one more entry."""

    parent: NDArray[np.int32]
    value: Floats
    cost: Floats
    misfit: Floats
    """The entry's part in the metric test."""


@inner
def branch(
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
    least = DEAD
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
    best, least = 0, DEAD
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
def bar(value: np.float32, paths: int, branches: Branches) -> None:
    """Make the branches that took `value` dear; if there are no others, the search goes on."""
    for path in range(paths):
        if branches.value[path] == value:
            branches.cost[path] += _BARRED_COST
