"""What a converter would make of a signal that was never folded."""

import math

import numpy as np

from rxapp.receiver.unfold.guesses import MAX_TAPS, SMALL_FAMILIES, bank
from rxapp.receiver.unfold.predictor import (
    MEMORY,
    Predictor,
    differenced_white,
    rails_of,
    window_covariance,
)
from rxapp.receiver.unfold.spectrum import Signal
from rxapp.sim.core.errors import InputError
from rxapp.sim.core.threads import one_blas_thread

_WINDOWS = 4096
_AIM = 9.0  # the clearance that `choose_threshold` looks for
_MAX_DRIFT = 10.0  # in λ; under more, a ramp in the wraps is slow to show
_SHOWS = 0.04  # steps²: a filter's output that shows plainly through the fold


def clearance(samples: Signal, fold_threshold: float, bits: int | None) -> float:
    """λ/√v for these samples, where v is the prediction error's variance on a rail.

    It counts the quantiser's noise. Over 5.5 unfolding is easy, and under 3 it fails.

    >>> noise = np.random.default_rng(0).normal(size=9000)
    >>> round(clearance(noise, fold_threshold=8, bits=None))
    8
    """
    return _clearance(*_covariance(samples), fold_threshold, bits)


@one_blas_thread()
def choose_threshold(samples: Signal, bits: int) -> float:
    """The least λ, to two digits, with a safe clearance and a sure cold start: the finest steps.

    With so few bits that no λ does, it is the least that comes near the best clearance.
    """
    covariance, count = _covariance(samples)
    peak = float(np.abs(np.ascontiguousarray(samples).view(samples.real.dtype)).max())
    values = 2 * peak * 1.15 ** np.arange(-54, 1)
    thresholds = [float(f"{value:.2g}") for value in values[values > _drift(samples) / _MAX_DRIFT]]
    found = np.array([_clearance(covariance, count, value, bits) for value in thresholds])
    safe = thresholds[int(np.argmax(found >= min(_AIM, 0.8 * found.max()))) :]
    starts = []
    for family in range(SMALL_FAMILIES + 1):
        variances = _least_outputs(covariance, family, np.array(safe), bits)
        starts.append(int(np.argmax(variances <= max(_SHOWS, 1.3 * variances[-1]))))
        if not starts[-1]:
            break
    return safe[min(starts)]


def _drift(samples: Signal) -> float:
    """The deviation of the signal's part near DC."""
    taper = np.hanning(MEMORY)[: len(samples)]
    blocks = samples[: len(samples) // len(taper) * len(taper)].reshape(-1, len(taper))
    return float(np.std(blocks @ taper) / taper.sum())


def _least_outputs(covariance: Signal, family: int, thresholds: Signal, bits: int) -> Signal:
    """For each λ, the variance of the best of a cold start's filters, in steps²."""
    rails = rails_of(covariance)
    filters = bank(family, rails == 2)
    signal, white = (
        np.sum(filters @ matrix[:MAX_TAPS, :MAX_TAPS] * filters.conj(), axis=1).real
        for matrix in (covariance / rails, differenced_white(MAX_TAPS) * 4.0**-bits / 12)
    )
    return np.min(signal / (2 * thresholds[:, None]) ** 2 + white, axis=1)


def _covariance(samples: Signal) -> tuple[np.ndarray, int]:
    count = len(samples) - MEMORY // rails_of(samples) + 1
    if count < 16 or (samples == samples[0]).all():
        raise InputError("The samples are constant, or too few to choose λ by; give --lambda.")
    starts = np.arange(0, count, math.ceil(count / _WINDOWS) | 1)
    return window_covariance(samples, starts), len(starts)


def _clearance(covariance: np.ndarray, count: int, threshold: float, bits: int | None) -> float:
    white = 0 if bits is None else rails_of(covariance) * 4.0**-bits / 12
    quantised = covariance / (2 * threshold) ** 2 + white * differenced_white(len(covariance))
    return Predictor(quantised, count, outlier_rate=0).clearance
