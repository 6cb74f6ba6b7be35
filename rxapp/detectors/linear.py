"""From unfolded samples to symbols: a Wiener filter, then the nearest level.

The matched filter stands before the converter, so its output at a symbol's peak is all that an
ideal receiver needs. The filter here estimates that value, averaging out the converter's noise.
"""

from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike, NDArray

from rxapp.detectors.result import Detection
from rxapp.detectors.symbol_timing import SymbolTiming
from rxapp.sim.alphabet import nearest_index
from rxapp.sim.core.jit import TAP_GROUP, Floats, dot, kernel
from rxapp.sim.link import Link
from rxapp.sim.pulse import raised_cosine, signal_covariance

_MAX_SPAN_SYMBOLS = 32
_MAX_TAPS = 768
_NEGLIGIBLE_NOISE = 0.005  # of σ²: too little to be worth a long filter
RIDGE = 1e-10
"""The least white noise that a model assumes, over the signal's power; less is ill-conditioned."""


def stream_covariance(times: NDArray[np.float64], link: Link) -> NDArray[np.float64]:
    """The covariance of signal plus noise at the converter's input, at these times."""
    signal = signal_covariance(times[:, None], times, link.roll_off)
    return link.power * signal + noise_covariance(times, link)


def stationary_covariance(link: Link, samples: int) -> NDArray[np.float64]:
    """The same for consecutive samples, averaged over the symbol clock's phase.

    A filter that serves every phase needs this one: with a roll-off the phases differ.
    """
    times = np.arange(samples) / link.oversampling
    return (stream_covariance(times, link) + stream_covariance(times + 0.5, link)) / 2


def noise_covariance(times: NDArray[np.float64], link: Link) -> NDArray[np.float64]:
    """Σw, the covariance of the noise before the fold."""
    return link.sigma**2 * raised_cosine(times[:, None] - times, link.roll_off)


def estimate_symbols(
    unfolded: ArrayLike, link: Link, timing: SymbolTiming, white_variance: float
) -> Floats:
    """The best linear estimate of each symbol, from samples with this much white noise."""
    samples = np.ascontiguousarray(unfolded, np.float32)
    soft = np.empty(timing.symbols, np.float32)
    symbol_filter(link, white_variance).apply(samples, timing.first_symbol_at, soft)
    return soft


def decide(soft: ArrayLike, link: Link, erased: NDArray[np.bool_] | None = None) -> Detection:
    """The nearest level to each estimate."""
    indices = nearest_index(soft, link.alphabet).astype(np.int16)
    erased = np.zeros(indices.shape, bool) if erased is None else erased
    return Detection(indices, erased, np.asarray(soft, np.float32))


class SymbolFilter:
    """A Wiener filter whose window slides with the symbol, and stops at the samples' ends."""

    def __init__(self, link: Link, white_variance: float, gain: float = 1.0) -> None:
        self._link = link
        self._white = max(white_variance, RIDGE * (link.power + link.sigma**2))
        self._gain = gain
        self._weights = lru_cache(maxsize=2 * link.oversampling + 8)(self._solve)
        span = 2 if white_variance < _NEGLIGIBLE_NOISE * link.sigma**2 else _MAX_SPAN_SYMBOLS
        self._length = min(-(-span * link.oversampling // TAP_GROUP) * TAP_GROUP, _MAX_TAPS)
        before, phase = divmod(self._length // 2, link.oversampling)
        self.taps = self._weights(phase, self._length)[before]

    def apply(self, samples: Floats, first_peak: int, soft: Floats) -> None:
        """Fill `soft` with the estimates of the symbols that peak from `first_peak` on."""
        oversampling, half, count = self._link.oversampling, self._length // 2, len(soft)
        head = min(count, max(0, -(-(half - first_peak) // oversampling)))
        tail = min(count, max(head, (len(samples) - half - first_peak) // oversampling + 1))
        last_window = max(0, len(samples) - self._length)
        self._at_edge(samples[: self._length], first_peak, soft[:head])
        _slide(
            self.taps,
            samples,
            first_peak + head * oversampling - half,
            oversampling,
            soft[head:tail],
        )
        self._at_edge(
            samples[last_window:], first_peak + tail * oversampling - last_window, soft[tail:]
        )

    def _at_edge(self, window: Floats, first_peak: int, soft: Floats) -> None:
        if len(soft):
            skipped, phase = divmod(first_peak, self._link.oversampling)
            soft[:] = self._weights(phase, len(window))[skipped : skipped + len(soft)].dot(window)

    def _solve(self, first_peak: int, length: int) -> Floats:
        """The weights of a window's samples, with a row for each peak in it."""
        oversampling = self._link.oversampling
        clean = stream_covariance((np.arange(length) - first_peak) / oversampling, self._link)
        weights = np.linalg.solve(
            clean + self._white * np.eye(length), clean[:, first_peak::oversampling]
        )
        return np.ascontiguousarray(self._gain * weights.T, np.float32)


symbol_filter = lru_cache(maxsize=16)(SymbolFilter)


@kernel
def _slide(taps: Floats, samples: Floats, start: int, oversampling: int, soft: Floats) -> None:
    """soft[m] = Σⱼ taps[j]·samples[start + m·oversampling + j]."""
    for symbol in range(len(soft)):
        soft[symbol] = dot(taps, samples, start + symbol * oversampling)
