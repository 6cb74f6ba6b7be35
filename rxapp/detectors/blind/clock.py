"""The symbol clock and the signal's scale, found in unfolded samples."""

import functools
import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from rxapp.detectors.blind import kernels
from rxapp.detectors.blind.unfolding import Predictor

Array = NDArray[np.float64]

_HALF_SYMBOLS = 6
_TRANSITION = 0.32  # cycles a symbol that a Kaiser window of that length needs for 60 dB
_KAISER_BETA = 5.65
_PHASES_PER_SYMBOL = 2048
_SEARCH_PHASES = 8


class Track:
    """A stretch of unfolded samples, readable between samples too."""

    def __init__(self, start: int, unfolded: Array, predictor: Predictor, roll_off: float) -> None:
        self.start, self.length = start, len(unfolded)
        self._banks = _filter_banks(predictor.per_symbol, roll_off)
        self._padded = predictor.extended(unfolded, self._banks[0].shape[1] // 2)

    def at(self, positions: Array, derivative: int = 0) -> Array:
        """The signal, or its slope, with what lies outside its band filtered off."""
        inside = np.clip(positions - self.start + 1, 0, self.length + 1 - 1e-6)
        return kernels.interpolate(self._padded, inside, self._banks[derivative])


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
        self, track: Track, numbers: NDArray[np.int64], soft: Array, levels: Array, settled: bool
    ) -> "Clock":
        """One Gauss-Newton step that brings the estimates `soft` nearer to `levels`.

        A `settled` clock holds on to its rate and gain unless the stretch is long.
        """
        middle = int(numbers[len(numbers) // 2])
        slope = track.at(self.position(numbers), derivative=1) * (self.period / self.gain)
        design = np.array([-slope, -slope * (numbers - middle), levels, np.ones(len(levels))])
        errors = soft - levels
        variance = max(self.variance, 1e-6 * float(np.mean(levels**2)))
        design_kept = design * (errors**2 < 16 * variance)
        expected_change = np.array([0.1, 3e-5, 5e-3, 1e9] if settled else [1, 0.02, 1, 1e9])
        normal = design_kept @ design.T + np.diag(variance / expected_change**2)
        delay, stretch, gain, offset = change = np.linalg.solve(normal, design_kept @ errors)
        squares = np.minimum((errors - change @ design) ** 2, 16 * variance)
        return Clock(
            number=middle,
            peak=float(self.position(middle) + delay * self.period),
            period=float(self.period * (1 + stretch)),
            gain=float(self.gain * (1 + gain)),
            offset=float(self.offset + offset * self.gain),
            variance=float(squares.sum() / (len(squares) - len(change))),
        )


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


def clock_from_preamble(track: Track, preamble: Array, peak: float, period: float) -> Clock:
    """The clock of a preamble that starts near `peak`; its first symbol is number 0."""
    numbers = np.arange(len(preamble))
    gain, offset = np.polyfit(preamble, track.at(peak + period * numbers), 1)
    clock = Clock(0, peak, period, gain or 1e-9, offset, float(np.var(preamble)))
    for _ in range(3):
        clock = clock.refitted(track, numbers, clock.soft(track, numbers), preamble, settled=False)
    return clock


@functools.lru_cache(maxsize=4)
def _filter_banks(per_symbol: float, roll_off: float) -> tuple[Array, Array]:
    """A low-pass filter that leaves the signal's band alone, and its derivative, by phase."""
    half = math.ceil(_HALF_SYMBOLS * per_symbol)
    phases = np.linspace(0, 1, math.ceil(_PHASES_PER_SYMBOL / per_symbol) + 1)
    lag = phases[:, None] + half - np.arange(2 * half + 2)
    cutoff = min((1 + roll_off + _TRANSITION) / per_symbol, 1)
    window = np.i0(_KAISER_BETA * np.sqrt(np.maximum(1 - (lag / (half + 1)) ** 2, 0)))
    bank = np.sinc(cutoff * lag) * window
    bank /= bank.sum(axis=1, keepdims=True)
    return bank, np.gradient(bank, phases, axis=0)
