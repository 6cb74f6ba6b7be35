"""The matched filter, the equaliser and the change of rate to OF, in one pass of FFTs.

It overlaps and adds. Every piece is then band-limited, so new equaliser taps leave no seam.
Each sampling phase of a symbol has its own FFT: side by side they run thrice as fast as a long one.
"""

import functools

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from rxapp.hw.pluto.air import AirFormat
from rxapp.hw.pluto.frontend.equaliser import TAP_OFFSETS
from rxapp.sim.frame import FRAME_SYMBOLS

MAX_FRAMES = 15
DELAY_SYMBOLS = FRAME_SYMBOLS // 2
"""The filter's reach on each side."""

_SYMBOLS = (MAX_FRAMES + 1) * FRAME_SYMBOLS


class MatchedFilter:
    """Filters a stream in pieces of up to `MAX_FRAMES` frames."""

    def __init__(self, air: AirFormat) -> None:
        self._link = air.link
        self._edge = min(int(air.band_edge * _SYMBOLS), _SYMBOLS - 1)
        frequency = np.arange(-self._edge, self._edge + 1) / _SYMBOLS
        matched = air.receive_filter(frequency) * np.exp(-2j * np.pi * frequency * DELAY_SYMBOLS)
        phases = _phase_advances(self._edge, air.samples_per_symbol)
        self._responses = (matched * phases.conj() / len(phases)).astype(np.complex64)
        self._equaliser = np.ones(len(frequency), np.complex64)
        self._tail = np.zeros(FRAME_SYMBOLS * air.link.oversampling, np.complex64)

    def set_taps(self, taps: NDArray[np.complex128]) -> None:
        """Equalise the next pieces with these."""
        padded = np.zeros(2 * _SYMBOLS, np.complex64)
        padded[-TAP_OFFSETS] = taps
        self._equaliser = self._in_band(fft.fft(padded))

    def band(self, aligned: NDArray[np.complex64]) -> NDArray[np.complex64]:
        """The spectrum of one piece after the matched filter, over the band alone."""
        phases = aligned.reshape(-1, len(self._responses)).T
        spectra = self._in_band(fft.fft(phases, _SYMBOLS, norm="forward"))
        spectra *= self._responses
        return spectra.sum(axis=0)

    def waveform(self, band: NDArray[np.complex64], oversampling: int) -> NDArray[np.complex64]:
        """That piece by itself, at any number of samples a symbol."""
        advanced = band * _phase_advances(self._edge, oversampling)
        spectra = np.zeros((oversampling, _SYMBOLS), np.complex64)
        spectra[:, -self._edge :] = advanced[:, : self._edge]
        spectra[:, : self._edge + 1] += advanced[:, self._edge :]
        return fft.ifft(spectra.T, axis=0, norm="forward").ravel()

    def output(self, band: NDArray[np.complex64], frames: int) -> NDArray[np.complex64]:
        """The stream's next frames, equalised and at OF, and one more that is still incomplete."""
        frame = len(self._tail)
        samples = self.waveform(band * self._equaliser, self._link.oversampling)
        samples[:frame] += self._tail
        self._tail = samples[frames * frame : (frames + 1) * frame]
        return samples[: (frames + 1) * frame]

    def _in_band(self, spectra: NDArray[np.complex64]) -> NDArray[np.complex64]:
        return np.concatenate([spectra[..., -self._edge :], spectra[..., : self._edge + 1]], -1)


@functools.lru_cache(maxsize=4)
def _phase_advances(edge: int, phases: int) -> NDArray[np.complex64]:
    """Row r advances a band's spectrum by r/`phases` of a symbol."""
    turns = np.outer(np.arange(phases) / phases, np.arange(-edge, edge + 1) / _SYMBOLS)
    return np.exp(2j * np.pi * turns).astype(np.complex64)
