"""Cuts a stream into overlapping windows by position alone, so that arrival has no say."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray


class Window(NamedTuple):
    """A stretch of the stream, with its margins."""

    position: int
    """Of the first of its own samples, counted from the last flush."""
    samples: NDArray[Any]
    own: slice
    """The samples that belong to this window and to no other."""
    is_last: bool = False


class Cutter:
    """Windows of `hop` samples from position `start` on, with up to `before` and `after` more.

    Time runs along the first axis. A window may be a view of a pushed block.

    >>> cutter = Cutter(hop=3, before=1, after=1)
    >>> [window.samples.tolist() for window in cutter.push(np.arange(9)) + cutter.flush()]
    [[0, 1, 2, 3], [2, 3, 4, 5, 6], [5, 6, 7, 8]]
    """

    def __init__(self, hop: int, before: int = 0, after: int = 0, start: int = 0) -> None:
        self._hop, self._before, self._after, self._start = hop, before, after, start
        self._restart()

    def push(self, block: NDArray[Any]) -> list[Window]:
        """The windows that this block completes."""
        if len(block):
            self._held.append(block)
            self._end += len(block)
        windows = []
        while self._next + self._hop + self._after <= self._end:
            windows.append(self._take(self._hop, is_last=False))
        return windows

    def flush(self) -> list[Window]:
        """One window that owns all the rest, if there is any; it may be longer than `hop`."""
        left = self._end - self._next
        windows = [self._take(left, is_last=True)] if left > 0 else []
        self._restart()
        return windows

    def _restart(self) -> None:
        self._held: list[NDArray[Any]] = []
        self._first = self._end = 0  # the positions of the samples held
        self._next = self._start

    def _take(self, count: int, is_last: bool) -> Window:
        held = np.concatenate(self._held) if len(self._held) > 1 else self._held[0]
        position, self._next = self._next, self._next + count
        lead = min(self._before, position)
        held = held[position - lead - self._first :]
        self._first = max(self._next - self._before, 0)
        self._held = [held[self._first - (position - lead) :]]
        own = slice(lead, lead + count)
        return Window(position, held[: own.stop + self._after], own, is_last)
