"""A first idea of a converter's input, in fold steps: from its output, or from a reference."""

from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray
from scipy.interpolate import CubicSpline
from scipy.signal import correlate, resample

from rxapp.receiver.unfold.predictor import MEMORY, Predictor, window_covariance
from rxapp.receiver.unfold.record import straightened

Array = NDArray[np.float64]
Mask = NDArray[np.bool_]

_BINS = 4096
_PADDING = 16
_MIN_THINNED_SAMPLES = 250
_STRIDE_FACTOR = 4
_DENSE = 0.08  # the usual move from one sample to the next, in swings
_WINDOWS = 8192
_WHITE_VARIANCE = 0.03**2  # a keener predictor would take a periodic distortion for signal
_SEARCH_SAMPLES = 4096
_SEARCHED_DELAY = 32  # samples, either way
_FINER = 8  # delays a sample
_HALF_FILTER = 24
_ROWS_A_TAP = 12


class Sketch(NamedTuple):
    """Where `known`, the output is roughly (`steps` less whole numbers) times `step`."""

    steps: Array
    step: float
    known: Mask


def sketches_from_output(folded: Array) -> Iterator[Sketch]:
    """Unfold it. Then again from ever fewer samples, since among many a slow jump is smooth."""
    stride, rows, swing = 1, np.arange(len(folded)), _swing(folded)
    while stride == 1 or len(folded) // stride >= _MIN_THINNED_SAMPLES:
        if sketch := _unfolded(folded[::stride]):
            steps = CubicSpline(rows[::stride], sketch.steps)(rows)
            is_known = np.interp(rows, rows[::stride], sketch.known, right=0) == 1
            yield Sketch(steps, sketch.step, is_known)
        if np.median(np.abs(np.diff(folded[::stride]))) > _DENSE * swing:
            return
        stride *= _STRIDE_FACTOR


def sketch_from_reference(folded: Array, reference: Array) -> Sketch:
    """The output's phase within its swing turns once a fold: find how fast, against the input."""
    turns, swing = _turns(folded)
    scaled = (reference - reference.min()) / np.ptp(reference)
    spectrum = _turning_rates(turns, scaled, _BINS, _PADDING)
    strength, folds = np.abs(spectrum), np.fft.fftfreq(len(spectrum), 1 / _BINS)
    # A coarsely quantised reference repeats the peak at higher rates, so take the slowest.
    strong = np.flatnonzero(strength > 0.9 * strength.max())
    slowest = folds[strong[np.argmin(np.abs(folds[strong]))]]
    peak = np.argmax(strength * (np.abs(folds - slowest) < 1))
    steps = folds[peak] * scaled + np.angle(spectrum[peak]) / (2 * np.pi)
    return Sketch(steps, swing, np.ones(len(folded), bool))


def delayed_reference(folded: Array, reference: Array) -> Array:
    """The reference at the delay that shows the turns best. It needs no oversampling."""
    turns, head = _turns(folded[:_SEARCH_SAMPLES])[0], reference[:_SEARCH_SAMPLES]
    fine = resample((head - head.min()) / (np.ptp(head) or 1), _FINER * len(head)).clip(0, 1)
    lags = sorted(range(-_SEARCHED_DELAY * _FINER, _SEARCHED_DELAY * _FINER + 1), key=abs)
    shifted = (np.roll(fine, lag)[::_FINER] for lag in lags)
    strengths = [np.abs(_turning_rates(turns, scaled, 512, 4)).max() for scaled in shifted]
    delay = lags[np.argmax(strengths)] / _FINER
    turning = np.exp(-2j * np.pi * delay * np.fft.rfftfreq(len(reference)))
    return np.fft.irfft(np.fft.rfft(reference) * turning, len(reference))


