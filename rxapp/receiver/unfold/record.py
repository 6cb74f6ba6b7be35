"""Unfolding a whole record."""

import math
import warnings
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from rxapp.receiver.readings import as_row, check_finite, check_record
from rxapp.receiver.unfold.curve import by_rail
from rxapp.receiver.unfold.result import Unfolded
from rxapp.receiver.unfold.unfolder import Unfolder
from rxapp.sim.core.errors import InputError
from rxapp.sim.core.options import real_number

MIN_READINGS = 100


def unfold(readings: ArrayLike, fold_threshold: float | None = None) -> Unfolded:
    """Recover an oversampled signal from a modulo ADC's readings, with nothing known of it.

    Args:
        readings: One a sample, real or complex, in any unit and with any offset.
        fold_threshold: λ, in the same unit. None finds it; a real board's error in it is corrected.

    Returns:
        Samples that differ from the readings by whole steps of 2λ, outliers aside, with a mark on
        those that are trusted. The multiple of 2λ that stays open is chosen to centre the signal.
        If most of the record cannot be unfolded, it warns, and `failure` says why.

    >>> signal = 7 * np.sin(0.05 * np.arange(2000))
    >>> found = unfold((signal + 1) % 2 - 1, fold_threshold=1)
    >>> bool(found.trusted.all()), np.allclose(found.samples, signal)
    (True, True)
    """
    row = as_row(readings)
    check_finite(row)
    check_record(row)
    if len(row) < MIN_READINGS:
        raise InputError(
            f"There are only {len(row)} readings; unfolding needs {MIN_READINGS} or more."
        )
    values = np.ascontiguousarray(row, np.result_type(row, float))
    if fold_threshold == math.inf:
        everywhere = np.ones(len(values), bool)
        return Unfolded(values, everywhere, ~everywhere, 0 * values, math.inf, math.inf)
    if fold_threshold is not None:
        fold_threshold = real_number("fold_threshold (--lambda)", fold_threshold, 1e-30, 1e30)
    found = whole_steps(straightened(values, fold_threshold), values)
    if found.lost.mean() > 0.5:
        failure = found.failure or "Most of the signal cannot be unfolded; see `trusted`."
        warnings.warn(failure, stacklevel=2)
        return replace(found, failure=failure)
    return found


def straightened(readings: NDArray[Any], fold_threshold: float | None) -> Unfolded:
    """A record unfolded, with the converter's compression undone."""
    unfolder = Unfolder(fold_threshold)
    found = Unfolded.join([unfolder.push(readings), unfolder.flush()])
    if fold_threshold is None and "step" in found.converter and found.lost[:1000].any():
        # A quiet start shows no step. Now that it is known, the start may unfold too.
        again = straightened(readings, found.fold_threshold)
        return max(found, again, key=lambda run: int(run.trusted.sum()))
    return found


def whole_steps(found: Unfolded, readings: NDArray[Any]) -> Unfolded:
    """With each sample its reading plus its wraps, bar those that the track had to estimate."""
    step = 2 * found.fold_threshold if math.isfinite(found.fold_threshold) else 0.0
    exact = readings + by_rail(
        found.wraps.astype(readings.dtype), found.converter.get("step", (step,))
    )
    is_estimate = ~found.trusted & ~found.lost & (np.abs(exact - found.samples) > 0.004 * step)
    return replace(found, samples=np.where(is_estimate, found.samples, exact))
