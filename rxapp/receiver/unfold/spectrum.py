"""The signal's spectrum, from folded readings that are never unfolded.

If a whole-number filter's output u = c∗x is small, it shows through the fold: the coherence
|mean exp(2πi·c∗y)| is exp(-2π²·var u). And sin(2π·c∗y) is then u plus noise, so that such filters
together give the spectrum of x. A better spectrum gives better filters, and so on.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray
from scipy import fft

from rxapp.receiver.unfold.guesses import MAX_TAPS, distinct, shortest, toeplitz
from rxapp.receiver.unfold.lattice import Matrix, reduced_basis

Signal = NDArray[Any]
"""Real or complex samples."""

_POOL = 12
_SHORTLIST = 96
_SCREENING_WINDOWS = 512
_WINDOWS = 3072
_FILTERS_AT_ONCE = 64
_SIZES = (8, 14, 22)
_ROWS_A_SIZE = 8
# How many of the best filters give a spectrum, and by how much its lines are raised. A filter that
# lets much of a tone through understates it, and would never be bettered.
_ESTIMATES = ((_POOL, 1.0), (_POOL, 1e3), (2, 1e3), (1, 30.0))
_LINE = 17  # times the median of a periodogram
_MAX_ROUNDS = 12
_NEAR_BINS = np.array([-8, -7, -6, -5, -4, -3, 3, 4, 5, 6, 7, 8])
_FINE_BINS = 3 * 2**14
_MAX_HIDDEN_POWER = 10.0  # steps²
_MAX_HEIGHT = 1e-9  # its inverse bounds the spectrum where all the filters are blind


def coherence(differences: Signal, filters: Matrix, windows: int = _WINDOWS) -> NDArray[np.float64]:
    """The mean of cos(2π·c∗y) over both rails, for each filter c.

    The filters act on differences, which leaves no offset, so the mean of the sine is 0.
    """
    size = int(np.flatnonzero(filters.any(axis=0))[-1]) + 1
    rows = sliding_window_view(differences, size)
    rows = np.ascontiguousarray(rows[:: -(-len(rows) // windows)].T)
    parts = range(0, len(filters), _FILTERS_AT_ONCE)
    phases = (_phases(filters[at : at + _FILTERS_AT_ONCE, :size], rows) for at in parts)
    return np.concatenate([np.cos(part, out=part).mean(axis=1, dtype=float) for part in phases])


def chance_coherence(differences: Signal) -> float:
    """What the best of thousands of filters does not reach on noise."""
    values = min(len(differences) - MAX_TAPS, _WINDOWS // 2) * (1 + np.iscomplexobj(differences))
    return 4.5 / np.sqrt(2 * values)


def best_filters(differences: Signal, filters: Matrix) -> tuple[Matrix, NDArray[np.float64]]:
    """The most coherent few, best first, and their coherences."""
    if len(filters) > _SHORTLIST:
        rough = coherence(differences, filters, _SCREENING_WINDOWS)
        filters = filters[np.argsort(-rough)[:_SHORTLIST]]
    found = coherence(differences, filters)
    order = np.argsort(-found)[:_POOL]
    return filters[order], found[order]


def improved(differences_for: Callable[[Matrix], Signal], filters: Matrix) -> Matrix:
    """Go from filters to spectrum and back, for as long as the filters get better.

    `differences_for` gives the readings' differences under the converter that suits them best.
    """
    score = 0.0
    for _ in range(_MAX_ROUNDS):
        differences = differences_for(filters)
        periodogram, rows = Periodogram(differences, filters), [filters]
        for count, lift in _ESTIMATES:
            covariance = periodogram.covariance(max(_SIZES), count, lift)
            bases = (reduced_basis(covariance[:size, :size]) for size in _SIZES)
            rows += [shortest(basis, _ROWS_A_SIZE) for basis in bases]
        filters, found = best_filters(differences, distinct(np.concatenate(rows)))
        score, before = float(found.mean()), score
        if score < 1.015 * before:
            break
    return filters


def near_power(power: NDArray[np.float64], frequencies: NDArray[np.float64]) -> NDArray[np.float64]:
    """The mean of a tapered periodogram beside each frequency, clear of a line there."""
    bins = np.rint(frequencies * len(power)).astype(int)[:, None] + _NEAR_BINS
    return power.take(bins, mode="wrap").mean(axis=1)


class Periodogram:
    """Of the unfolded differences, by least squares over the filters at each frequency."""

    def __init__(self, differences: Signal, filters: Matrix) -> None:
        phases = _phases(
            filters, np.ascontiguousarray(sliding_window_view(differences, MAX_TAPS).T)
        )
        found = np.maximum(np.cos(phases).mean(axis=1, keepdims=True, dtype=float), 0.01)
        # For a Gaussian u, the part of sin 2πu that is linear in u is 2πu times the coherence.
        outputs = np.sin(phases).view(differences.dtype) / (2 * np.pi)
        edges = np.minimum(4 - np.abs(np.linspace(-4, 4, outputs.shape[1] + 2)[1:-1]), 1)
        taper = np.sin(np.pi / 2 * edges) ** 2
        bins = 1 << (len(differences) + MAX_TAPS).bit_length()
        responses = fft.fft(found * filters.conj(), bins)
        self._sums = responses * fft.fft(
            outputs * (taper / np.linalg.norm(taper)).astype("f"), bins
        )
        self._gains = responses.real**2 + responses.imag**2
        self._gains[0] += _MAX_HEIGHT
        for row in range(1, len(filters)):  # `cumsum` is slow along this axis
            self._sums[row] += self._sums[row - 1]
            self._gains[row] += self._gains[row - 1]
        self._is_complex = np.iscomplexobj(differences)

    def covariance(self, size: int, filters: int = _POOL, lift: float = 1.0) -> NDArray[Any]:
        """Of `size` differences, going by the first `filters`, with lines `lift` times higher."""
        last = min(filters, len(self._sums)) - 1
        whitened = np.abs(self._sums[last]) ** 2 / self._gains[last]
        whitened[whitened > _LINE * np.median(whitened)] *= lift
        correlation = np.fft.ifft(whitened / self._gains[last])[:size]
        correlation[0] = correlation[0].real * (1 + 1e-11) + 1e-9
        return toeplitz(correlation if self._is_complex else correlation.real)

    def lines(self) -> list[float]:
        """The frequencies of the lines that the filters let through, the strongest first."""
        whitened = np.abs(self._sums[-1]) ** 2 / self._gains[-1]
        is_line = _is_peak(whitened) & (whitened > _LINE * np.median(whitened))
        return self._ranked(is_line, whitened / self._gains[-1])

    def nulls(self) -> list[float]:
        """The frequencies at which the filters together let least through, the deepest first."""
        return self._ranked(_is_peak(-self._gains[-1]), -self._gains[-1])

    def _ranked(self, chosen: NDArray[np.bool_], merits: NDArray[Any]) -> list[float]:
        frequencies = np.fft.fftfreq(len(chosen))
        chosen = chosen & (self._is_complex | (frequencies >= 0))
        return frequencies[chosen][np.argsort(-merits[chosen])].tolist()


def _is_peak(values: NDArray[Any]) -> NDArray[np.bool_]:
    return (values > np.roll(values, 1)) & (values >= np.roll(values, -1))


def hidden_lines(filters: Matrix, variance: float, size: int) -> Matrix:
    """The differences' covariance for the strongest tones that could hide in the filters' nulls.

    `variance` is that of their outputs. The periodogram cannot see such tones, or understates them.
    """
    gains = np.mean(np.abs(np.fft.fft(filters.conj(), _FINE_BINS)) ** 2, axis=0)
    powers = _is_peak(-gains) * np.minimum(variance / (gains + 1e-30), _MAX_HIDDEN_POWER)
    return toeplitz(_FINE_BINS * np.fft.ifft(powers)[:size])


def _phases(filters: Matrix, windows: Signal) -> NDArray[np.float32]:
    """2π times each filter's output on each column, a row a filter, with the rails in turn."""
    taps = 2 * np.pi * (filters if np.iscomplexobj(windows) else filters.real)
    return (taps.astype(windows.dtype) @ windows).view(np.float32)
