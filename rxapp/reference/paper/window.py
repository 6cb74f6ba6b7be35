"""The paper's decision rule on one window of samples: its equations 11 and 13."""

import functools
import math

import numpy as np
from numpy.typing import NDArray

from rxapp.reference.paper.kernels import LANES, TILE, Phases, search_blocks
from rxapp.sim.adc.calibrated import calibrated
from rxapp.sim.adc.folded_noise import folded_autocorrelation
from rxapp.sim.link import Link
from rxapp.sim.pulse import raised_cosine

MAX_SAMPLES = 4096

_MAX_CANDIDATE_BITS = 24
_SERIES_TERMS = 41
_RIDGE = 1e-6
_TURN = 2.0**32


def most_symbols(link: Link) -> int:
    """The most symbols that one window is searched for, which is 2²⁴ candidates at most.

    >>> most_symbols(Link())
    8
    """
    return int(_MAX_CANDIDATE_BITS / math.log2(len(link.alphabet)))


def noise_autocovariance(link: Link, samples: int, covariance: str) -> NDArray[np.float64]:
    """The first row of Σ_T: `folded` or `plain` noise, plus σq² and the authors' ridge."""
    converter = calibrated(link)
    correlation = raised_cosine(np.arange(samples) / link.oversampling, link.roll_off)
    if covariance == "folded":
        row = folded_autocorrelation(
            correlation, converter.fold_step / 2, link.sigma, _SERIES_TERMS
        )
    else:
        row = link.sigma**2 * correlation
    row[0] = (row[0] + converter.white_variance) * (1 + _RIDGE)
    return row


class MetricWindow:
    """`samples` samples that are searched for `symbols` symbols, the first at `first_symbol_at`."""

    def __init__(
        self, link: Link, symbols: int, samples: int, first_symbol_at: int, covariance: str
    ) -> None:
        self._fold_step = calibrated(link).fold_step
        self._levels = np.array(link.alphabet)
        self._place_values = len(self._levels) ** np.arange(symbols)
        times = (np.arange(samples) - first_symbol_at) / link.oversampling
        self.pulses = raised_cosine(times - np.arange(symbols)[:, None], link.roll_off)
        """Hᵀ: a row a symbol."""
        # Candidates differ most in the middle, so starting there drops the wrong ones soonest.
        right = np.arange(samples // 2, samples)
        self._order = np.stack([samples - 1 - right, right], axis=1).ravel()
        whitener = _whitener(noise_autocovariance(link, samples, covariance))
        self._whitener = whitener * (self._fold_step / _TURN)
        across = whitener.shape[1] // TILE
        tiles = self._whitener.reshape(2, across, TILE, across, TILE).transpose(1, 0, 3, 2, 4)
        self._tiles = np.ascontiguousarray(tiles, np.float32)
        early = min(symbols, math.ceil(math.log2(LANES) / math.log2(len(self._levels))))
        self._early_count = len(self._levels) ** early
        # Spare lanes repeat the last candidate, which wins the tie with them.
        spare = -self._early_count % LANES
        lanes = np.pad(self._waveforms(self.pulses[:early]), ((0, spare), (0, 0)), mode="edge")
        self._early = lanes.reshape(-1, LANES, lanes.shape[1]).transpose(0, 2, 1).copy()
        self._late = self._waveforms(self.pulses[early:])

    def search(self, observed: NDArray[np.float64], guesses: NDArray[np.intp]) -> NDArray[np.intp]:
        """The best alphabet indices for each row of `observed`; a tie goes to the least Σ iⱼ·Mʲ.

        `guesses` has the shape of the result. It affects only the speed.
        """
        lanes = len(self._early) * LANES
        late, early = np.divmod(guesses @ self._place_values, self._early_count)
        found = late * lanes + early
        tables = self._early, self._late, self._whitener, self._tiles
        search_blocks(self._phases(observed), *tables, found)
        late, early = np.divmod(found, lanes)
        return self._digits(late * self._early_count + early, len(self._place_values))

    def _waveforms(self, pulses: NDArray[np.float64]) -> Phases:
        """The waveform of every choice of symbols for these pulses."""
        choices = self._digits(np.arange(len(self._levels) ** len(pulses)), len(pulses))
        return self._phases(self._levels[choices] @ pulses)

    def _digits(self, candidates: NDArray[np.int64], symbols: int) -> NDArray[np.intp]:
        return candidates[:, None] // self._place_values[:symbols] % len(self._levels)

    def _phases(self, amplitudes: NDArray[np.float64]) -> Phases:
        phases = np.zeros((len(amplitudes), 2 * self._whitener.shape[1]), np.int32)
        turns = amplitudes[:, self._order] / self._fold_step
        phases[:, : len(self._order)] = np.rint(turns * _TURN).astype(np.int64)
        return phases


def _whitener(autocovariance: NDArray[np.float64]) -> NDArray[np.float64]:
    """W₀ and W₁, for the sums and the differences of mirrored samples, padded to whole tiles."""
    samples = len(autocovariance)
    right = np.arange(samples // 2, samples)
    same_side = autocovariance[np.abs(right - right[:, None])]
    across = autocovariance[right + right[:, None] - (samples - 1)]
    halves = 2 * np.stack([same_side + across, same_side - across])
    if samples % 2:
        halves[1, 0, 0] = 1  # the middle sample mirrors itself, so that difference is always 0
    spare = (0, -len(right) % TILE)
    return np.pad(np.tril(np.linalg.inv(np.linalg.cholesky(halves))), [(0, 0), spare, spare])


window_for = functools.lru_cache(maxsize=16)(MetricWindow)
