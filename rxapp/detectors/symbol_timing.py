"""Where the symbols lie among the samples."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray


@dataclass(frozen=True)
class SymbolTiming:
    """Symbol m peaks at sample `first_symbol_at + m * oversampling`, for m below `symbols`."""

    first_symbol_at: int
    oversampling: int
    symbols: int
    is_burst: bool
    """Whether silence surrounds these symbols, and not more of an endless stream."""

    @property
    def peaks(self) -> NDArray[np.intp]:
        """The sample at which each symbol peaks."""
        return self.first_symbol_at + self.oversampling * np.arange(self.symbols)

    def times(self, samples: int) -> NDArray[np.float64]:
        """The time of each sample, in symbol periods after the first symbol's peak.

        >>> SymbolTiming(1, 2, symbols=2, is_burst=True).times(5)
        array([-0.5,  0. ,  0.5,  1. ,  1.5])
        """
        return (np.arange(samples) - self.first_symbol_at) / self.oversampling
