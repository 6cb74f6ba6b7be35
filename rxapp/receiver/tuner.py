"""Mixing down, filtering and decimating, all in one fast convolution (overlap-save)."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import as_strided
from numpy.typing import NDArray
from scipy import fft

from rxapp.receiver.bridging import bridge
from rxapp.receiver.filters import BlockerMask
from rxapp.receiver.history import SampleHistory
from rxapp.receiver.nominal import Nominal

GUARD_SYMBOLS = 32
"""How far the filter reaches to each side. That sinks a blocker by 100 dB."""
_GUARDS_A_FRAME = 16
_BATCH_SAMPLES = 2**16  # what the cache holds


@dataclass(frozen=True, eq=False)
class Passband:
    """A filter on the bins of a frame, around a bin near `carrier`."""

    carrier: float
    centre: int
    bins: NDArray[np.intp]
    gains: NDArray[np.complex64]
    dc_gain: complex


@dataclass(frozen=True, eq=False)
class Baseband:
    """Sample n is the filtered input at index t = start + n·step, times e^(-2πj·mixer·n·step)."""

    samples: NDArray[np.complex64]
    start: int
    step: float
    mixer: float


class Tuner:
    """Brings the band around a carrier to baseband, at about `rate` samples a symbol."""

    def __init__(self, nominal: Nominal, rate: float, guard_symbols: int = GUARD_SYMBOLS) -> None:
        self._nominal = nominal
        self._guard = fft.next_fast_len(math.ceil(guard_symbols * nominal.samples_per_symbol), True)
        symbols = self._guard / nominal.samples_per_symbol
        self._guard_out = fft.next_fast_len(math.ceil(symbols * rate), True)
        self._size, self._size_out = (_GUARDS_A_FRAME * n for n in (self._guard, self._guard_out))
        self._offsets = fft.ifftshift(np.arange(self._size_out) - self._size_out // 2)
        fade = np.clip(2 - 2 * np.abs(self._offsets) / self._guard_out, 0, 1)
        self._window = np.sin(np.pi / 2 * np.sin(np.pi / 2 * fade) ** 2) ** 2

    @property
    def reach(self) -> int:
        """How many samples beyond its range `tune` reads, on each side."""
        return self._guard + 1

    def passband(
        self,
        shape: Callable[[NDArray[np.float64]], NDArray[Any]],
        carrier: float,
        per_symbol: float,
        mask: BlockerMask | None = None,
    ) -> Passband:
        """The filter whose gain is `shape` of the distance from the carrier in symbol rates."""
        # With such a bin at the centre, the mixer has the same phase at the start of every frame.
        centre = round(carrier * self._guard) * _GUARDS_A_FRAME
        frequencies = (centre + self._offsets) / self._size
        gains = shape((frequencies - carrier) * per_symbol) * (np.abs(frequencies - carrier) < 0.5)
        if self._nominal.real_samples and self._nominal.carrier:
            gains = gains * (np.abs(frequencies - math.copysign(0.25, carrier)) < 0.25)
        if mask is not None:
            gains = gains * mask.at(frequencies)
        gains = fft.fft(fft.ifft(gains) * self._window)
        bins = (centre + self._offsets) % self._size
        scaled = (gains * (self._size_out / self._size)).astype(np.complex64)
        return Passband(carrier, centre, bins, scaled, complex(gains[bins == 0].sum()))

    def tune(
        self,
        history: SampleHistory,
        start: float,
        stop: float,
        passband: Passband,
        dc: complex,
        image: complex = 0,
    ) -> Baseband:
        """Filter x - image·x* from `start` to `stop`, where x is the samples less `dc`."""
        first, hop = math.floor(start), self._size - 2 * self._guard
        span = first - self._guard, math.ceil(stop) + self._guard
        if history.is_whole(*span):
            samples = history.view(*span)
        else:
            samples, dc = history.read(*span, math.nan) - history.cast(dc), 0
            bridge(samples, 2 * self._guard)
        whole = (len(samples) - 2 * self._guard - 1) // hop
        last = np.full((1, self._size), history.cast(dc))
        last[0, : len(samples) - whole * hop] = samples[whole * hop :]
        frames = as_strided(
            samples, (whole, self._size), (hop * samples.itemsize, samples.itemsize)
        )
        batch = max(8, _BATCH_SAMPLES // self._size)
        batches = [frames[at : at + batch] for at in range(0, whole, batch)]
        filtered = [self._filtered(part, passband, dc, image) for part in (*batches, last)]
        step = self._size / self._size_out
        joined = np.concatenate(filtered).ravel()[: math.ceil((stop - first) / step)]
        return Baseband(joined, first, step, passband.centre / self._size)

    def _filtered(
        self, frames: NDArray[Any], passband: Passband, dc: complex, image: complex
    ) -> NDArray[np.complex64]:
        bins = passband.bins
        whole = fft.rfft(frames) if self._nominal.real_samples else fft.fft(frames)
        whole[:, 0] -= self._size * (dc.real if self._nominal.real_samples else dc)
        if self._nominal.real_samples:
            spectra = whole.take(np.minimum(bins, self._size - bins), axis=1)
            spectra.imag *= np.where(bins > self._size // 2, np.float32(-1), np.float32(1))
        else:
            spectra = whole.take(bins, axis=1)
            if image:
                spectra -= np.complex64(image) * whole.take(-bins, axis=1).conj()
        spectra *= passband.gains
        return fft.ifft(spectra, overwrite_x=True)[:, self._guard_out : -self._guard_out]
