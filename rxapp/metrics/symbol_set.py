"""What counting needs to know of the symbols: their bits, and what a receiver leaves open."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rxapp.sim.constellation import Constellation, constellation
from rxapp.sim.core.stream import StreamInfo

Symbols = NDArray[np.uint16]


@dataclass(frozen=True, eq=False)
class SymbolSet:
    """Symbols as single numbers; on two rails of L levels, I·L + Q."""

    levels: int
    """The indices that one column of decisions can hold."""
    labels: NDArray[np.uint8]
    """A row of Gray bits a symbol."""
    orientations: dict[str, Symbols]
    """For each way in which the constellation may arrive, the symbol sent for each decided."""

    @classmethod
    def of_stream(cls, info: StreamInfo) -> "SymbolSet":
        """The symbols that a stream's detector decides."""
        if info.signal:
            return cls.of_constellation(constellation(info.signal.modulation))
        return cls.of_rails(len(info.link.alphabet), info.link.rails)

    @classmethod
    def of_rails(cls, levels: int, rails: int) -> "SymbolSet":
        """A link's symbols, which arrive as they were sent."""
        labels = constellation(np.arange(levels)).labels
        if rails == 2:
            labels = np.hstack([labels.repeat(levels, axis=0), np.tile(labels, (levels, 1))])
        return cls(levels, labels, {"": np.arange(len(labels), dtype=np.uint16)})

    @classmethod
    def of_constellation(cls, points: Constellation) -> "SymbolSet":
        """Symbols that may arrive rotated, and with I and Q swapped.

        >>> list(SymbolSet.of_constellation(constellation("bpsk")).orientations)
        ['0°', '180°']
        """
        orientations = {}
        swapped = {"": points.points, ", I/Q swapped": 1j * points.points.conj()}
        for swap, heard in swapped.items():
            for turn in range(points.symmetry):
                sent = heard * np.exp(-2j * np.pi * turn / points.symmetry)
                if np.allclose(points.points[nearest := points.nearest(sent)], sent):
                    name = f"{360 * turn / points.symmetry:g}°{swap}"
                    orientations[name] = nearest.astype(np.uint16)
        return cls(len(points), points.labels, orientations)

    @property
    def bits(self) -> int:
        """Bits a symbol."""
        return self.labels.shape[1]

    def numbered(self, indices: NDArray[Any]) -> Symbols:
        """One number for each row of indices."""
        columns = indices.astype(np.uint16).T
        return columns[0] if len(columns) == 1 else columns[0] * np.uint16(self.levels) + columns[1]

    def from_bits(self, bits: NDArray[Any]) -> Symbols:
        """The symbols with these labels, most significant bit first. Every label must be in use."""
        weights = 1 << np.arange(self.bits, dtype=np.uint16)[::-1]
        symbols = np.argsort(self.labels @ weights).astype(np.uint16)
        return symbols[bits.reshape(-1, self.bits) @ weights]
