"""Errors that the readings cannot show: x and x + k fold alike for any whole numbers k.

A predictor notices k unless it lies where the signal is strong: a constant, (-1)ⁿ, (±j)ⁿ, or a
pattern of period 3 or 6, each times a polynomial in n. These are the solutions of g∗k = 0 for a
product g of cyclotomic factors. Of all such tracks, the one of least power is taken.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rxapp.receiver.unfold.predictor import Predictor
from rxapp.receiver.unfold.spectrum import Signal

Factor = tuple[float, ...]
"""A cyclotomic factor over the rails' whole numbers, by the frequencies of its zeros."""

_DC = (0.0,)
_EITHER = ((1 / 2,), (1 / 6, -1 / 6), (1 / 3, -1 / 3))
_FACTORS = {1: ((1 / 4, -1 / 4), *_EITHER), 2: ((1 / 4,), (-1 / 4,), *_EITHER)}
_HIDDEN_DENSITY = 0.25  # in a weaker band a pattern costs the track 2 nats a sample
_DEGREES = 3
_NEAR_BINS = np.array([-8, -7, -6, -5, -4, -3, 3, 4, 5, 6, 7, 8])
_SURE = 0.16  # the deviation of an estimate that can be rounded
_LEVEL_SAMPLES = 256


class Alias(NamedTuple):
    """The best guess at k, less its constant."""

    wraps: Signal | None
    """None if it is 0."""
    open_periods: frozenset[int]
    """The periods of the patterns that the samples do not settle; 1 stands for a ramp."""


def find_alias(samples: Signal, predictor: Predictor, caution: float) -> Alias:
    """Fit, round and subtract, from the highest degree down.

    A term is kept only if it stands `caution` deviations beyond the rounding's threshold.
    """
    hidden = [
        factor
        for factor in _FACTORS[predictor.rails]
        if min(map(predictor.density, factor)) > _HIDDEN_DENSITY
    ]
    terms, zeros, taper, orthonormal, triangle = _design(len(samples), (_DC, *hidden))
    if predictor.rails == 1:
        terms, orthonormal, triangle = terms.real, orthonormal.real, triangle.real
    tapered = (samples - samples.mean()) * taper
    left = (tapered.conj() @ orthonormal).conj()
    power = np.abs(np.fft.fft((tapered - orthonormal @ left) * taper)) ** 2 / len(samples)
    amounts, open_periods = np.zeros(len(left), left.dtype), set()
    for term in range(len(left) - 1, 0, -1):
        near = power.take(round(zeros[term] * len(samples)) + _NEAR_BINS, mode="wrap")
        deviation = np.sqrt(2 * near.mean() / predictor.rails) / abs(triangle[term, term])
        estimate = left[term] / triangle[term, term]
        if max(abs(estimate.real), abs(estimate.imag)) > 0.5 + caution * deviation:
            amounts[term] = np.round(estimate)
            left = left - amounts[term] * triangle[:, term]
        if deviation > _SURE:
            open_periods.add(round(1 / abs(zeros[term])) if zeros[term] else 1)
    if not amounts.any():
        return Alias(None, frozenset(open_periods))
    # A strong tone near a zero can pass for a pattern. The prediction errors tell.
    wraps = terms @ amounts
    before, after = (np.sum(np.abs(predictor.errors(x)) ** 2) for x in (samples, samples - wraps))
    is_hidden = after < 1.01 * before + 16 * predictor.variance
    return Alias(wraps if is_hidden else None, frozenset(open_periods))


class Level:
    """The signal's mean, which holds the constant steady from one track to the next."""

    def __init__(self) -> None:
        self._mean: complex = 0
        self._spread = 0.0  # of the mean of a block
        self._blocks = 0

    def learn(self, samples: Signal) -> None:
        """Count in an unbroken track."""
        if count := len(samples) // _LEVEL_SAMPLES:
            means = samples[-count * _LEVEL_SAMPLES :].reshape(count, -1).mean(axis=1)
            self._blocks = min(self._blocks, 256) + count
            self._mean += count / self._blocks * (means.mean() - self._mean)
            spread = float(np.mean(np.abs(means - self._mean) ** 2))
            self._spread += count / self._blocks * (spread - self._spread)

    def shift_of(self, samples: Signal, caution: float) -> complex:
        """The whole steps by which a track lies off the mean, if by `caution` deviations."""
        taper = np.hanning(len(samples) + 2)[1:-1]
        off = complex(taper @ samples / taper.sum() - self._mean)
        spread = self._spread if self._blocks > 3 else float(np.var(samples))
        deviation = np.sqrt(2 * spread * _LEVEL_SAMPLES / min(len(samples), 8 * _LEVEL_SAMPLES))
        is_clear = max(abs(off.real), abs(off.imag)) > 0.5 + caution * deviation
        return complex(np.round(off)) if is_clear else 0


@lru_cache(maxsize=4)
def _design(
    length: int, factors: tuple[Factor, ...]
) -> tuple[Signal, list[float], NDArray[np.float64], Signal, Signal]:
    """A basis of the solutions, each one's newest zero, a taper, and their QR factors under it.

    The terms are the impulse responses of ever more factors in series.
    """
    time = np.arange(length)
    response, terms, zeros = (time == 0).astype(complex), [], []
    for factor in (*factors * _DEGREES, _DC):
        for zero in factor:
            turning = np.exp(2j * np.pi * zero * np.arange(12))[time % 12]
            response = np.cumsum(response / turning) * turning
        response = np.round(response)
        terms += [np.append(np.zeros(delay), response)[:length] for delay in range(len(factor))]
        zeros += factor
    taper = np.sin(np.pi * (time + 0.5) / length)
    basis = np.column_stack(terms)
    return basis, zeros, taper, *np.linalg.qr(basis * taper[:, None])
