"""The quantiser's true likelihood: the signal passes through every sample's bin.

The tree takes the quantiser's error for white and Gaussian. With the samples known on both sides,
the bins say much more: whether any band-limited signal fits a path, and where that signal runs.
"""

import math

import numpy as np

from rxapp.detectors.linear import stationary_covariance
from rxapp.sim.core.jit import Floats, kernel
from rxapp.sim.core.vectors import LANES, load, loader, pointer, store
from rxapp.sim.link import Link

_REACH_SYMBOLS = 12
_GRID = np.linspace(-2, 2, 1025)
_OUTPUTS = 64  # at once: enough to keep the multipliers busy
_load_outputs = loader(_OUTPUTS)


class Bins:
    """Works on the residual r, in bins: the samples less the signal. H is a linear smoother."""

    def __init__(self, link: Link) -> None:
        self.reach = _REACH_SYMBOLS * link.oversampling
        """Within this many samples of an end, nothing is tested or changed."""
        self._per_wrap = 2**link.bits
        covariance = stationary_covariance(link, 2 * self.reach + 1)
        white = link.quantisation_variance * np.eye(len(covariance))
        taps = np.linalg.solve(covariance + white, covariance[self.reach])
        self._taps = np.pad(taps, (0, -len(taps) % LANES)).astype(np.float32)
        # The bin's edges are blurred by what is still unknown of the signal.
        blur = max(0.38 / np.sqrt(link.oversampling), 0.07)
        edge = -np.log([math.erfc((r - 0.5) / (blur * math.sqrt(2))) for r in _GRID])
        slope = np.gradient(edge + edge[::-1], _GRID)
        self._pulls = np.clip(min(3 * blur**2, 1 / 12) * slope, -1, 1).astype(np.float32)
        for method in (self.violation, self.refine):  # compile now, and not while a radio waits
            method(np.zeros(1, np.float32))

    def snap(self, unfolded: Floats) -> None:
        """Give each sample the wrap nearest to the smoothed path."""
        unfolded -= np.rint(self._residual(unfolded) / self._per_wrap)

    def violation(self, unfolded: Floats) -> Floats:
        """How far outside each bin, squared, the best-fitting signal stays; 0 on a true path.

        The fit is Nesterov's descent on the sum of these squares, through H to stay in band.
        """
        residual = self._residual(unfolded)
        change = np.zeros(len(residual) + len(self._taps), np.float32)
        descend(residual, np.float32(-2.5) * self._taps, self.reach, change, residual.copy())
        return (residual - np.clip(residual, -0.5, 0.5)) ** 2

    def refine(self, unfolded: Floats) -> None:
        """Move the samples so that a linear filter gives the likeliest signal.

        With ψ the slope of the blurred bin's cost, that signal has r = r₀ - H·(ψ(r) - r).
        """
        linear = self._residual(unfolded)
        residual, change, pulled = linear.copy(), np.zeros_like(linear), np.empty_like(linear)
        for _ in range(5):
            pull(residual, self._pulls, pulled)
            change /= 2
            change += linear - self._smooth(pulled) - residual
            residual += change
        pull(residual, self._pulls, pulled)
        unfolded += pulled / self._per_wrap

    def _residual(self, unfolded: Floats) -> Floats:
        residual = (unfolded - self._smooth(unfolded)) * self._per_wrap
        residual[: self.reach] = residual[-self.reach :] = 0
        return residual

    def _smooth(self, values: Floats) -> Floats:
        smoothed = np.empty(len(values) + -len(values) % _OUTPUTS, np.float32)
        padded = np.zeros(len(smoothed) + len(self._taps), np.float32)
        padded[self.reach :][: len(values)] = values
        correlate(padded, self._taps, smoothed)
        return smoothed[: len(values)]


@kernel
def pull(residual: Floats, table: Floats, pulled: Floats) -> None:
    """pulled = ψ(r) - r, with ψ from a table that spans ±2."""
    middle = np.float32(len(table) // 2)
    for at in range(len(residual)):
        place = min(max(residual[at], np.float32(-2)), np.float32(2)) * (middle / 2) + middle
        pulled[at] = table[np.uint32(place + np.float32(0.5))] - residual[at]


@kernel
def correlate(values: Floats, taps: Floats, outputs: Floats) -> None:
    """outputs[n] = Σⱼ taps[j]·values[n + j], for a multiple of 64 outputs."""
    source = pointer(values, 0)
    for at in range(0, len(outputs), _OUTPUTS):
        sums = _load_outputs(source, at) * taps[0]
        for tap in range(1, len(taps)):
            sums = sums + _load_outputs(source, at + tap) * taps[tap]
        store(pointer(outputs, 0), at, sums)


@kernel
def descend(residual: Floats, taps: Floats, reach: int, padded: Floats, outside: Floats) -> None:
    """Sixteen times: c = 0.8c, c += taps ∗ (how far r + c is beyond ±1/2), r += c.

    Few samples are beyond, so the filter is applied to those alone. c is `padded[reach:]`.
    """
    change, weights, half = pointer(padded, reach), pointer(taps, 0), np.float32(0.5)
    for _ in range(16):
        for at in range(len(residual)):
            change[at] *= np.float32(0.8)
            moved = residual[at] + change[at]
            outside[at] = moved - min(max(moved, -half), half)
        for at in range(len(residual)):
            beyond = outside[at]
            if beyond != 0:
                for tap in range(0, len(taps), LANES):
                    place = at - reach + tap
                    store(change, place, load(change, place) + load(weights, tap) * beyond)
        for at in range(len(residual)):
            residual[at] += change[at]
