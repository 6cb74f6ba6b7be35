"""Finding the fold step of a band-limited signal without unfolding it.

A filter with whole-number taps turns whole steps into whole steps. If it also all but cancels the
signal, its output on the folded samples clusters around multiples of the step. The step is then
the period at which |mean exp(2πi·output/period)|, the coherence, peaks.
"""

import functools
import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from rxapp.sim.pulse import raised_cosine

_TAPS = 10
_NOISE_RATIOS = (1e-6, 3e-5, 1e-3, 3e-2)  # white noise over signal power; a filter suits each
_BINS_PER_SWING = 32
_BINS = 8192
_STEPS_PER_SWING = (0.7, 1.85)  # hysteresis and noise widen the swing; at 2, half a step would fit


@dataclass(frozen=True)
class Step:
    """A fold step, and the evidence for it."""

    size: float
    coherence: float
    """1 when the samples are exactly predictable modulo the step; near 0 when not at all."""
    white_variance: float
    """In steps². An upper bound: it counts what the filter leaves of the signal too."""


def find_step(
    values: NDArray[np.float64], filters: Iterable[NDArray[np.float64]], size: float | None = None
) -> Step | None:
    """The step of `values`, whose swing is about 1, or None if no filter reveals one.

    Given a `size`, it only weighs the evidence for that one.

    >>> folded = 7 * np.sin(0.2 * np.arange(500)) % 0.9
    >>> round(find_step(folded, cancelling_filters(8, roll_off=0)).size, 2)
    0.9
    """
    found = [_most_coherent(values, taps, size) for taps in filters if 2 * len(taps) < len(values)]
    best = max(found, key=lambda step: step.coherence, default=None)
    if best is None or best.coherence < 5 / math.sqrt(len(values)):  # no more than chance
        return None
    return best if best.white_variance * best.size**2 < np.var(values) / 2 else None


@functools.lru_cache(maxsize=32)
def cancelling_filters(per_symbol: float, roll_off: float) -> tuple[NDArray[np.float64], ...]:
    """Whole-number filters that pass little of a signal with `per_symbol` samples a symbol."""
    filters = {}
    for spacing in sorted({1, max(1, int(per_symbol / 6))}):
        lags = spacing * np.arange(_TAPS)
        signal = raised_cosine((lags[:, None] - lags) / per_symbol, roll_off)
        for ratio in _NOISE_RATIOS:
            taps = np.zeros(lags[-1] + 1)
            taps[lags] = shortest_vector(signal + ratio * np.eye(_TAPS))
            taps = np.trim_zeros(taps)
            filters[tuple(taps * np.sign(taps[0]))] = taps
    return tuple(filters.values())


def shortest_vector(gram: NDArray[np.float64]) -> NDArray[np.float64]:
    """Whole numbers c, not all 0, that make cᵀ·gram·c small: Lenstra-Lenstra-Lovász reduction.

    >>> abs(shortest_vector(np.array([[1.0, 0.99], [0.99, 1.0]])))
    array([1., 1.])
    """
    root = np.linalg.cholesky(gram).T
    basis = np.eye(len(gram))
    column = 1
    while column < len(gram):
        r = np.linalg.qr(root @ basis).R
        for earlier in reversed(range(column)):
            if times := round(r[earlier, column] / r[earlier, earlier]):
                basis[:, column] -= times * basis[:, earlier]
                r[:, column] -= times * r[:, earlier]
        pair = [column - 1, column]
        if np.sum(r[pair, column] ** 2) < 0.99 * r[column - 1, column - 1] ** 2:
            basis[:, pair] = basis[:, pair[::-1]]
            column = max(column - 1, 1)
        else:
            column += 1
    return basis[:, np.argmin(np.sum((root @ basis) ** 2, axis=0))]


def _most_coherent(
    values: NDArray[np.float64], taps: NDArray[np.float64], size: float | None
) -> Step:
    # The coherence at every period at once is the Fourier transform of the output's histogram.
    bins = np.rint(np.convolve(values, taps, "valid") * _BINS_PER_SWING).astype(np.intp) % _BINS
    frequency = np.fft.rfftfreq(_BINS, 1 / _BINS_PER_SWING)
    coherence = np.abs(np.fft.rfft(np.bincount(bins, minlength=_BINS))) / len(bins)
    if size:
        peak = int(np.argmin(np.abs(frequency - 1 / size))) or 1
    else:
        # The coherence also rises towards long periods, whatever the step: only a summit counts.
        summit = (coherence > np.roll(coherence, 1)) & (coherence >= np.roll(coherence, -1))
        coherence *= summit & (frequency > _STEPS_PER_SWING[0]) & (frequency < _STEPS_PER_SWING[1])
        peak = int(np.argmax(coherence)) or 1
    variance = -math.log(np.clip(coherence[peak], 1e-9, 1)) / (2 * math.pi**2)  # if Gaussian
    return Step(float(1 / frequency[peak]), float(coherence[peak]), variance / float(taps @ taps))
