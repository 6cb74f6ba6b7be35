"""Following a slow quantity through noisy measurements, with no bandwidth for a user to choose."""

from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rxapp.sim.core.jit import kernel

Array = NDArray[np.float64]

BLOCK = 8
"""Symbols that give one measurement of the phase, the gain, the DC level or the timing."""

_RATES = (0.0, 0.01, 0.03, 0.08, 0.16, 0.3, 0.5, 0.8)
_WORTHWHILE = 6  # times one measurement's share of the error


@lru_cache(maxsize=32)
def powers(count: int, degree: int) -> Array:
    """1, u, u², ... as rows, for u from -1 to 1 across `count` blocks."""
    return ((2 * np.arange(count) + 1) / count - 1) ** np.arange(degree + 1)[:, None]


def fit_trend(values: NDArray[Any], weights: Array, degree: int) -> NDArray[Any]:
    """The least-squares polynomial in `powers`. Terms that the weights leave open stay near 0."""
    if not degree:
        return np.array([values @ weights / (weights.sum() + 1e-9)])
    rows = np.zeros((degree + 1, degree + 2))
    _fit(np.ascontiguousarray(values), weights, rows)
    return rows[:, -1]


def smooth(
    values: NDArray[Any], weights: Array, degree: int, rate: float, adapt: bool = False
) -> tuple[NDArray[Any], NDArray[Any], float]:
    """A trend, plus a two-sided exponential average of the rest: (path, trend, rate).

    `rate` is the share by which a weight falls with each block, and 0 leaves the trend alone.
    With `adapt` it gives way to a rate that better predicts each value from the others.
    """
    trend = fit_trend(values, weights, degree)
    path = trend @ powers(len(values), degree)
    if not (rate or adapt):
        return path, trend, rate
    rest = (values - path).astype(complex)
    averaged, scratch = np.empty_like(rest), np.empty(len(rest))

    def error(rate: float) -> float:
        if rate:
            return _average(rest, weights, rate, averaged, scratch)
        return float(weights @ (rest.real**2 + rest.imag**2))

    if adapt:
        count, place = int(np.count_nonzero(weights)), _RATES.index(rate)
        others = _RATES[max(place - 2, 0) : place + 3] if rate else (0.0, 0.01, 0.08, 0.3)
        errors = {other: error(other) for other in others}
        errors[rate] *= max(0.0, 1 - _WORTHWHILE / max(count, 1))
        if count > 250:  # a long window that hardly gains from a rate does not need it
            errors = {other: value * (1 + 0.02 * other**0.5) for other, value in errors.items()}
        rate = min(errors, key=errors.__getitem__)
    if rate:
        error(rate)
        path += averaged if path.dtype.kind == "c" else averaged.real
    return path, trend, rate


@kernel
def _fit(values: Array, weights: Array, rows: Array) -> None:
    """Build the normal equations of up to three terms in `rows`, and solve into the last column."""
    m0 = m1 = m2 = m3 = m4 = v0 = v1 = v2 = 0.0
    step, size = 2 / len(values), len(rows)
    for n in range(len(values)):
        u, weight = (n + 0.5) * step - 1, weights[n]
        once, twice = weight * u, weight * u * u
        m0, m1, m2, m3, m4 = m0 + weight, m1 + once, m2 + twice, m3 + twice * u, m4 + twice * u * u
        v0, v1, v2 = v0 + weight * values[n], v1 + once * values[n], v2 + twice * values[n]
    for i in range(size):
        for j in range(size):
            rows[i, j] = (m0, m1, m2, m3, m4)[i + j] + (i == j) * (1e-9 + 1e-4 * m0 * i)
        rows[i, size] = (v0, v1, v2)[i]
    for pivot in range(size):  # Gauss and Jordan
        for i in range(size):
            share = (rows[i, pivot] - (i == pivot)) / rows[pivot, pivot]
            for j in range(size + 1):
                rows[i, j] -= share * rows[pivot, j]


@kernel
def _average(
    values: NDArray[np.complex128],
    weights: Array,
    rate: float,
    averaged: NDArray[np.complex128],
    scratch: Array,
) -> float:
    """averaged[n] = Σₘ kₘ·values[m] / Σₘ kₘ, for kₘ = weights[m]·(1 - rate)^|n - m|.

    Returns Σₙ weights[n]·|values[n] - the same average without m = n|².
    """
    keep, total, weight, error = 1 - rate, 0j, 0.0, 0.0
    for n in range(len(values)):
        averaged[n], scratch[n] = total, weight
        total, weight = keep * (total + weights[n] * values[n]), keep * (weight + weights[n])
    total, weight = 0j, 0.0
    for n in range(len(values) - 1, -1, -1):
        others, theirs = averaged[n] + total, scratch[n] + weight + 1e-30
        miss = values[n] - others * (1 / theirs)
        error += weights[n] * (miss.real**2 + miss.imag**2)
        averaged[n] = (others + weights[n] * values[n]) * (1 / (theirs + weights[n]))
        total, weight = keep * (total + weights[n] * values[n]), keep * (weight + weights[n])
    return error
