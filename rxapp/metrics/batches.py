"""Error counts over a run of any length, in bounded memory."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

_CAPACITY = 128


class Batches:
    """Sums consecutive windows into batches, whose length doubles whenever they fill up."""

    def __init__(self, kind: type = np.int64) -> None:
        self._counts: NDArray[Any] = np.zeros((2, _CAPACITY), kind)
        self._windows = 0
        self._windows_a_batch = 1

    @property
    def errors(self) -> NDArray[Any]:
        """The errors in each batch so far."""
        return self._counts[0, : -(-self._windows // self._windows_a_batch)]

    @property
    def symbols(self) -> NDArray[Any]:
        """The symbols compared in each batch so far."""
        return self._counts[1, : len(self.errors)]

    def add(self, errors: NDArray[Any], symbols: NDArray[Any]) -> None:
        """Append windows, given the counts of each."""
        numbers = np.arange(self._windows, self._windows + len(errors))
        self._windows += len(errors)
        while self._windows > _CAPACITY * self._windows_a_batch:
            pairs = self._counts.reshape(2, -1, 2).sum(axis=2)
            self._counts = np.hstack([pairs, np.zeros_like(pairs)])
            self._windows_a_batch *= 2
        for row, counts in zip(self._counts, (errors, symbols), strict=True):
            np.add.at(row, numbers // self._windows_a_batch, counts.astype(row.dtype))
