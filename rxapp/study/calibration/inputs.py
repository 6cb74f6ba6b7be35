"""A first idea of a converter's input, in fold steps: from a reference, or from its output."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rxapp.detectors.blind.board import Board, guess_boards, polished
from rxapp.detectors.blind.clock import Track
from rxapp.sim.adc.flaws import Flaws
from rxapp.sim.core.errors import InputError

Array = NDArray[np.float64]

_BINS = 4096
_PADDING = 16
_OVERSAMPLINGS = (2.5, 3.5, 5.0, 8.0, 13.0, 24.0)
_TRIAL_SAMPLES = 3072
_MIN_THINNED_SAMPLES = 250
_STRIDE_FACTOR = 4
_EDGE_SYMBOLS = 2
_POWER = 10.0  # in steps²: a few folds each way
_STARTS = 64


class Sketch(NamedTuple):
    """Over `rows`, the output is roughly (`steps` less whole numbers) times `step`."""

    rows: slice
    steps: Array
    step: float


def sketch_from_reference(folded: Array, reference: Array) -> Sketch:
    """The output's phase within its swing turns once a fold: find how fast, against the input."""
    swing = float(np.ptp(np.quantile(folded, [0.005, 0.995]))) or float(np.ptp(folded))
    turns = np.exp(2j * np.pi * folded / swing)
    scaled = (reference - reference.min()) / np.ptp(reference)
    bins = np.rint(scaled * _BINS).astype(np.intp)
    spectrum = np.fft.fft(
        np.bincount(bins, turns.real) + 1j * np.bincount(bins, turns.imag), _PADDING * _BINS
    )
    strength, folds = np.abs(spectrum), np.fft.fftfreq(len(spectrum), 1 / _BINS)
    # A coarsely quantised reference repeats the peak at higher rates, so take the slowest.
    strong = np.flatnonzero(strength > 0.9 * strength.max())
    slowest = folds[strong[np.argmin(np.abs(folds[strong]))]]
    peak = np.argmax(strength * (np.abs(folds - slowest) < 1))
    steps = folds[peak] * scaled + np.angle(spectrum[peak]) / (2 * np.pi)
    return Sketch(slice(0, len(folded)), steps, swing)


def sketches_from_output(folded: Array) -> Iterator[Sketch]:
    """Unfold a signal of unknown bandwidth. Then try again with ever fewer of its samples."""
    stride = 1
    while stride == 1 or len(folded) // stride >= _MIN_THINNED_SAMPLES:
        if board := _best_board(folded[::stride]):
            start, unfolded = _longest_track(board, folded[::stride])
            if len(unfolded) > board.predictor.order:
                rows = slice(start * stride, min((start + len(unfolded)) * stride, len(folded)))
                track = Track(start, unfolded, board.predictor, roll_off=0)
                steps = track.at(np.arange(rows.start, rows.stop) / stride)
                # Near its ends the filter has to guess, so the samples speak for themselves.
                edge = round(_EDGE_SYMBOLS * board.per_symbol * stride)
                for end in (slice(edge), slice(-edge, None)):
                    values = board.values(folded[rows][end])
                    steps[end] = values + np.rint(steps[end] - values)
                yield Sketch(rows, steps + board.centre / board.unit, board.unit)
        stride *= _STRIDE_FACTOR


def check_channel(name: str, samples: Array, fewest: int) -> None:
    """Refuse a channel that no fit can use."""
    if samples.ndim != 1 or len(samples) < fewest:
        raise InputError(
            f"The {name} channel has the shape {samples.shape}; a fit needs a row of "
            f"{fewest} or more samples."
        )
    if not np.isfinite(samples).all():
        where = int(np.argmin(np.isfinite(samples)))
        raise InputError(f"Sample {where} of the {name} channel is {samples[where]}; cut it out.")
    if np.ptp(samples) == 0:
        raise InputError(f"The {name} channel is constant, so it holds no signal; check --{name}.")


def _best_board(readings: Array) -> Board | None:
    """Of all bandwidths, the board whose predictions are the most exact."""
    trial, best, least = readings[:_TRIAL_SAMPLES], None, math.inf
    for oversampling in _OVERSAMPLINGS:
        for guess in guess_boards(readings, oversampling, 0, _POWER, Flaws()):
            board = polished(guess, trial)
            if board and len(board.unfold(trial)) > len(trial) / 2:
                # The negative log-likelihood of a sample, with what its outliers cost.
                rate, spread = board.outlier_rate, math.sqrt(board.predictor.variance) * board.unit
                cost = (1 - rate) * math.log(4.13 * spread / board.swing)
                cost -= rate * math.log(rate or 1)
                if cost < least:
                    best, least = board, cost
                break
    return best


def _longest_track(board: Board, readings: Array) -> tuple[int, Array]:
    best, start = (0, np.empty(0)), 0
    while len(readings) - start > len(best[1]):
        unfolded = board.unfold(readings[start:])
        best = max(best, (start, unfolded), key=lambda found: len(found[1]))
        start += max(len(unfolded), len(readings) // _STARTS, 1)
    return best
