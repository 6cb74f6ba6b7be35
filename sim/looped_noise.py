"""Noise for a waveform that a generator plays in a loop."""

import numpy as np
from numpy.typing import NDArray

from rxapp.sim.link import Link
from rxapp.sim.pulse import sampled_spectrum


def looped_noise(symbols: int, link: Link, seed: int) -> NDArray[np.float64]:
    """One period of the link's noise, shaped (samples, rails). Its end joins on to its start.

    >>> round(float(looped_noise(16384, Link(sigma=2.0), seed=0).std()), 1)
    2.0
    """
    white = np.random.default_rng(seed).normal(
        0, link.sigma, (link.rails, symbols * link.oversampling)
    )
    shape = np.sqrt(sampled_spectrum(symbols, link.oversampling, link.roll_off))
    return np.fft.irfft(np.fft.rfft(white) * shape, white.shape[1]).T
