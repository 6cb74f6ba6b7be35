"""A finite run of symbols with silence around it, as in the paper."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from rxapp.sim.link import Link
from rxapp.sim.pulse import raised_cosine


def burst_window(symbols: int, oversampling: int, padding: int = 0) -> tuple[int, int]:
    """The number of samples in a burst's record, and the one at which its first symbol peaks.

    The paper's window is every sample strictly inside (-1, Ns). `padding` adds that many symbol
    periods on each side.

    >>> burst_window(4, oversampling=2)
    (9, 1)
    """
    return (symbols + 1 + 2 * padding) * oversampling - 1, (1 + padding) * oversampling - 1


class BurstShaper:
    """Multiplies by the paper's H, by FFT. No pulse is truncated."""

    def __init__(self, link: Link, symbols: int, samples: int, first_symbol_at: int) -> None:
        self._oversampling = link.oversampling
        reach = (symbols - 1) * link.oversampling
        self._record = slice(reach, reach + samples)
        self._size = 1 << (reach + samples).bit_length()
        times = (np.arange(-reach, samples) - first_symbol_at) / link.oversampling
        self._pulse = np.fft.rfft(raised_cosine(times, link.roll_off), self._size)

    def waveform(self, levels: ArrayLike) -> NDArray[np.float64]:
        """The samples of the symbols `levels`. Time runs along the last axis.

        >>> BurstShaper(Link(oversampling=2), 2, 3, 0).waveform([1.0, 2.0]).round(3)
        array([1.  , 1.91, 2.  ])
        """
        levels = np.asarray(levels, dtype=float)
        train = np.zeros((*levels.shape[:-1], levels.shape[-1] * self._oversampling))
        train[..., :: self._oversampling] = levels
        spectrum = np.fft.rfft(train, self._size) * self._pulse
        return np.fft.irfft(spectrum, self._size)[..., self._record]
