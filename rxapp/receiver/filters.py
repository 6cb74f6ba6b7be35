"""The shapes of the receive filter. Frequencies are in symbol rates from the carrier."""

from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray
from scipy import fft

from rxapp.sim.pulse import Pulse

Array = NDArray[np.float64]

_SHARPEST_ROLL_OFF = 0.05  # what a filter of the tuner's span can follow
_SEGMENT_SYMBOLS = 64
_MOST_SEGMENTS = 24
_BLOCKER_OVER_SIGNAL = 4  # in spectral density; echoes raise the signal's own by less


@lru_cache(maxsize=16)
def band_edge(pulse: Pulse) -> float:
    """The frequency beyond which the pulse has no energy worth receiving."""
    if pulse.family in ("rrc", "rc"):
        return (1 + max(pulse.roll_off, 2 * _SHARPEST_ROLL_OFF)) / 2
    frequencies = np.linspace(0, 4, 401)
    energy = np.cumsum(np.abs(pulse.spectrum(frequencies)) ** 2)
    return max(0.55, 0.03 + frequencies[np.searchsorted(energy, 0.999 * energy[-1])])


def matched_filter(pulse: Pulse, frequencies: Array) -> NDArray[np.complex128]:
    """P*(f) / Σₖ|P(f + k)|²: the matched filter, shaped so that the symbols do not interfere."""
    if pulse.roll_off < _SHARPEST_ROLL_OFF:
        return np.clip((0.54 - np.abs(frequencies)) / 0.02, 0, 1).astype(complex)
    grid = np.arange(-128, 128) / 256
    aliased = (np.abs(pulse.spectrum(grid + np.arange(-4, 5)[:, None])) ** 2).sum(axis=0)
    folded = np.interp(frequencies, grid, np.maximum(aliased, 0.1), period=1)
    return pulse.spectrum(frequencies).conj() * (np.abs(frequencies) < band_edge(pulse)) / folded


@lru_cache(maxsize=16)
def slope_at_next_symbol(pulse: Pulse) -> float:
    """-g'(1) of the filtered pulse g: how much a timing error adds of the neighbouring symbols."""
    frequencies = np.arange(-1024, 1024) / 256
    shape = (pulse.spectrum(frequencies) * matched_filter(pulse, frequencies)).real
    return float(shape @ (2 * np.pi * frequencies * np.sin(2 * np.pi * frequencies)) / 256)


@dataclass(frozen=True, eq=False)
class BlockerMask:
    """A gain that falls away on each side from where something stronger than the signal begins."""

    frequencies: Array
    """In cycles a sample from `centre`."""
    gains: Array
    centre: float

    @classmethod
    def measure(cls, samples: NDArray[Any], per_symbol: float, carrier: float) -> "BlockerMask":
        """From Welch's spectrum of samples without DC."""
        size = min(fft.next_fast_len(round(_SEGMENT_SYMBOLS * per_symbol)), len(samples))
        hop = max(size // 4, (len(samples) - size) // _MOST_SEGMENTS, 1)
        segments = sliding_window_view(samples, size)[::hop] * _low_leakage_window(size)
        density = (np.abs(fft.fft(segments)) ** 2).mean(axis=0, dtype=float) + 1e-300
        density = np.roll(density, size // 2 - round(carrier * size))
        frequencies = (np.arange(size) - size // 2) / size
        distance = np.abs(frequencies * per_symbol)
        limit = _BLOCKER_OVER_SIGNAL * density[distance < 0.4].mean()
        smoothed = np.convolve(density, np.ones(3) / 3, "same")
        gains = np.where(distance > 0.56, np.minimum(1, 2 * limit / smoothed), 1)
        gains[size // 2 :] = np.minimum.accumulate(gains[size // 2 :])
        gains[size // 2 :: -1] = np.minimum.accumulate(gains[size // 2 :: -1])
        return cls(frequencies, gains, carrier)

    def at(self, frequencies: Array) -> Array:
        """The gain at frequencies in cycles a sample."""
        return np.interp(frequencies - self.centre, self.frequencies, self.gains)


@lru_cache(maxsize=4)
def _low_leakage_window(size: int) -> Array:
    return np.kaiser(size, 10)
