"""The symbol clock and the signal's scale, found in unfolded samples."""

import functools
import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from rxapp.detectors.blind.kernels import interpolate
from rxapp.detectors.blind.unfolding import Predictor
from rxapp.sim.alphabet import Alphabet, mean_square, nearest_index
from rxapp.sim.frame import FRAME_SYMBOLS

Array = NDArray[np.float64]

_HALF_SYMBOLS = 6
_TRANSITION = 0.32  # cycles a symbol that a Kaiser window of that length needs for 60 dB
_KAISER_BETA = 5.65
_PHASES_PER_SYMBOL = 2048
_SEARCH_PHASES = 8
_SLIPPERY_STEPS = 0.08  # with prediction errors this large, a track may shift by a step unseen
_OUTLYING = 16  # a squared error beyond this many variances is not noise
# How far a fit expects to move the timing, the rate, the gain and the offset.
_CHANGE_FREE = np.array([1, 0.02, 1, 1e9])
_CHANGE_HELD = np.array([0.1, 3e-5, 5e-3, 1e9])
_HELD_SYMBOLS = 64  # what the noise level known so far counts for


class Track:
    """A stretch of unfolded samples, readable between samples too."""

    def __init__(self, start: int, unfolded: Array, predictor: Predictor, roll_off: float) -> None:
        self.start, self.length = start, len(unfolded)
        self.may_slip = predictor.variance > _SLIPPERY_STEPS**2
        self._banks = _filter_banks(predictor.per_symbol, roll_off)
        self._padded = predictor.extended(unfolded, self._banks[0].shape[1] // 2)

    def at(self, positions: Array, derivative: int = 0) -> Array:
        """The signal, or its slope, with what lies outside its band filtered off."""
        inside = np.clip(positions - self.start + 1, 0, self.length + 1 - 1e-6)
        result = np.empty(len(inside))
        interpolate(self._padded, inside, self._banks[derivative], result)
        return result


@dataclass(frozen=True)
class Clock:
    """On one rail, a symbol of level a peaks at `position(number)` as offset + gain·a."""

    number: int
    peak: float
    """Where symbol `number` peaks, in samples."""
    period: float
    gain: float
    offset: float
    variance: float
    """Of the noise on the symbols, in the alphabet's units."""

    def position(self, numbers: NDArray[np.int64] | int) -> Array:
        """Where these symbols peak."""
        return self.peak + (np.asarray(numbers) - self.number) * self.period

    def first_from(self, position: float) -> int:
        """The number of the first symbol that peaks at or after `position`."""
        return self.number + math.ceil((position - self.peak) / self.period)

    def soft(self, track: Track, numbers: NDArray[np.int64]) -> Array:
        """These symbols' estimates, in the alphabet's units."""
        return (track.at(self.position(numbers)) - self.offset) / self.gain

    def refitted(
        self, track: Track, numbers: NDArray[np.int64], known: Array, alphabet: Alphabet, hold: bool
    ) -> "Clock":
        """One Newton step towards the clock and scale that make these symbols likeliest.

        `known` holds the levels of those in a preamble, and NaN elsewhere. With `hold`, the rate,
        the gain and the noise level move little unless the stretch is long.
        """
        soft, middle = self.soft(track, numbers), int(numbers[len(numbers) // 2])
        variance = max(self.variance, 1e-6 * mean_square(alphabet))
        levels, spread = posterior(soft, alphabet, variance)
        unknown = np.isnan(known)
        levels, spread = np.where(unknown, levels, known), spread * unknown
        slope = track.at(self.position(numbers), derivative=1) * (self.period / self.gain)
        design = np.array([-slope, -slope * (numbers - middle), levels, np.ones(len(levels))])
        errors = soft - levels
        kept = errors**2 < _OUTLYING * variance
        # An uncertain symbol tells less than a known one, by the share of the noise it absorbs.
        share = max(1 - spread.sum() / max(unknown.sum(), 1) / variance, 0.2)
        normal = (design * np.where(unknown, share * kept, kept)) @ design.T
        normal += np.diag(variance / (_CHANGE_HELD if hold else _CHANGE_FREE) ** 2)
        gradient = design @ (errors * kept) - np.array([0, 0, spread.sum(), 0])
        delay, stretch, gain, offset = change = np.linalg.solve(normal, gradient)
        squares = np.minimum((errors - change @ design) ** 2, _OUTLYING * variance) + spread
        weight = _HELD_SYMBOLS if hold else 0
        return Clock(
            number=middle,
            peak=float(self.position(middle) + np.clip(delay, -0.5, 0.5) * self.period),
            period=float(self.period * (1 + np.clip(stretch, -0.02, 0.02))),
            gain=float(self.gain * (1 + np.clip(gain, -0.5, 0.5))),
            offset=float(self.offset + offset * self.gain),
            variance=float(
                (squares.sum() + weight * variance) / (len(soft) - len(change) + weight)
            ),
        )


def posterior(soft: Array, alphabet: Alphabet, variance: float) -> tuple[Array, Array]:
    """The mean and variance of the level behind each estimate, from the three nearest levels.

    >>> posterior(np.array([0.0, 5.0]), (-1.0, 1.0), variance=0.1)
    (array([0., 1.]), array([1., 0.]))
    """
    levels = np.array([-1e100, *alphabet, 1e100])
    nearest = nearest_index(soft, alphabet) + 1
    level = levels[nearest]
    moves = levels[nearest + np.array([[-1], [1]])] - level
    evidence = moves * (soft - level - moves / 2) / variance
    odds = np.exp(evidence, out=np.zeros_like(evidence), where=evidence > -20)
    chances = odds / (1 + odds.sum(axis=0))
    shift = np.sum(chances * moves, axis=0)
    return level + shift, np.sum(chances * moves**2, axis=0) - shift**2


def preamble_match(track: Track, preamble: Array, period: float) -> tuple[Array, Array]:
    """Positions an eighth of a symbol apart, and the correlation of a preamble that starts there.

    It is a correlation coefficient, so gain and offset do not matter; its sign is the polarity.
    """
    symbols = int(track.length / period)
    positions = track.start + np.arange(symbols * _SEARCH_PHASES) * (period / _SEARCH_PHASES)
    if symbols < len(preamble):
        return positions[:0], positions[:0]
    signal = track.at(positions).reshape(symbols, _SEARCH_PHASES)
    signal -= signal.mean()
    windows = np.lib.stride_tricks.sliding_window_view(signal, len(preamble), axis=0)
    pattern = preamble - preamble.mean()
    energy = np.einsum("spk,spk->sp", windows, windows) - windows.sum(axis=2) ** 2 / len(preamble)
    match = windows @ pattern / np.sqrt(np.maximum(energy, 1e-9) * (pattern @ pattern))
    return positions[: match.size], match.ravel()


def clock_from_preambles(
    track: Track, preamble: Array, alphabet: Alphabet, peak: float, period: float, frames: int
) -> Clock:
    """The clock of the preambles of `frames` frames. Symbol 0 opens the first, near `peak`."""
    numbers = (FRAME_SYMBOLS * np.arange(frames)[:, None] + np.arange(len(preamble))).ravel()
    known = np.tile(preamble, frames)
    gain, offset = np.polyfit(known, track.at(peak + period * numbers), 1)
    clock = Clock(0, peak, period, gain or 1e-9, offset, float(np.var(preamble)))
    for _ in range(3):
        clock = clock.refitted(track, numbers, known, alphabet, hold=False)
    return clock


@functools.lru_cache(maxsize=4)
def _filter_banks(per_symbol: float, roll_off: float) -> tuple[Array, Array]:
    """A low-pass filter that leaves the signal's band alone, and its derivative, by phase."""
    half = math.ceil((_HALF_SYMBOLS * per_symbol + 1) / 8) * 8 - 1  # whole vectors of taps
    phases = np.linspace(0, 1, math.ceil(_PHASES_PER_SYMBOL / per_symbol) + 1)
    lag = phases[:, None] + half - np.arange(2 * half + 2)
    cutoff = min((1 + roll_off + _TRANSITION) / per_symbol, 1)
    window = np.i0(_KAISER_BETA * np.sqrt(np.maximum(1 - (lag / (half + 1)) ** 2, 0)))
    bank = np.sinc(cutoff * lag) * window
    bank /= bank.sum(axis=1, keepdims=True)
    return bank, np.gradient(bank, phases, axis=0)
