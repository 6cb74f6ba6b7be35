"""Symbols to waveforms, as the converter sees them: after the matched filter."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from rxapp.sim.link import Link
from rxapp.sim.pattern import standard_pattern
from rxapp.sim.pulse import sampled_spectrum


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
