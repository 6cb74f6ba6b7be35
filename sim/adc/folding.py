"""The analog stage of a modulo converter with flaws: all that comes before the quantiser."""

import numpy as np
from numpy.typing import NDArray

from rxapp.sim.link import Link
from rxapp.sim.pulse import signal_autocorrelation

Samples = NDArray[np.float64]

_SLOPE_TAPS = 8
_SLOPE_RIDGE = 1e-5  # keeps the differentiator from amplifying white noise in its input
_JITTER, _NOISE, _TRANSIENTS = range(3)  # each has its own random stream


class FoldingStage:
    """The link's folding circuits, one a rail, working through a stream.

    In order: jitter, the fold (step error, hysteresis, fold limit), transients, compression,
    offset and noise. The output depends on the seed and the stream, not on the blocks' sizes.

    >>> from rxapp.sim.adc.flaws import Flaws
    >>> stage = FoldingStage(Link(flaws=Flaws(hysteresis=0.5)), seed=0)
    >>> stage.output(0, np.array([0.75, 1.25, 0.75, 0.25]))
    array([ 0.75, -0.25, -0.75,  0.25])
    """

    def __init__(self, link: Link, seed: int, wideband: bool = False) -> None:
        self._link = link
        self._seed = seed
        self._slope_weights = np.empty(0)
        if link.flaws.jitter:
            self._slope_weights = _differentiator() if wideband else slope_filter(link)[0]
        self._end: int | None = None
        self._recent = np.empty(0)
        self._folds: Samples | float = 0.0

    def output(self, index: int, samples: Samples) -> Samples:
        """The output for `samples`, which start at stream index `index`; time runs along axis 0."""
        if not len(samples):
            return np.zeros(samples.shape)
        flaws, threshold = self._link.flaws, self._link.fold_threshold
        rail = threshold * flaws.rail
        if flaws.jitter:
            late = flaws.jitter * self._normal(_JITTER, index, samples)
            samples = samples + late * self._slopes(index, samples)
        folded = np.clip(samples - threshold * flaws.jump * self._count_folds(samples), -rail, rail)
        if flaws.transient_rate:
            chance, level = self._uniform_pairs(_TRANSIENTS, index, samples)
            folded = np.where(chance < flaws.transient_rate, rail * (2 * level - 1), folded)
        output = compress(folded, rail, flaws.compression) + threshold * flaws.offset
        if flaws.noise_after_fold:
            output += threshold * flaws.noise_after_fold * self._normal(_NOISE, index, samples)
        return output

    def _count_folds(self, samples: Samples) -> Samples:
        """The jumps taken off each sample. The count moves only when a rail forces it to."""
        flaws, threshold = self._link.flaws, self._link.fold_threshold
        jumps = samples / (threshold * flaws.jump)
        folds = np.floor(jumps + flaws.rail / flaws.jump)
        if flaws.hysteresis:
            fewest = np.minimum(np.floor(jumps - flaws.rail / flaws.jump) + 1, folds)
            folds = _running_clip(self._folds, fewest, folds)
            self._folds = folds[-1]
        limit = flaws.fold_limit
        return folds if limit is None else np.clip(folds, -limit, limit)

    def _slopes(self, index: int, samples: Samples) -> Samples:
        """The input's change per sample period; 0 until enough samples have gone by."""
        joined = np.concatenate([self._recent, samples]) if index == self._end else samples
        taps = len(self._slope_weights)
        self._recent, self._end = joined[1 - taps :].copy(), index + len(samples)
        slopes = np.zeros(samples.shape)
        if (known := len(joined) - taps + 1) > 0:
            for start, weight in enumerate(self._slope_weights[::-1]):
                slopes[-known:] += weight * joined[start : start + known]
        return slopes

    def _uniform_pairs(self, stream: int, index: int, like: Samples) -> tuple[Samples, Samples]:
        """Two numbers in [0, 1) for each sample, fixed by the seed and the sample's index."""
        bits = np.random.PCG64(np.random.SeedSequence(self._seed, spawn_key=[stream]))
        bits.advance(2 * int(index) * like[0].size % 2**128)
        pairs = np.random.Generator(bits).random((*like.shape, 2))
        return pairs[..., 0], pairs[..., 1]

    def _normal(self, stream: int, index: int, like: Samples) -> Samples:
        # Box-Muller, because NumPy's own sampler takes a varying number of draws a sample.
        radius, angle = self._uniform_pairs(stream, index, like)
        return np.sqrt(-2 * np.log1p(-radius)) * np.cos(2 * np.pi * angle)


def compress(folded: Samples, rail: float, compression: float) -> Samples:
    """y·(1 - c·(y/rail)²), which falls short of each rail by the share c.

    >>> compress(np.array([0.0, 1.0, 2.0]), rail=2.0, compression=0.25)
    array([0.    , 0.9375, 1.5   ])
    """
    return folded * (1 - compression * np.square(folded / rail))


def expand(output: Samples, rail: float, compression: float) -> Samples:
    """The inverse of `compress`. An output that it cannot reach gives the nearer rail."""
    folded = np.linspace(-rail, rail, 2049)
    return np.interp(output, compress(folded, rail, compression), folded)


def slope_filter(link: Link) -> tuple[Samples, float]:
    """The least-squares estimator of the signal's slope from its latest samples, newest first.

    Returns the weights, and the variance of their output for an input of unit power.
    """
    lags, nudge = np.arange(_SLOPE_TAPS), 1e-4

    def correlation(lag: NDArray[np.number]) -> Samples:
        return signal_autocorrelation(lag / link.oversampling, link.roll_off)

    covariance = correlation(lags[:, None] - lags)
    with_slope = (correlation(lags + nudge) - correlation(lags - nudge)) / (2 * nudge)
    weights = np.linalg.solve(covariance + _SLOPE_RIDGE * np.eye(_SLOPE_TAPS), with_slope)
    return weights.astype(float), float(weights @ covariance @ weights)


def _differentiator() -> Samples:
    """The slope of any signal within 0.4 of the sample rate, as it was 12 samples ago.

    Jitter is white and independent of the signal, so the lag leaves its noise the same.
    """
    lags = np.arange(-12, 13)
    return np.kaiser(len(lags), 5) * (-1.0) ** lags / np.where(lags, lags, np.inf)


def _running_clip(start: Samples | float, low: Samples, high: Samples) -> Samples:
    """k[n] = clip(k[n-1], low[n], high[n]) from k[-1] = start. Overwrites `low` and `high`.

    Two clips in a row are one clip, so each round doubles the stretch that an entry sums up.
    """
    reach = 1
    while reach < len(low) and (low[reach:] != high[reach:]).any():
        low[reach:], high[reach:] = (
            np.clip(low[:-reach], low[reach:], high[reach:]),
            np.clip(high[:-reach], low[reach:], high[reach:]),
        )
        reach *= 2
    return np.clip(start, low, high)