def through_filter(reference: Array, target: Sketch) -> Sketch:
    """The reference through the FIR filter that brings it nearest to `target`, up to wraps."""
    half = min(_HALF_FILTER, len(reference) // _ROWS_A_TAP // 2)
    lag = round(gain_and_delay(reference, target)[1])
    source = np.arange(len(reference)) - lag
    inside = (source >= half) & (source < len(reference) - half)
    padded = np.pad(reference - reference.mean(), half, "edge")
    rows = sliding_window_view(padded, 2 * half + 1)
    fitted = np.flatnonzero(inside & target.known)[: 8 * _WINDOWS]
    if len(fitted) < 4 * half + 8:
        return target
    # Each unbroken run has a level of its own, since a break may hide a whole step.
    runs = list(pairwise([0, *np.flatnonzero(np.diff(fitted) > 1) + 1, len(fitted)]))
    table = np.column_stack([rows[source[fitted]], target.steps[fitted]])
    centred = np.concatenate([table[a:b] - table[a:b].mean(axis=0) for a, b in runs])
    taps = np.linalg.lstsq(centred[:, :-1], centred[:, -1], rcond=1e-7)[0]
    steps = np.correlate(padded, taps)[source.clip(0, len(reference) - 1)]
    off = (target.steps - steps)[fitted]
    level = np.angle(np.mean(np.exp(2j * np.pi * off))) / (2 * np.pi)
    steps += level + np.rint(np.median(off) - level)
    return Sketch(np.where(inside, steps, target.steps), target.step, inside)


def gain_and_delay(reference: Array, sketch: Sketch) -> tuple[float, float]:
    """The steps to a unit of the reference, and the lag in samples, that best explain a sketch."""
    known = sketch.known
    steps = np.where(known, sketch.steps - sketch.steps[known].mean(), 0)
    centred, reach = reference - reference.mean(), min(len(reference) // 4, _SEARCH_SAMPLES)
    near = slice(len(steps) - 1 - reach, len(steps) + reach)
    products = correlate(steps, centred)[near]
    powers = correlate(known * 1.0, centred**2)[near].clip(1e-300)
    energies = correlate(steps**2, np.ones(len(steps)))[near].clip(1e-300)
    lags = np.arange(-reach, reach + 1)
    likeness = CubicSpline(lags, products / np.sqrt(powers * energies), extrapolate=False)
    peaks = np.append(np.nan_to_num(likeness.derivative().roots()), 0)
    heights = np.abs(likeness(peaks))
    # A periodic signal repeats the peak, so take the nearest. The last one is only a fallback.
    delay = float(min(peaks[:-1][heights[:-1] > 0.97 * heights.max()], key=abs, default=0))
    ratio = np.sqrt(np.interp(delay, lags, energies / powers))
    return float(np.sign(likeness(delay)) * ratio), delay


def _unfolded(folded: Array) -> Sketch | None:
    """Each sample as its neighbours on both sides predict it, so that its own flaws show."""
    if np.ptp(folded) == 0:
        return None
    found = straightened(np.ascontiguousarray(folded), None)
    # A lone outlier does not break a run.
    holds = found.trusted | np.pad(found.trusted[:-2] & found.trusted[2:], 1)
    starts = np.flatnonzero(_all_over(holds, MEMORY))
    if len(starts) < 16:
        return None
    step = 2 * found.fold_threshold
    steps, starts = found.samples / step, starts[:: -(-len(starts) // _WINDOWS)]
    predictor = Predictor(window_covariance(steps, starts), len(starts), 0)
    taps = predictor.tolerant_taps(_WHITE_VARIANCE)
    rows, both_ways = _all_over(holds, len(taps)), (taps, taps[::-1])
    slopes = sum(np.convolve(np.correlate(steps, way) * rows, way) for way in both_ways)
    weights = sum(np.convolve(rows, way**2) for way in both_ways)
    known = np.greater(weights, 0.7 * taps @ taps)  # which leaves out the ends of a run
    return Sketch(steps - known * slopes / np.maximum(weights, 1), step, known)


def _all_over(mask: Mask, length: int) -> Mask:
    """For each window of this length, whether the mask holds throughout."""
    return np.convolve(~mask, np.ones(length), "valid") == 0


def _swing(folded: Array) -> float:
    return float(np.ptp(np.quantile(folded, [0.005, 0.995]))) or float(np.ptp(folded)) or 1.0


def _turns(folded: Array) -> tuple[NDArray[np.complex128], float]:
    swing = _swing(folded)
    return np.exp(2j * np.pi * folded / swing), swing


def _turning_rates(
    turns: NDArray[np.complex128], scaled: Array, bins: int, padding: int
) -> NDArray[np.complex128]:
    places = np.rint(scaled * bins).astype(np.intp)
    sums = np.bincount(places, turns.real) + 1j * np.bincount(places, turns.imag)
    return np.fft.fft(sums, padding * bins)
