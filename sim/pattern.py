"""The symbols that were sent. Only transmitters and the monitor may know them."""

import hashlib
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from rxapp.sim.constellation import Constellation
from rxapp.sim.frame import FRAME_SYMBOLS, PAYLOAD_SYMBOLS, PREAMBLE_SYMBOLS, preamble_indices
from rxapp.sim.link import Link

PATTERN_VERSION = 1
FRAMES_PER_PERIOD = 32
PERIOD_SYMBOLS = FRAMES_PER_PERIOD * FRAME_SYMBOLS


@dataclass(frozen=True, eq=False)
class Pattern:
    """One period of a repeating symbol sequence."""

    indices: NDArray[np.uint8]
    """Alphabet indices, shaped (symbols, rails)."""
    is_payload: NDArray[np.bool_]
    """Which symbols count towards the SER; a preamble does not."""
    first_pass: int | None = None
    """If it is bits that repeat until they fill a last symbol: the whole symbols in one pass."""

    def __len__(self) -> int:
        return len(self.indices)


def standard_pattern(link: Link) -> Pattern:
    """The test signal's symbols: 32 frames, each of a preamble and a payload.

    Rail r's payload is the SHAKE-128 output (FIPS 202) for the text `rxapp payload r`, read as
    big-endian 16-bit words w. A word becomes the index ⌊w·M/65536⌋ in an alphabet of size M.
    """
    size = len(link.alphabet)
    frames = np.empty((FRAMES_PER_PERIOD, FRAME_SYMBOLS, link.rails), np.uint8)
    frames[:, :PREAMBLE_SYMBOLS] = preamble_indices(size, link.rails)
    for rail in range(link.rails):
        payload = _drawn(f"rxapp payload {rail}", FRAMES_PER_PERIOD * PAYLOAD_SYMBOLS, size)
        frames[:, PREAMBLE_SYMBOLS:, rail] = payload.reshape(FRAMES_PER_PERIOD, -1)
    is_payload = np.arange(PERIOD_SYMBOLS) % FRAME_SYMBOLS >= PREAMBLE_SYMBOLS
    return Pattern(frames.reshape(PERIOD_SYMBOLS, link.rails), is_payload)


def modulation_pattern(points: Constellation) -> Pattern:
    """The symbols that are sent with --modulation: all payload, drawn as a rail's are.

    The text for SHAKE-128 is `rxapp payload`.
    """
    indices = _drawn("rxapp payload", PERIOD_SYMBOLS, len(points))
    return Pattern(indices[:, None], np.ones(PERIOD_SYMBOLS, bool))


def _drawn(text: str, count: int, size: int) -> NDArray[np.uint8]:
    words = np.frombuffer(hashlib.shake_128(text.encode()).digest(2 * count), ">u2")
    return (words.astype(np.int64) * size >> 16).astype(np.uint8)
