"""Symbols to waveforms: any modulation as it is sent, or a `Link` after its matched filter."""

import math

import numpy as np
from numpy.typing import ArrayLike, NDArray

from rxapp.sim.constellation import Constellation, constellation
from rxapp.sim.core.options import real_number
from rxapp.sim.link import Link
from rxapp.sim.pattern import standard_pattern
from rxapp.sim.pulse import Pulse, make_pulse, sampled_spectrum
from rxapp.sim.signals import Endless, Spectrum, in_segments, interpolated, repeated

_SEGMENT = 2**15
_MAX_REACH = 256  # symbols; sinc then leaves its neighbours an interference of -35 dB


def transmitter(
    indices: ArrayLike | Endless,
    modulation: str | ArrayLike | Constellation,
    samples_per_symbol: float,
    pulse: str | ArrayLike | Pulse,
) -> Endless:
    """The endless waveform, of power 1, of symbols that repeat or that a function gives.

    Symbol m peaks at sample m·`samples_per_symbol`, which need not be whole.

    >>> transmitter([0, 1], "bpsk", 2, "rc:0.5")(0, 4).real.round(1) + 0
    array([-1.1,  0. ,  1.1,  0. ], dtype=float32)
    """
    points = constellation(modulation).points.astype(np.complex64)
    symbols = indices if callable(indices) else repeated(indices)
    waveform = shaped(lambda first, count: points[symbols(first, count)], samples_per_symbol, pulse)
    return in_segments(waveform, _SEGMENT)


def shaped(symbols: Endless, samples_per_symbol: float, pulse: str | ArrayLike | Pulse) -> Endless:
    """Complex symbols through the pulse, less any part of it beyond half the sample rate."""
    return interpolated(symbols, *_band_limited(pulse, samples_per_symbol), 1 / samples_per_symbol)


def matched(samples: Endless, samples_per_symbol: float, pulse: str | ArrayLike | Pulse) -> Endless:
    """The matched filter's output at each symbol's peak: the inverse of `shaped`, for `rrc`."""
    spectrum, reach = _band_limited(pulse, samples_per_symbol)
    return interpolated(
        samples,
        lambda frequency: spectrum(frequency * samples_per_symbol).conj(),
        8 * math.ceil(reach * samples_per_symbol / 8),
        samples_per_symbol,
    )


def _band_limited(pulse: str | ArrayLike | Pulse, rate: float) -> tuple[Spectrum, int]:
    """The spectrum within half the sample rate, of unit energy; and the pulse's reach."""
    shape = make_pulse(pulse, real_number("samples_per_symbol (--oversampling)", rate, 1, 1e9))
    reach = 8 / max(shape.roll_off, 8 / _MAX_REACH)
    if shape.taps is not None:
        reach += len(shape.taps) / shape.samples_per_symbol

    def in_band(frequency: NDArray[np.float64]) -> NDArray[np.complex128]:
        spectrum = np.zeros(len(frequency), complex)
        inside = np.abs(frequency) <= rate / 2
        spectrum[inside] = shape.spectrum(frequency[inside])
        spectrum[np.abs(frequency) == rate / 2] /= 2  # both ends of the band alias to one bin
        return spectrum / np.sqrt(np.vdot(spectrum, spectrum).real * frequency[1])

    return in_band, 8 * max(math.ceil(reach / 8), 2)


def periodic_waveform(indices: ArrayLike, link: Link) -> NDArray[np.float64]:
    """One period of the waveform of symbols that repeat for ever; no pulse is truncated.

    Time runs along the first axis, and symbol m peaks at sample m·OF.

    >>> link = Link(alphabet=[-1, 1], oversampling=2)
    >>> periodic_waveform([0, 1, 1], link)[::2].round(9)
    array([-1.,  1.,  1.])
    """
    levels = np.array(link.alphabet)[np.asarray(indices)].T
    symbols = levels.shape[-1]
    pulse = sampled_spectrum(symbols, link.oversampling, link.roll_off)
    spectrum = np.fft.fft(levels).take(np.arange(len(pulse)), axis=-1, mode="wrap") * pulse
    return np.ascontiguousarray(np.fft.irfft(spectrum, symbols * link.oversampling).T)


def standard_waveform(link: Link) -> NDArray[np.float64]:
    """One period of the noiseless test signal, shaped (samples, rails)."""
    return periodic_waveform(standard_pattern(link).indices, link)
