"""Errors that the readings cannot show: x and x + k fold alike for any whole numbers k.

A predictor notices k unless it lies where the signal is strong: a constant, (-1)ⁿ, (±j)ⁿ, or a
pattern of period 3 or 6, each times a polynomial in n. These are the solutions of g∗k = 0 for a
product g of cyclotomic factors. Of all such tracks, the one of least power is taken.
"""

from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from rxapp.receiver.unfold.periodic import find_pattern
from rxapp.receiver.unfold.predictor import Predictor, rails_of
from rxapp.receiver.unfold.spectrum import Signal, near_power

Factor = tuple[float, ...]
"""A cyclotomic factor over the rails' whole numbers, by the frequencies of its zeros."""

_DC = (0.0,)
_EITHER = ((1 / 2,), (1 / 6, -1 / 6), (1 / 3, -1 / 3))
_FACTORS = {1: ((1 / 4, -1 / 4), *_EITHER), 2: ((1 / 4,), (-1 / 4,), *_EITHER)}
_HIDDEN_DENSITY = 0.25  # in a weaker band a pattern costs the track 2 nats a sample
_DEGREES = 3
_JUDGED = 2048  # samples
_LEAST_FOR_A_COMB = 256
_SURE = 0.16  # the deviation of an estimate that can be rounded
_LEVEL_SAMPLES = 256


class Alias(NamedTuple):
    """The best guess at k, less its constant."""

    wraps: Signal | None
    """None if it is 0."""
    open_periods: frozenset[int]
    """The periods of the patterns that the samples do not settle; 1 stands for a ramp."""


def find_alias(samples: Signal, predictor: Predictor, judge: Predictor, caution: float) -> Alias:
    """Take off what `judge` can see of an alias, and then what else leaves the least power.

    A term of the latter is kept only if it stands `caution` deviations beyond the rounding.
    """
    hidden = [
        factor
        for factor in _FACTORS[predictor.rails]
        if all(predictor.densities[round(12 * zero)] > _HIDDEN_DENSITY for zero in factor)
    ]
    choices: list[Signal] = [np.zeros(1, np.int8)]
    open_periods: frozenset[int] = frozenset()
    if hidden or np.ptp(samples.view(np.float32)) > len(samples) / 4:  # else there is no ramp
        basis = _basis(len(samples), (_DC, *hidden), predictor.rails)
        seen = basis.terms @ _by_errors(samples[:_JUDGED], basis, judge)
        amounts, open_periods = _by_power(samples - seen, basis, caution)
        choices = [seen + basis.terms @ amounts, seen]
    if len(samples) >= _LEAST_FOR_A_COMB:
        pattern, combs = find_pattern(samples - choices[0])
        choices[:0], open_periods = (
            [] if pattern is None else [choices[0] + pattern],
            open_periods | combs,
        )
    # A strong tone near a zero can pass for a pattern. The prediction errors tell.
    for wraps in choices:
        if wraps.any():
            before, after = (_power(predictor.errors(x)) for x in (samples, samples - wraps))
            if after < 1.01 * before + 16 * predictor.variance:
                return Alias(wraps, open_periods)
    return Alias(None, open_periods)


def _by_errors(samples: Signal, basis: "_Basis", judge: Predictor) -> Signal:
    """The amounts of the terms, where the prediction errors leave no doubt of them."""
    count = basis.terms.shape[1]
    if len(samples) < len(judge.taps) + 2 * count:
        return np.zeros(count)
    columns = [*basis.terms[: len(samples), 1:].T, samples]
    triangle: Any = np.linalg.qr(np.column_stack([judge.errors(x) for x in columns]), mode="r")
    variance = abs(triangle[-1, -1]) ** 2 / (len(samples) - len(judge.taps)) / judge.rails
    deviations = np.sqrt(max(variance, judge.variance)) / np.abs(np.diag(triangle)[:-1])
    margins = np.where(deviations < _SURE, 0, 3 * deviations)
    return np.append(0, _rounded(triangle[:-1, :-1], triangle[:-1, -1], margins))


def _by_power(samples: Signal, basis: "_Basis", caution: float) -> tuple[Signal, frozenset[int]]:
    """The amounts that leave the least power under a taper, and the periods that stay open."""
    tapered = (samples - samples.mean()) * basis.taper
    projections = (tapered.conj() @ basis.orthonormal).conj()
    spectrum = np.fft.fft((tapered - basis.orthonormal @ projections) * basis.taper)
    density = near_power(np.abs(spectrum) ** 2, basis.zeros) * 2 / len(samples) / rails_of(samples)
    deviations = (np.sqrt(density) / np.abs(np.diag(basis.triangle)))[1:]
    amounts = _rounded(basis.triangle[1:, 1:], projections[1:], caution * deviations)
    unsure = np.abs(basis.zeros[1:][deviations > _SURE])
    return np.append(0, amounts), frozenset(round(1 / (zero or 1)) for zero in unsure.tolist())


def _rounded(triangle: Signal, projections: Signal, margins: NDArray[np.float64]) -> Signal:
    """Solve from the last term up, rounding each; one within its margin of a half stays 0."""
    amounts = np.zeros_like(projections)
    for term in reversed(range(len(amounts))):
        estimate = (projections[term] - triangle[term] @ amounts) / triangle[term, term]
        if max(abs(estimate.real), abs(estimate.imag)) > 0.5 + margins[term]:
            amounts[term] = np.round(estimate)
    return amounts


def _power(samples: Signal) -> float:
    return float(np.vdot(samples, samples).real)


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


class _Basis(NamedTuple):
    terms: Signal
    """A column a solution; the first is the constant."""
    zeros: NDArray[np.float64]
    """The frequency that each adds."""
    taper: NDArray[np.float64]
    orthonormal: Signal
    triangle: Signal
    """With `orthonormal`, the QR factors of the tapered terms."""


@lru_cache(maxsize=4)
def _basis(length: int, factors: tuple[Factor, ...], rails: int) -> _Basis:
    """The impulse responses of ever more factors in series."""
    time = np.arange(length)
    response, terms = (time == 0).astype(complex), []
    zeros: list[float] = []
    for factor in (*factors * _DEGREES, _DC):
        for zero in factor:
            turning = np.exp(2j * np.pi * zero * np.arange(12))[time % 12]
            response = np.cumsum(response / turning) * turning
        response = np.round(response)
        terms += [np.append(np.zeros(delay), response)[:length] for delay in range(len(factor))]
        zeros += factor
    taper = np.sin(np.pi * (time + 0.5) / length)
    matrix = np.column_stack(terms) if rails == 2 else np.column_stack(terms).real
    return _Basis(matrix, np.array(zeros), taper, *np.linalg.qr(matrix * taper[:, None]))
