"""What detectors return, and what the pipeline asks of one that works through a stream."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from rxapp.sim.core.stream import Block, Stage, Status


@dataclass(frozen=True, eq=False)
class Detection:
    """Decisions, one a symbol; on an I/Q link each array has a column a rail."""

    indices: NDArray[np.int16]
    """Each symbol's index in the ascending alphabet."""
    erased: NDArray[np.bool_]
    """True where the detector does not trust its answer."""
    soft: NDArray[np.float32]
    """Each symbol's estimate before slicing, in the alphabet's units."""

    @classmethod
    def empty(cls, *shape: int) -> "Detection":
        """Arrays to fill in, with nothing erased."""
        return cls(np.empty(shape, np.int16), np.zeros(shape, bool), np.empty(shape, np.float32))

    def __len__(self) -> int:
        return len(self.indices)

    def __getitem__(self, symbols: slice | tuple[slice, int | None]) -> "Detection":
        return Detection(self.indices[symbols], self.erased[symbols], self.soft[symbols])

    def fill(self, other: "Detection") -> None:
        """Copy decisions of the same shape into these arrays."""
        self.indices[:], self.erased[:], self.soft[:] = other.indices, other.erased, other.soft


@dataclass(frozen=True, eq=False)
class Decided:
    """Consecutive symbols of a stream."""

    index: int
    """The number of the first symbol. It jumps where samples were lost."""
    detection: Detection
    """Shaped (symbols, rails); the adaptive receiver has one column, and I and Q for `soft`."""
    realign: bool = False
    """Whether an unknown number of symbols went missing just before these."""
    status: Status = field(default_factory=dict)
    """Readings for the monitor."""
    relock: bool = False
    """Whether the receiver locked anew here, so that the rotation or the count may have changed."""

    def part(self, start: int, stop: int) -> "Decided":
        """Some of the symbols. What came before the first belongs to the first part alone."""
        realign, relock = self.realign and not start, self.relock and not start
        return Decided(self.index + start, self.detection[start:stop], realign, self.status, relock)


class Recent(NamedTuple):
    """For the plot, as a detector's `recent`: its latest readings, and what they unfold to."""

    folded: NDArray[Any]
    unfolded: NDArray[Any]
    decimation: int = 1


StreamDetector = Stage[Block, list[Decided]]
"""Turns a stream's blocks into decisions."""
