"""Second-order statistics of Gaussian noise after the fold: the paper's Appendix A."""

import math

import numpy as np
from numpy.typing import ArrayLike, NDArray

_TAIL_SIGMAS = 14  # jumps further out than this change no coefficient in double precision


def series_coefficients(fold_threshold: float, sigma: float, terms: int) -> NDArray[np.float64]:
    """A₁, A₃, A₅, ... in R_Y = Σ A_k·ρᵏ, where ρ is the correlation before the fold.

    The paper sums over the sawtooth's harmonics, which cancel badly when σ is small. Poisson's
    formula turns that into a sum over its jumps at u = ±λ/σ, ±3λ/σ, ..., stable at any σ:

        A_k = (σ·[k = 1] - 2λ·Σᵤ φ(u)·He_{k-1}(u))² / k!

    with φ the normal density and He the Hermite polynomials.

    >>> series_coefficients(1.0, 1 / 3, terms=2).round(5)
    array([0.09961, 0.00335])
    """
    coefficients = np.zeros(terms)
    if sigma == 0:
        return coefficients
    jumps = np.arange(1, _TAIL_SIGMAS * sigma / fold_threshold, 2) * fold_threshold / sigma
    # φ·Heₙ/√n! for n = k - 2 and k - 1; so scaled, the recurrence cannot overflow.
    below, hermite = np.zeros_like(jumps), np.exp(-(jumps**2) / 2) / math.sqrt(2 * math.pi)
    for k in range(1, 2 * terms):
        if k % 2:
            coefficients[k // 2] = (sigma * (k == 1) - 4 * fold_threshold * hermite.sum()) ** 2 / k
        below, hermite = hermite, (jumps * hermite - math.sqrt(k - 1) * below) / math.sqrt(k)
    return coefficients


def folded_autocorrelation(
    correlation: ArrayLike, fold_threshold: float, sigma: float, terms: int
) -> NDArray[np.float64]:
    """R_Y = E[M(w₁)·M(w₂)] for noise samples of the given correlation ρ, from `terms` terms.

    The series converges slowly as |ρ| nears 1; `folded_variance` is its limit there.
    """
    rho = np.asarray(correlation, dtype=float)
    return rho * np.polyval(series_coefficients(fold_threshold, sigma, terms)[::-1], rho**2)


def folded_variance(fold_threshold: float, sigma: float) -> float:
    """R_Y(0) = E[M(w)²], from the Fourier series of M².

    >>> round(folded_variance(1.0, 10.0), 6)
    0.333333
    """
    if _TAIL_SIGMAS * sigma < fold_threshold:
        return sigma**2
    harmonic = np.arange(1, 64)
    damping = np.exp(-((np.pi * harmonic * sigma / fold_threshold) ** 2) / 2)
    series = np.sum((-1.0) ** harmonic * damping / harmonic**2)
    return float(fold_threshold**2 * (1 / 3 + 4 / np.pi**2 * series))
