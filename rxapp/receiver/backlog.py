"""A stream's recent samples, kept in the blocks that they came in."""

from bisect import bisect_right
from typing import Any

import numpy as np
from numpy.typing import NDArray


class Backlog:
    """Samples by their index in the stream. A stretch is copied only if it spans several blocks.

    >>> backlog = Backlog()
    >>> backlog.append(np.arange(3)); backlog.append(np.arange(3, 7)); backlog.forget(2)
    >>> len(backlog), backlog.view(2, 5)
    (5, array([2, 3, 4]))
    """

    def __init__(self) -> None:
        self.start = self.end = 0
        self._blocks: list[NDArray[Any]] = []
        self._starts: list[int] = []

    def __len__(self) -> int:
        return self.end - self.start

    def append(self, samples: NDArray[Any]) -> None:
        """Hold these, without a copy."""
        if len(samples):
            self._blocks.append(samples)
            self._starts.append(self.end)
            self.end += len(samples)

    def copy_last(self) -> None:
        """Copy what is left of the last block, so that its owner may reuse the array."""
        if self._blocks:
            first = max(self._starts[-1], self.start)
            self._blocks[-1], self._starts[-1] = self.view(first, self.end).copy(), first

    def view(self, start: int, stop: int) -> NDArray[Any]:
        """The samples from `start`, which must be held, up to `stop` or the end."""
        first = bisect_right(self._starts, start) - 1
        last = max(bisect_right(self._starts, stop - 1), first + 1)
        spanned = zip(self._starts[first:last], self._blocks[first:last], strict=True)
        parts = [block[max(start - at, 0) : max(stop - at, 0)] for at, block in spanned]
        return parts[0] if len(parts) == 1 else np.concatenate(parts)

    def forget(self, before: int) -> None:
        """The samples before this index will not be asked for again."""
        self.start = max(self.start, min(before, self.end))
        spent = max(bisect_right(self._starts, self.start) - 1, 0)
        del self._blocks[:spent], self._starts[:spent]
