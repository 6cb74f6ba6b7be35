"""The readings that wait to be unfolded."""

import numpy as np

from rxapp.receiver.unfold.spectrum import Signal


class Backlog:
    """A queue of blocks, from which a window is copied only if it spans several."""

    def __init__(self) -> None:
        self._blocks: list[Signal] = []
        self._held = 0

    def __len__(self) -> int:
        return self._held

    def append(self, readings: Signal) -> None:
        """Borrow these, until `keep` is called."""
        self._blocks.append(readings)
        self._held += len(readings)

    def keep(self) -> None:
        """Copy what is left of the last block, since its owner may reuse the array."""
        if self._blocks:
            self._blocks[-1] = self._blocks[-1].copy()

    def head(self, count: int) -> Signal:
        """The first `count` readings, or all if there are fewer."""
        if len(self._blocks[0]) >= count:
            return self._blocks[0][:count]
        parts = []
        for block in self._blocks:
            parts.append(block[:count])
            count -= len(parts[-1])
        return np.concatenate(parts)

    def drop(self, count: int) -> None:
        """Forget the first `count`."""
        self._held -= count
        while count and count >= len(self._blocks[0]):
            count -= len(self._blocks.pop(0))
        if count:
            self._blocks[0] = self._blocks[0][count:]
