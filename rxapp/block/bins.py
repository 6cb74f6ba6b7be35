"""The quantiser's true likelihood: the signal passes through every sample's bin.

The tree takes the quantiser's error for white and Gaussian. With the samples known on both sides,
the bins say much more: whether any band-limited signal fits a track, and where that signal runs.
"""

from functools import lru_cache

import numpy as np
from numpy.typing import NDArray
from scipy.fft import irfft, next_fast_len, rfft
from scipy.special import log_ndtr

from rxapp.detectors.linear import stationary_covariance
from rxapp.sim.core.jit import Floats
from rxapp.sim.link import Link

_REACH_SYMBOLS = 12
_GRID = np.linspace(-2, 2, 1025)


class Bins:
    """Works on the residual r, in bins: the samples less the signal. H is a linear smoother."""

    def __init__(self, link: Link) -> None:
        self.reach = _REACH_SYMBOLS * link.oversampling
        """Within this many samples of an end, nothing is tested or changed."""
        self._per_wrap = 2**link.bits
        covariance = stationary_covariance(link, 2 * self.reach + 1)
        white = link.quantisation_variance * np.eye(len(covariance))
        self._smoother = np.linalg.solve(covariance + white, covariance[self.reach])
        self._response = lru_cache(maxsize=4)(self._transform)
        # The bin's edges are blurred by what is still unknown of the signal.
        blur = max(0.38 / np.sqrt(link.oversampling), 0.07)
        cost = -log_ndtr((0.5 - _GRID) / blur) - log_ndtr((0.5 + _GRID) / blur)
        self._pulls = np.clip(min(3 * blur**2, 1 / 12) * np.gradient(cost, _GRID), -1, 1)

    def snap(self, unfolded: Floats) -> None:
        """Give each sample the wrap nearest to the smoothed track."""
        unfolded -= np.rint(self._residual(unfolded) / self._per_wrap)

    def violation(self, unfolded: Floats) -> Floats:
        """How far outside each bin, squared, the best-fitting signal stays; 0 on a true track.

        The fit is Nesterov's descent on the sum of these squares, through H to stay in band.
        """
        residual = self._residual(unfolded)
        change = np.zeros_like(residual)
        for _ in range(16):
            change *= 0.8
            change -= 2.5 * self._smooth(_outside(residual + change))
            residual += change
        return _outside(residual) ** 2

    def refine(self, unfolded: Floats) -> None:
        """Move the samples so that a linear filter gives the likeliest signal.

        With ψ the slope of the blurred bin's cost, that signal has r = r₀ - H·(ψ(r) - r).
        """
        residual = linear = self._residual(unfolded)
        change = np.zeros_like(linear)
        for _ in range(5):
            change /= 2
            change += linear - self._smooth(self._pull(residual) - residual) - residual
            residual = residual + change
        unfolded += (self._pull(residual) - residual) / self._per_wrap

    def _residual(self, unfolded: Floats) -> Floats:
        residual = (unfolded - self._smooth(unfolded)) * self._per_wrap
        residual[: self.reach] = residual[-self.reach :] = 0
        return residual

    def _pull(self, residual: Floats) -> Floats:
        places = (residual - float(_GRID[0])) / float(_GRID[1] - _GRID[0]) + 0.5
        return self._pulls.take(places.astype(np.intp), mode="clip").astype(np.float32)

    def _smooth(self, values: Floats) -> Floats:
        size = next_fast_len(len(values) + 2 * self.reach, real=True)
        return irfft(rfft(values, size) * self._response(size), size)[self.reach :][: len(values)]

    def _transform(self, size: int) -> NDArray[np.complex64]:
        return rfft(self._smoother, size).astype(np.complex64)


def _outside(residual: Floats) -> Floats:
    return residual - np.clip(residual, -0.5, 0.5)
