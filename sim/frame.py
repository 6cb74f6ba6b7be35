"""The public part of the test signal: its frame layout and preamble.

A receiver may use all of this. The payload is in `rxapp.sim.pattern`, which no detector imports.
"""

import numpy as np
from numpy.typing import NDArray

FRAME_SYMBOLS = 512
PREAMBLE_SYMBOLS = 32
PAYLOAD_SYMBOLS = FRAME_SYMBOLS - PREAMBLE_SYMBOLS

# In eighths of the alphabet, for I and Q. Each digit occurs four times, so that the preamble has
# the payload's power; the order keeps auto- and cross-correlation low.
_PREAMBLE_EIGHTHS = ("65130042037572734645601345712162", "62457350760734176212330445620151")


def preamble_indices(alphabet_size: int, rails: int = 1) -> NDArray[np.uint8]:
    """The alphabet indices that open every frame, shaped (symbols, rails)."""
    eighths = np.array([[int(digit) for digit in rail] for rail in _PREAMBLE_EIGHTHS[:rails]])
    return ((2 * eighths.T + 1) * alphabet_size // 16).astype(np.uint8)


def symbols_holding(payload_symbols: int) -> int:
    """The length of a stretch that holds this much payload wherever it starts.

    >>> symbols_holding(480), symbols_holding(481)
    (512, 545)
    """
    return payload_symbols + PREAMBLE_SYMBOLS * -(-payload_symbols // PAYLOAD_SYMBOLS)
