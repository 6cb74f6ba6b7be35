"""How a link's test signal is transmitted. All of it is public, and none of it depends on OF.

The band lies to one side of the carrier. DC, oscillator leakage and the I/Q image then fall
outside it, and the radio's quadrature tracking never sees a real-only signal. A pilot tone stands
on each side of the band. Frequencies here are in cycles a symbol, from the band's centre.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from rxapp.sim.frame import FRAME_SYMBOLS, preamble_indices
from rxapp.sim.link import Link
from rxapp.sim.pulse import raised_cosine_spectrum

AIR_VERSION = 1
FULL_SCALE = 2048
"""Of the 12-bit converters."""
CENTRE_CYCLES_PER_SAMPLE = 7 / 32
PILOT_POWER = 0.1
"""Each pilot's, over the signal's."""

_PILOT_GUARD = 1 / 16
_PILOT_PERIOD_FRAMES = 32
# In 32nds of a turn a frame. Whatever whole number of frames is lost, one pilot jumps by an
# eighth of a turn or more, unless the loss is a whole period and so leaves no seam.
_PILOT_TURNS = (1, 7)
_SHARPEST_EDGE = 0.03


@dataclass(frozen=True)
class AirFormat:
    """The radio-level layout of a link's signal."""

    link: Link

    @property
    def samples_per_symbol(self) -> int:
        """At the radio. A wide pulse needs more, to fit beside DC."""
        return 4 if self.link.roll_off <= 0.35 else 8

    @property
    def frame_samples(self) -> int:
        """A frame's length at the radio."""
        return FRAME_SYMBOLS * self.samples_per_symbol

    @property
    def band_edge(self) -> float:
        """Where the receive filter has closed."""
        roll_off = self.link.roll_off
        return (1 + roll_off) / 2 + (_SHARPEST_EDGE if roll_off < _SHARPEST_EDGE else 0)

    @property
    def pilots(self) -> NDArray[np.float64]:
        """The lower and the upper pilot's frequency."""
        whole = math.ceil(((1 + self.link.roll_off) / 2 + _PILOT_GUARD) * FRAME_SYMBOLS)
        turns = np.array([-whole, whole]) + np.array(_PILOT_TURNS) / _PILOT_PERIOD_FRAMES
        return turns / FRAME_SYMBOLS

    @property
    def preamble(self) -> NDArray[np.complex128]:
        """The symbols that open each frame."""
        return self.levels(preamble_indices(len(self.link.alphabet), self.link.rails))

    def levels(self, indices: NDArray[np.uint8]) -> NDArray[np.complex128]:
        """Complex symbols from alphabet indices shaped (symbols, rails)."""
        return np.array(self.link.alphabet)[indices] @ np.array([1, 1j])[: self.link.rails]

    def receive_filter(self, frequency: ArrayLike) -> NDArray[np.float64]:
        """The matched filter.

        No filter of finite length has a sinc's edge. For so sharp a pulse it is flat across the
        band and closes just outside, which lets in 2 % more noise.
        """
        roll_off = self.link.roll_off
        if roll_off >= _SHARPEST_EDGE:
            return np.sqrt(raised_cosine_spectrum(frequency, roll_off))
        inside = np.clip((self.band_edge - np.abs(frequency)) / _SHARPEST_EDGE, 0, 1)
        return np.sin(np.pi / 2 * inside) ** 2

    def transmit_filter(self, frequency: ArrayLike) -> NDArray[np.float64]:
        """What makes a raised cosine together with `receive_filter`."""
        whole = raised_cosine_spectrum(frequency, self.link.roll_off)
        return np.sqrt(whole) if self.link.roll_off >= _SHARPEST_EDGE else whole
