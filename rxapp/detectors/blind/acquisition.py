"""Learning a board from its readings alone, and saying what was tried when that fails."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from rxapp.detectors.blind.board import Board, guess_boards, polished
from rxapp.detectors.blind.clock import Track
from rxapp.detectors.blind.lock import RunFinder
from rxapp.sim.core.stream import StreamInfo
from rxapp.sim.frame import FRAME_SYMBOLS, PREAMBLE_SYMBOLS
from rxapp.sim.link import Link
from rxapp.sim.pulse import signal_autocorrelation

Array = NDArray[np.float64]

_RATE_TOLERANCE = 0.02
_SKIP_SYMBOLS = FRAME_SYMBOLS // 2
_MIN_SIGNAL_OVER_WHITE = 20
_POWERS = (1.0, 400.0)  # in steps²; a first guess outside this would do more harm than good


@dataclass(frozen=True, order=True)
class Failure:
    """Why readings gave no lock. A higher `stage` got further, and says more."""

    stage: int
    finding: str
    remedy: str


def acquire(
    readings: Array, per_symbol: float, link: Link, preamble: Array, effort: float
) -> Board | Failure:
    """The board of one rail, if with it these readings unfold into the test signal."""
    if np.ptp(readings) == 0:
        finding = f"every reading is {readings[0]:g}, so there is no signal"
        return Failure(0, finding, "Check the wiring and --channel.")
    power = float(np.clip(link.power / (2 * link.fold_threshold) ** 2, *_POWERS))
    best, longest = None, 0
    for guess in guess_boards(readings, per_symbol, link.roll_off, power, link.flaws):
        found, length = _try(guess, readings, link, preamble, effort)
        if found and length > len(readings) / 2:
            return best if best and isinstance(found, Failure) else found
        # A wrong step can hold for a while where folds are rare, so look for a better one.
        if isinstance(found, Board) and length > longest:
            best, longest = found, length
    return best or _no_fold(readings)


def _try(
    guess: Board, readings: Array, link: Link, preamble: Array, effort: float
) -> tuple[Board | Failure | None, int]:
    """What comes of one guess, and the length of the track that says so."""
    longest = np.empty(0)
    for board, stretch, unfolded in _tracks(guess, readings, effort):
        track = Track(0, unfolded, board.predictor, link.roll_off)
        finder = RunFinder([track], link.alphabet, preamble[:, None])
        if run := finder.from_preamble(board.per_symbol):
            clock = run.lock.clocks[0]
            if abs((ratio := board.per_symbol / clock.period) - 1) > _RATE_TOLERANCE:
                finding = f"it is there, but at {ratio:.4g} times that symbol rate"
                return Failure(3, finding, "Correct --symbol-rate or --sample-rate."), len(readings)
            first, after = clock.position(np.array([run.first, run.end])).astype(int)
            return polished(board, stretch[max(first, 0) : after], effort) or board, len(unfolded)
        if board.white_variance < board.power / _MIN_SIGNAL_OVER_WHITE:
            longest = max(longest, unfolded, key=len)
    if len(longest) > len(readings) / 2:
        return _no_preamble(longest, guess.per_symbol, link), len(longest)
    return None, 0


def _no_fold(readings: Array) -> Failure:
    return Failure(
        1,
        f"no fold step makes the readings ({readings.min():.3g} to {readings.max():.3g}) "
        "predictable for a frame, so they are noise, a faster signal, or too noisy after the fold",
        "Check the generator, --channel, --symbol-rate and --pulse, or sample faster.",
    )


def describe(failure: Failure, info: StreamInfo, symbols: float) -> str:
    """The message for a search through this many symbol periods that ended in `failure`."""
    per_symbol = info.samples_per_symbol or math.nan
    rate = f"{per_symbol:.5g} samples a symbol"
    if info.sample_rate_hz:
        rate = f"{info.sample_rate_hz / per_symbol:.6g} symbols/s ({rate})"
    remedy = failure.remedy
    if symbols < (needed := FRAME_SYMBOLS + PREAMBLE_SYMBOLS):
        remedy += f" It takes {needed} symbols to be sure of a whole preamble."
    return (
        f"Found no test signal in {symbols:,.0f} symbol periods at {rate} "
        f"± {100 * _RATE_TOLERANCE:g} %: {failure.finding}.\n{remedy}"
    )


def _tracks(guess: Board, readings: Array, effort: float) -> Iterator[tuple[Board, Array, Array]]:
    """Stretches that unfold from a few starts: the refitted board, readings and signal of each."""
    while len(readings) > (shortest := (PREAMBLE_SYMBOLS + 2) * guess.per_symbol):
        done = int(_SKIP_SYMBOLS * guess.per_symbol)
        if board := polished(guess, readings, effort):
            unfolded = board.unfold(readings, effort)
            if len(unfolded) > shortest:
                yield board, readings[: len(unfolded)], unfolded
            done = max(done, len(unfolded))
        readings = readings[done:]


def _no_preamble(unfolded: Array, per_symbol: float, link: Link) -> Failure:
    finding = "the readings unfold, but hold no preamble at any timing, in either polarity"
    remedy = "Play the output of `rxapp waveform`, and check --symbol-rate and --alphabet."
    # A slower signal changes less in a quarter of a symbol, in proportion.
    lag = max(1, round(per_symbol / 4))
    expected = 2 * np.var(unfolded) * (1 - signal_autocorrelation(lag / per_symbol, link.roll_off))
    ratio = math.sqrt(np.mean((unfolded[lag:] - unfolded[:-lag]) ** 2) / (expected + 1e-300))
    if abs(ratio - 1) > 0.04:
        finding += f"; their bandwidth suggests {ratio:.2g} times that symbol rate"
    return Failure(2, finding, remedy)
