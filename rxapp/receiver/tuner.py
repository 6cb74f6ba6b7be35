"""Mixing down, filtering and decimating, all in one fast convolution (overlap-save)."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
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
    steady: NDArray[np.complex64]
    """What a frame of a constant 1 gives."""


class Filtered(NamedTuple):
    """The outputs of consecutive frames, a row each, of which the first begins at `start`."""

    start: int
    made_with: tuple[Passband, complex]
    """The passband and the image."""
    rows: NDArray[np.complex64]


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
        self.size, self._size_out = (_GUARDS_A_FRAME * n for n in (self._guard, self._guard_out))
        self.hop = self.size - 2 * self._guard
        """Samples from one frame, of `size`, to the next."""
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
        frequencies = (centre + self._offsets) / self.size
        gains = shape((frequencies - carrier) * per_symbol) * (np.abs(frequencies - carrier) < 0.5)
        if self._nominal.real_samples and self._nominal.carrier:
            gains = gains * (np.abs(frequencies - math.copysign(0.25, carrier)) < 0.25)
        if mask is not None:
            gains = gains * mask.at(frequencies)
        gains = fft.fft(fft.ifft(gains) * self._window)
        bins = (centre + self._offsets) % self.size
        scaled = (gains * (self._size_out / self.size)).astype(np.complex64)
        steady = fft.ifft(scaled * (bins == 0) * self.size)[self._guard_out : -self._guard_out]
        return Passband(carrier, centre, bins, scaled, complex(gains[bins == 0].sum()), steady)

    def tune(
        self,
        history: SampleHistory,
        start: float,
        stop: float,
        passband: Passband,
        dc: complex,
        image: complex = 0,
        ahead: Iterable[Filtered] = (),
    ) -> Baseband:
        """Filter x - image·x* from `start` to `stop`, where x is the samples less `dc`.

        Frames that are among those made `ahead` are not made again.
        """
        first, hop = math.floor(start), self.hop
        begin, end, read = first - self._guard, math.ceil(stop) + self._guard, history.view
        if not history.is_whole(begin, end):
            bridged, dc, ahead = history.read(begin, end, math.nan) - history.cast(dc), 0, ()
            bridge(bridged, 2 * self._guard)

            def read(start: int, stop: int) -> NDArray[Any]:
                return bridged[start - begin : stop - begin]

        level = dc.real if self._nominal.real_samples else dc - image * dc.conjugate()
        steady, whole = np.complex64(level) * passband.steady, self.frames_in(end - begin - 1)
        out = np.empty((whole + 1, len(steady)), np.complex64)
        ready = self._by_start(part for part in ahead if part.made_with == (passband, image))
        done, batch = 0, max(8, _BATCH_SAMPLES // self.size)
        while done < whole:
            at = begin + done * hop
            if (rows := ready.get(at)) is None:
                samples = read(at, at + min(batch, whole - done) * hop + 2 * self._guard)
                rows = self.filtered(samples, passband, image)
            count = min(len(rows), whole - done)
            np.subtract(rows[:count], steady, out=out[done : done + count])
            done += count
        last = np.full(self.size, history.cast(dc))
        last[: end - begin - whole * hop] = read(begin + whole * hop, end)
        out[whole:] = self.filtered(last, passband, image) - steady
        step = self.size / self._size_out
        samples = out.ravel()[: math.ceil((stop - first) / step)]
        return Baseband(samples, first, step, passband.centre / self.size)

    def on_grid(self, start: float) -> int:
        """The last `start` up to this one from which the frames begin at multiples of `hop`."""
        return math.floor(start - self._guard) // self.hop * self.hop + self._guard

    def frames_in(self, samples: int) -> int:
        """How many whole frames that many samples hold."""
        return max(samples - 2 * self._guard, 0) // self.hop

    def filtered(
        self, samples: NDArray[Any], passband: Passband, image: complex
    ) -> NDArray[np.complex64]:
        """The output of each whole frame in contiguous samples, as a row."""
        shape, size = (self.frames_in(len(samples)), self.size), samples.itemsize
        frames = np.ndarray(shape, samples.dtype, samples, strides=(self.hop * size, size))
        bins = passband.bins
        if self._nominal.real_samples:
            spectra = fft.rfft(frames).take(np.minimum(bins, self.size - bins), axis=1)
            spectra.imag *= np.where(bins > self.size // 2, np.float32(-1), np.float32(1))
        else:
            whole = fft.fft(frames)
            spectra = whole.take(bins, axis=1)
            if image:
                spectra -= np.complex64(image) * whole.take(-bins, axis=1).conj()
        spectra *= passband.gains
        return fft.ifft(spectra, overwrite_x=True)[:, self._guard_out : -self._guard_out]

    def _by_start(self, parts: Iterable[Filtered]) -> dict[int, NDArray[np.complex64]]:
        """For each frame's start, its row and those that follow it."""
        return {
            part.start + row * self.hop: part.rows[row:]
            for part in parts
            for row in range(len(part.rows))
        }
