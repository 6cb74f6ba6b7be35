"""A link's search tree: the covariance of its samples, with each peak followed by its symbol."""

import numpy as np
from numpy.typing import NDArray

from rxapp.detectors.linear import RIDGE, noise_covariance, stationary_covariance, stream_covariance
from rxapp.receiver.unfold.tree import Tree, factor, make_tree
from rxapp.sim.link import Link
from rxapp.sim.pulse import raised_cosine


def samples_per_bin(link: Link) -> float:
    """How long the signal takes to cross one of the quantiser's bins, at its RMS slope."""
    return link.step * link.oversampling / (np.pi * np.sqrt((link.power + link.sigma**2) / 3))


def sample_predictor(link: Link, white: float, taps: int) -> tuple[NDArray[np.float64], float]:
    """The least-squares weights of the last `taps` samples, newest first, and their error's v."""
    weights, variances = factor(sample_covariance(link, white, taps + 1))
    return weights[-1, -2::-1], float(variances[-1])


def samples_tree(link: Link, white: float, step: float, memory: int) -> Tree:
    """The tree of a stream's samples alone, each predicted from the last `memory`."""
    covariance = sample_covariance(link, white, memory + 1)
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


def sample_covariance(link: Link, white: float, count: int) -> NDArray[np.float64]:
    """That of `count` samples in a row, with the converter's noise."""
    return stationary_covariance(link, count) + _converter_noise(link, white, count)


def _converter_noise(link: Link, white: float, count: int) -> NDArray[np.float64]:
    """White noise, and a slow part for where the signal lingers in a bin and errors repeat.

    The slow part is tuned on 1-bit links, which lose the path without it from OF 32 on.
    """
    dwell = samples_per_bin(link)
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


def _tree(
    covariance: NDArray[np.float64],
    is_symbol: NDArray[np.bool_],
    period: int,
    link: Link,
    step: float,
) -> Tree:
    tree, levels = make_tree(*factor(covariance / step**2), period), np.array(link.alphabet)
    tree.is_symbol[: len(is_symbol)] = is_symbol
    return tree._replace(
        levels=(levels / step).astype(np.float32),
        prior_precision=np.float32(step**2 / (2 * link.power)),
    )
