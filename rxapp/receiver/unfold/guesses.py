"""Whole-number filters to try on an unknown signal, from a bank of guesses at its spectrum.

A guess is white noise plus up to three flat bands. It need only be rough: a filter that half
suits the signal already shows where to look.
"""

import math
from collections.abc import Iterator
from functools import cache
from itertools import combinations, product
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from rxapp.receiver.unfold.lattice import Basis, Matrix, reduced_basis

Band = tuple[float, float, float]
"""Centre and width in cycles a sample, and height over the noise in decibels."""
Guess = tuple[int, tuple[Band, ...]]
"""A filter length, and bands."""

MAX_TAPS = 24
FAMILIES = 6
SMALL_FAMILIES = 4

_TRIALS = [*product((10, 16, 24), (16, 28, 40), (0.005, 0.02, 0.04))]  # taps, windows and noise
_BEDS: tuple[tuple[Band, ...], ...] = (
    ((0, 0.16, 27), (0, 0.6, 10)),
    ((0, 0.3, 30),),
    ((0, 0.08, 40), (0, 0.25, 20)),
)


@cache
def bank(family: int, is_complex: bool) -> Matrix:
    """The filters of a family, as rows of `MAX_TAPS`. They act on the readings' differences."""
    covariances = (_covariance(*guess, is_complex) for guess in _guesses(family, is_complex))
    rows = 3 if family < SMALL_FAMILIES else 8
    return distinct(np.concatenate([shortest(reduced_basis(c), rows) for c in covariances]))


def beside_blockers(bands: tuple[Band, ...], size: int, is_complex: bool) -> NDArray[Any]:
    """The covariance of a low-pass signal beside these bands, in units of its noise."""
    return _covariance(size, (*_BEDS[0], *bands), is_complex)


def likeliest_low_pass(
    filters: Matrix, coherences: NDArray[np.float64], size: int, is_complex: bool
) -> NDArray[Any]:
    """The covariance of the low-pass guess that best explains these filters' coherences."""
    best = int(np.argmax(coherences))
    exponent = math.log(min(coherences[best], 0.9999))

    def fit(bands: tuple[Band, ...]) -> tuple[float, float]:
        variances = np.sum(
            filters @ _covariance(MAX_TAPS, bands, is_complex) * filters.conj(), 1
        ).real
        misfit = np.sum((np.exp(exponent * variances / variances[best]) - coherences) ** 2)
        return float(misfit), -exponent / (2 * math.pi**2) / float(variances[best])

    bands = min({bands for _, bands in _guesses(0, is_complex)}, key=fit)
    return (1 + is_complex) * fit(bands)[1] * _covariance(size, bands, is_complex)


def from_windows(differences: NDArray[Any]) -> Matrix:
    """Filters whose outputs on a few windows are nearly whole numbers, whatever the spectrum.

    It is a simultaneous Diophantine approximation, and needs a signal with little noise.
    """
    random, rows = np.random.default_rng(0), []
    for size, count, noise in _TRIALS:
        windows = sliding_window_view(differences, size)
        chosen = np.column_stack(
            [windows[random.integers(len(windows), size=count)], np.eye(count)]
        )
        gram = chosen.T @ chosen.conj()
        gram[:size, :size] += count * noise**2 * toeplitz(np.r_[2.0, -1, np.zeros(size - 2)])
        basis = reduced_basis(gram)
        rows.append(np.pad(basis.filters[:, :size], ((0, 0), (0, MAX_TAPS - size))))
    filters = np.concatenate(rows)
    return distinct(filters[filters.any(axis=1)])


def shortest(basis: Basis, count: int) -> Matrix:
    """The filters of least variance, with zeros after them up to `MAX_TAPS`."""
    filters = basis.filters[np.argsort(basis.variances)[:count]]
    rows = np.zeros((len(filters), MAX_TAPS), complex)
    rows[:, : filters.shape[1]] = filters
    return rows


def distinct(filters: Matrix) -> Matrix:
    """The filters less those that repeat another, delayed or turned by right angles."""
    lead = np.argmax(filters != 0, axis=1)[:, None]
    moved = np.take_along_axis(filters, (np.arange(MAX_TAPS) + lead) % MAX_TAPS, axis=1)
    quadrant = np.floor(np.angle(moved[:, :1]) / (np.pi / 2) + 1e-9).astype(int)
    turned = moved * np.array([1, -1j, -1, 1j])[quadrant] + 0  # which makes -0 into 0
    return np.array(list({row.tobytes(): row for row in turned}.values()))


def toeplitz(correlation: NDArray[Any]) -> NDArray[Any]:
    """The covariance of consecutive samples, oldest first, from r[m] = E x[n + m]·x*[n]."""
    lags = np.subtract.outer(np.arange(len(correlation)), np.arange(len(correlation)))
    return np.where(lags >= 0, correlation[np.abs(lags)], correlation[np.abs(lags)].conj())


def _guesses(family: int, is_complex: bool) -> Iterator[Guess]:
    """The families in turn, from the commonest and cheapest on."""
    size = 15 if is_complex else 20

    def bands(width: float, *heights: float, spacing: float = 0.4) -> Iterator[Band]:
        count = round(1 / (spacing * width))
        centres = np.fft.fftfreq(count) if is_complex else np.fft.rfftfreq(count)
        return ((centre, width, height) for centre in centres for height in heights)

    if family == 0:  # low-pass
        widths = (0.01, 0.04, 0.08, 0.13, 0.19, 0.26, 0.34, 0.43, 0.53, 0.65)
        for taps, width, height in product((3, 9, 20), widths, (15, 30, 45, 60, 80)):
            yield taps, ((0, width, height),)
    elif family == 1:  # one band anywhere
        for width in (1 / 40, 1 / 16, 1 / 8, 1 / 4, 0.4):
            yield from ((size - 3, (band,)) for band in bands(width, 25, 45, 70))
    elif family in (2, 3):  # a low-pass signal, and a blocker
        blockers = [*bands(1 / 40, 60), *bands(1 / 8, 40, 55, spacing=0.25)]
        if family == 3:
            blockers = [*bands(1 / 80, 80), *bands(1 / 16, 45, 70), *bands(1 / 4, 40, 55)]
        yield from ((size, (*bed, band)) for bed, band in product(_BEDS, blockers))
    else:  # and two
        width, height = (1 / 56, 72) if family == 4 else (1 / 100, 80)
        for pair in combinations(bands(width, height, spacing=1), 2):
            yield MAX_TAPS - 1, (*_BEDS[0], *pair)


def _covariance(size: int, bands: tuple[Band, ...], is_complex: bool) -> NDArray[Any]:
    lags = np.arange(-1, size + 1)
    correlation = (lags == 0) + sum(
        10 ** (height / 10) * width * np.sinc(width * lags) * np.exp(2j * np.pi * centre * lags)
        for centre, width, height in bands
    )
    return toeplitz(-np.diff(correlation if is_complex else correlation.real, 2))
