"""Where a signal's power lies, for a user whose nominal values gave no lock."""

from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray
from scipy import fft

from rxapp.receiver.nominal import Nominal

_SEGMENT_SYMBOLS = 32
_MOST_SEGMENTS = 128
_OVER_NOISE = 4


def survey(samples: NDArray[Any], nominal: Nominal) -> str:
    """A sentence on the strongest band, if it is not where the signal should be; or nothing."""
    per_symbol = nominal.samples_per_symbol
    size = fft.next_fast_len(round(_SEGMENT_SYMBOLS * per_symbol))
    hop = max(size // 2, len(samples) // _MOST_SEGMENTS)
    segments = sliding_window_view(samples, size)[::hop] * np.hanning(size)
    density = (np.abs(fft.fft(segments)) ** 2).mean(axis=0)
    top = int(density[: size // 2 if nominal.real_samples else size].argmax())
    density = np.roll(density, size // 2 - top)
    density = np.convolve(density, np.ones(3) / 3, "same")
    level = np.median(density[density >= density.max() / 2.5])
    if level <= _OVER_NOISE * np.quantile(density, 0.1):
        return "No band stands out of the noise."
    outside = np.flatnonzero(np.r_[True, density < level / 2, True]) - 1
    low, high = outside[outside < size // 2][-1], outside[outside > size // 2][0]
    centre = (((low + high) / 2 + top - size // 2) / size + 0.5) % 1 - 0.5
    pulse = np.abs(nominal.pulse.spectrum(np.linspace(-1, 1, 201))) ** 2
    width = (high - low - 1) / size * per_symbol / (2 * np.mean(pulse > pulse.max() / 2.001))
    if abs(centre - nominal.carrier) * per_symbol < 0.15 and abs(width - 1) < 0.12:
        return ""
    finding = f"The strongest band is {width:.2f} symbol rates wide (--symbol-rate)"
    if nominal.preamble or abs(centre - nominal.carrier) * per_symbol < 0.15:
        return f"{finding}."
    return f"{finding}, and centred {centre * per_symbol:.2f} symbol rates from 0 Hz (--carrier)."
