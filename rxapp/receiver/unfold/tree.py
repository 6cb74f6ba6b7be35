"""The search tree's weights: the Mahalanobis metric, factored in time order.

The unknowns ("entries") are the unfolded samples, a rail at a time, and for `block` the symbols
too. With C their covariance and C⁻¹ = AᵀD⁻¹A for a unit lower-triangular A, the metric is a sum
over entries of (entry - μ)²/2v: μ is a linear prediction from earlier entries, and v its error
variance.
"""

from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from rxapp.sim.core.jit import Floats
from rxapp.sim.core.vectors import LANES


class Tree(NamedTuple):
    """One row an entry. After the last row, the last `period` rows repeat."""

    influence: Floats
    """[k, j] is the weight of entry k in the prediction of entry k + 1 + j."""
    half_precision: Floats
    """1/2v."""
    top_precision: np.float32
    """The largest of those."""
    is_symbol: NDArray[np.bool_]
    period: int
    levels: Floats = np.empty(0, np.float32)
    prior_precision: np.float32 = np.float32(0)
    """1/2P, of the Gaussian prior that the covariance gives a symbol, and its level takes back."""


def factor(covariance: NDArray[Any]) -> tuple[NDArray[Any], NDArray[np.float64]]:
    """Each entry's prediction weights, as a row, and its error variance.

    >>> factor(np.array([[4.0, 2.0], [2.0, 4.0]]))[1]
    array([4., 3.])
    """
    root = np.linalg.cholesky(covariance)
    deviations = np.diag(root).real
    return -np.tril(np.linalg.inv(root / deviations), -1), deviations**2


def make_tree(weights: NDArray[np.float64], variances: NDArray[np.float64], period: int) -> Tree:
    """Lay out the factors for the search; with no `period` the tree ends in a spare entry."""
    if not period:
        weights, variances = np.pad(weights, (0, 1)), np.append(variances, np.inf)
    half_precision = (0.5 / variances).astype(np.float32)
    influence = np.append(weights, 0).astype(np.float32)[_layout(len(weights), period or 1)]
    is_symbol = np.zeros(len(weights), bool)
    return Tree(influence, half_precision, half_precision.max(), is_symbol, period or 1)


@lru_cache(maxsize=16)
def _layout(rows: int, period: int) -> NDArray[np.intp]:
    """Where each influence stands among the flattened weights; -1 for none."""
    source, lag = np.ogrid[:rows, : -(-max(rows - 1, 1) // LANES) * LANES]
    entry = source + 1 + lag
    # Past the covariance's end, an entry is predicted like one whole periods earlier.
    moved = -(-np.maximum(entry + 1 - rows, 0) // period) * period
    return np.where(source >= moved, (entry - moved) * rows + source - moved, -1)
