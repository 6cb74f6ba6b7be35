"""The recent samples of a stream, which the receiver can go back to."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rxapp.receiver.backlog import Backlog
from rxapp.sim.core.arrays import runs


class SampleHistory:
    """Samples by their index in the stream, in single precision, and the untrusted gaps."""

    def __init__(self, real: bool) -> None:
        self.closed = False
        self.dtype = np.dtype(np.float32 if real else np.complex64)
        self._samples = Backlog()
        self._gaps = np.empty((0, 2), np.intp)

    @property
    def start(self) -> int:
        """The index of the oldest sample at hand."""
        return self._samples.start

    @property
    def end(self) -> int:
        """The index of the next sample to come."""
        return self._samples.end

    def append(self, samples: NDArray[Any], trusted: NDArray[np.bool_] | bool) -> None:
        """Add the next samples. They are not copied, so they must not change."""
        if len(samples) and not (trusted is True or np.all(trusted)):
            gaps = self.end + runs(~np.broadcast_to(trusted, len(samples)))
            if len(self._gaps) and self._gaps[-1, 1] == gaps[0, 0]:
                gaps[0, 0], self._gaps = self._gaps[-1, 0], self._gaps[:-1]
            self._gaps = np.vstack([self._gaps[self._gaps[:, 1] > self.start], gaps])
        self._samples.append(np.ascontiguousarray(samples, self.dtype))

    def forget(self, before: float) -> None:
        """The samples before this index will not be asked for again."""
        self._samples.forget(math.floor(before))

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
        """Samples that are at hand, which the caller must not change."""
        return self._samples.view(start, stop) if start < stop else np.empty(0, self.dtype)

    def read(self, start: int, stop: int, filling: complex) -> NDArray[Any]:
        """These samples, with `filling` for any that are untrusted or outside the stream."""
        if self.is_whole(start, stop):
            return self.view(start, stop)
        samples = np.full(stop - start, self.cast(filling))
        first, last = max(start, self.start), min(stop, self.end)
        if first < last:
            samples[first - start : last - start] = self.view(first, last)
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
        return np.complex64(value) if self.dtype.kind == "c" else np.float32(value.real)
