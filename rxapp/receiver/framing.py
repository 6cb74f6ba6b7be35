"""Finding a known preamble that opens every frame."""

import numpy as np
from scipy import fft

from rxapp.receiver.slicer import Symbols


def preamble_gains(symbols: Symbols, preamble: Symbols, frame_symbols: int) -> Symbols:
    """The preamble's least-squares gain at each place in the frame, whatever the DC level.

    The mean of the whole frames keeps the preamble, and averages the payload away.

    >>> preamble_gains(np.tile([0, 2j, -2j, 0], 3), np.array([1, -1]), 4).round(6)[1].imag
    np.float32(2.0)
    """
    whole = len(symbols) // frame_symbols * frame_symbols
    frame, template = symbols[:whole].reshape(-1, frame_symbols).mean(0), preamble - preamble.mean()
    correlation = fft.ifft(fft.fft(frame) * fft.fft(template, frame_symbols).conj())
    return (correlation / np.vdot(template, template)).astype(np.complex64)
