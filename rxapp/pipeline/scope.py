"""The detector's glimpse of the waveform and its spectrum, small enough to send as JSON."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Scope = dict[str, list[float]]
"""`folded` and `unfolded` samples of the first rail, and the spectra `folded_db`, `unfolded_db`.

`decimation` holds one number, if the detector kept only one sample in so many.
"""

MAX_SCOPE_VALUES = 512
_SYMBOLS_SHOWN = 16
_FEWEST_SAMPLES = 128
_BINS = 256
_MOST_SAMPLES = 16 * _BINS


def scope_of(per_symbol: float, **signals: NDArray[Any]) -> Scope:
    """The start of each signal, and its spectrum: from -1/2 of the sample rate, or 0 if real."""
    shown = int(np.clip(_SYMBOLS_SHOWN * per_symbol, _FEWEST_SAMPLES, MAX_SCOPE_VALUES))
    scope = {}
    for name, samples in signals.items():
        if np.isfinite(samples := samples[:_MOST_SAMPLES]).all():
            scope[name] = [float(f"{value:.5g}") for value in samples[:shown].real.tolist()]
            if len(samples) >= 2 * _BINS:
                scope[f"{name}_db"] = _spectrum_db(samples).round(1).tolist()
    return scope


def _spectrum_db(samples: NDArray[Any]) -> NDArray[np.float64]:
    """Welch's estimate, with a window whose leakage lies below any blocker's range."""
    is_complex = np.iscomplexobj(samples)
    size = _BINS if is_complex else 2 * _BINS
    window = np.kaiser(size, 14)
    stretches = np.lib.stride_tricks.sliding_window_view(samples, size)[:: size // 4]
    power = np.mean(np.abs(np.fft.fft(stretches * window)) ** 2, axis=0) / (window @ window)
    return 10 * np.log10((np.fft.fftshift(power) if is_complex else power[:_BINS]) + 1e-300)
