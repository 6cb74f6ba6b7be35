"""The recent samples of a stream, which the receiver can go back to."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rxapp.sim.core.arrays import runs


class SampleHistory:
    """Samples by their index in the stream, in single precision, and the untrusted gaps."""

    def __init__(self, real: bool) -> None:
        self.start = self.end = 0
        self.closed = False
        self._samples = np.empty(0, np.float32 if real else np.complex64)
        self._gaps = np.empty((0, 2), np.intp)
        self._origin = 0

    def append(self, samples: NDArray[Any], trusted: NDArray[np.bool_] | bool) -> None:
        """Add the next samples."""
        if self.end + len(samples) - self._origin > len(self._samples):
            self._make_room(len(samples))
        place = self._slice(self.end, self.end + len(samples))
        self._samples[place] = samples
        if len(samples) and not (trusted is True or np.all(trusted)):
            gaps = self.end + runs(~np.broadcast_to(trusted, len(samples)))
            if len(self._gaps) and self._gaps[-1, 1] == gaps[0, 0]:
                gaps[0, 0], self._gaps = self._gaps[-1, 0], self._gaps[:-1]
            self._gaps = np.vstack([self._gaps[self._gaps[:, 1] > self.start], gaps])
        self.end += len(samples)

    def forget(self, before: float) -> None:
        """The samples before this index will not be asked for again."""
        self.start = max(self.start, min(math.floor(before), self.end))
        if self.start - self._origin > self.end - self.start:  # now there is little to move
            self._make_room(0)

    def has(self, stop: float) -> bool:
        """Whether all that will ever be known of the samples before `stop` is known."""
        return self.closed or stop + 2 <= self.end

    def gaps(self, start: int, stop: int) -> NDArray[np.intp]:
        """The untrusted stretches within this range, as rows of (start, stop)."""
        start = max(start, self.start)
        if not len(self._gaps):
            return self._gaps
        return self._gaps[(self._gaps[:, 1] > start) & (self._gaps[:, 0] < stop)].clip(start, stop)

    def is_whole(self, start: int, stop: int) -> bool:
        """Whether all these samples are at hand, and trusted."""
        return self.start <= start and stop <= self.end and not len(self.gaps(start, stop))

    def view(self, start: int, stop: int) -> NDArray[Any]:
        """Samples that are at hand, without a copy."""
        return self._samples[self._slice(start, stop)]

    def read(self, start: int, stop: int, filling: complex) -> NDArray[Any]:
        """These samples, with `filling` for any that are untrusted or outside the stream."""
        if self.is_whole(start, stop):
            return self.view(start, stop)
        samples = np.full(stop - start, self.cast(filling))
        first, last = max(start, self.start), min(stop, self.end)
        if first < last:
            samples[first - start : last - start] = self._samples[self._slice(first, last)]
        for first, last in np.maximum(self.gaps(start, stop) - start, 0):
            samples[first:last] = self.cast(filling)
        return samples

    def mean(self, start: int, stop: int) -> complex:
        """The DC level, under a window that keeps a strong blocker from leaking into it."""
        samples = self.read(start, stop, math.nan)
        weights = np.sin(np.linspace(0.01, np.pi - 0.01, len(samples), dtype=np.float32)) ** 2
        known = ~np.isnan(samples)
        return complex(np.average(samples[known], weights=weights[known])) if known.any() else 0

    def cast(self, value: complex) -> Any:
        """A value in the samples' type."""
        return np.complex64(value) if self._samples.dtype.kind == "c" else np.float32(value.real)

    def _slice(self, start: int, stop: int) -> slice:
        return slice(start - self._origin, max(start, stop) - self._origin)

    def _make_room(self, count: int) -> None:
        kept, size = self._slice(self.start, self.end), self.end - self.start
        samples = self._samples[kept]
        if 2 * (size + count) > len(self._samples):
            self._samples = np.empty(3 * (size + count), samples.dtype)
        self._samples[:size], self._origin = samples, self.start
