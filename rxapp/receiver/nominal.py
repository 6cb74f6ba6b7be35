"""What the receiver is told of a signal."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from rxapp.receiver.slicer import Slicer
from rxapp.sim.pulse import Pulse

RATE_TOLERANCE = 0.02
"""How far the symbol rate may be off, as a share of it."""
CARRIER_TOLERANCE = 1 / 3
"""How far the carrier is sought to either side, in symbol rates."""


@dataclass(frozen=True, eq=False)
class Preamble:
    """Known symbols, on the constellation's scale, that open each frame of `every` symbols."""

    symbols: NDArray[np.float64]
    every: int


@dataclass(frozen=True, eq=False)
class Nominal:
    """The modulation and the pulse, and rough values of the symbol rate and the carrier."""

    slicer: Slicer
    pulse: Pulse
    samples_per_symbol: float
    carrier: float
    """In cycles a sample."""
    real_samples: bool
    preamble: Preamble | None = None
    """An aid for a signal on one rail. It gives the clock and the polarity, and proves a lock."""

    @property
    def real_baseband(self) -> bool:
        """Whether the signal has one rail, and so no carrier to find."""
        return self.real_samples and not self.carrier
