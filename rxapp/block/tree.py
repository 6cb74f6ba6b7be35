"""The search tree's weights: the Mahalanobis metric, factored in time order.

The unknowns ("entries") are the unfolded samples, each peak followed by its symbol. With C their
covariance and C⁻¹ = AᵀD⁻¹A for a unit lower-triangular A, the metric is a sum over entries of
(entry - μ)²/2v: μ is a linear prediction from earlier entries, and v its error variance.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rxapp.detectors.linear import RIDGE, noise_covariance, stationary_covariance, stream_covariance
from rxapp.sim.core.jit import TAP_GROUP, Floats
from rxapp.sim.link import Link
from rxapp.sim.pulse import raised_cosine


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
    levels: Floats
    level_costs: Floats
    """-a²/2P, which takes back the Gaussian prior that the covariance gives a symbol."""


def samples_per_cell(link: Link) -> float:
    """How long the signal takes to cross one of the quantiser's cells, at its RMS slope."""
    return link.step * link.oversampling / (np.pi * np.sqrt((link.power + link.sigma**2) / 3))


def sample_predictor(link: Link, white: float, taps: int) -> tuple[NDArray[np.float64], float]:
    """The least-squares weights of the last `taps` samples, newest first, and their error's v."""
    weights, variances = _factor(_stationary(link, white, taps + 1))
    return weights[-1, -2::-1], float(variances[-1])


def samples_tree(link: Link, white: float, step: float, memory: int) -> Tree:
    """The tree of a stream's samples alone, each predicted from the last `memory`."""
    covariance = _stationary(link, white, memory + 1)
    return _tree(covariance, np.zeros(memory + 1, bool), 1, link, step)


def stream_tree(link: Link, white: float, step: float, memory_symbols: int) -> Tree:
    """The tree of a stream's samples and symbols, from a peak on."""
    times = np.arange(memory_symbols * link.oversampling) / link.oversampling
    pulses = raised_cosine(times[:, None] - np.arange(memory_symbols), link.roll_off)
    joint = _with_symbols(stream_covariance(times, link), pulses, times, white, link)
    return _tree(*joint, link.oversampling + 1, link, step)


def burst_tree(
    link: Link, white: float, step: float, times: NDArray[np.float64], symbols: int
) -> Tree:
    """The exact tree of a burst, with nothing forgotten."""
    pulses = raised_cosine(times[:, None] - np.arange(symbols), link.roll_off)
    covariance = link.power * pulses @ pulses.T + noise_covariance(times, link)
    return _tree(*_with_symbols(covariance, pulses, times, white, link), 0, link, step)


def _stationary(link: Link, white: float, count: int) -> NDArray[np.float64]:
    return stationary_covariance(link, count) + _converter_noise(link, white, count)


def _converter_noise(link: Link, white: float, count: int) -> NDArray[np.float64]:
    """White noise, and a slow part for where the signal lingers in a cell and errors repeat.

    The slow part is tuned on 1-bit links, which lose the track without it from OF 32 on.
    """
    dwell = samples_per_cell(link)
    lags = np.subtract.outer(np.arange(count), np.arange(count))
    slow = 0.3 * max(0.0, 1 - 1.2 / dwell) * np.exp(-((lags / (2 * dwell)) ** 2))
    return white * np.eye(count) + link.quantisation_variance * slow


def _with_symbols(
    samples: NDArray[np.float64],
    pulses: NDArray[np.float64],
    times: NDArray[np.float64],
    white: float,
    link: Link,
) -> tuple[NDArray[np.float64], NDArray[np.bool_]]:
    """The covariance of samples and symbols in time order, and which entries are symbols."""
    count, symbols = pulses.shape
    covariance = np.block(
        [
            [samples + _converter_noise(link, white, count), link.power * pulses],
            [link.power * pulses.T, link.power * (1 + RIDGE) * np.eye(symbols)],
        ]
    )
    order = np.argsort(np.concatenate([times, np.arange(symbols)]), kind="stable")
    return covariance[np.ix_(order, order)], order >= count


def _factor(covariance: NDArray[np.float64]) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """Each entry's prediction weights, as a row, and its error variance."""
    root = np.linalg.cholesky(covariance)
    deviations = np.diag(root)
    return -np.tril(np.linalg.inv(root / deviations), -1), deviations**2


def _tree(
    covariance: NDArray[np.float64],
    is_symbol: NDArray[np.bool_],
    period: int,
    link: Link,
    step: float,
) -> Tree:
    """Lay out the factors for the search; with no `period` the tree ends in a spare sample."""
    weights, variances = _factor(covariance)
    rows, reach = len(weights), len(weights) - 1
    influence = np.zeros((rows + 1, -(-max(reach, 1) // TAP_GROUP) * TAP_GROUP), np.float32)
    for entry in range(1, 2 * rows if period else rows):
        # Past the covariance's end, an entry is predicted like one a whole period earlier.
        moved = -(-(entry - reach) // period) * period if entry > reach else 0
        sources = np.arange(moved, min(entry, rows))
        influence[sources, entry - 1 - sources] = weights[entry - moved, sources - moved]
    kept = rows if period else rows + 1
    levels = np.array(link.alphabet)
    return Tree(
        influence[:kept],
        np.append(step**2 / (2 * variances), 0).astype(np.float32)[:kept],
        np.float32(step**2 / (2 * variances.min())),
        np.append(is_symbol, False)[:kept],
        period or 1,
        (levels / step).astype(np.float32),
        (-(levels**2) / (2 * link.power)).astype(np.float32),
    )
