"""Settling the wraps of a band-limited signal with no symbol clock. Amplitudes are in steps."""

import functools
import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from rxapp.detectors.blind.kernels import Model, empty_paths, follow, search
from rxapp.sim.core.jit import TAP_GROUP
from rxapp.sim.pulse import raised_cosine

Array = NDArray[np.float64]

_MEMORY_SYMBOLS = 6
_MAX_ORDER = 96
_BAND_GUARD = 1.02  # the symbol rate is known only roughly
_SHIFT_POWER = 25  # a track is off by some whole steps, which the predictor must not mind
_WIDTHS = (32, 256)
_COLD_WIDTHS = (256, 1024)
_MIN_ALIAS_SAMPLES = 300
_MAX_WIDTH = 4096
_LONGEST_SEARCH = 1024


@dataclass(frozen=True, eq=False)
class Predictor:
    """Least-squares predictors of every order, laid out as `kernels` describes."""

    weights: Array
    variances: Array
    per_symbol: float
    is_wide: bool
    """Whether the band reaches a sixth of the sample rate; see `_without_aliases`."""

    @property
    def order(self) -> int:
        """The most samples that it looks back on."""
        return self.weights.shape[1]

    @property
    def variance(self) -> float:
        """The error variance at full order."""
        return float(self.variances[-1])

    def errors(self, samples: Array) -> Array:
        """Each sample less its prediction, from sample `order` on."""
        return np.correlate(samples, np.append(-self.weights[-1], 1), "valid")

    def extended(self, samples: Array, count: int) -> Array:
        """`samples` with `count` predicted ones before and after them."""
        ahead = _extrapolator(self.weights[-1].tobytes(), count)
        before = ahead @ samples[self.order - 1 :: -1]
        return np.concatenate([before[::-1], samples, ahead @ samples[-self.order :]])


def make_predictor(per_symbol: float, roll_off: float, power: float, white: float) -> Predictor:
    """The predictor for a signal of this power in white noise of variance `white`."""
    # Half an octave of mismatch costs nothing, and lets a stream reuse a few predictors.
    ratio = 2.0 ** round(math.log2(min(max(white / power, 1e-9), 1.0)))
    weights, variances = _predictors(per_symbol, roll_off, ratio)
    scale = (white / (ratio * power)) ** (1 - 1 / per_symbol) * power
    return Predictor(weights, variances * scale, per_symbol, per_symbol < 3.3 * (1 + roll_off))


def unfold(
    values: Array, predictor: Predictor, outlier_rate: float, effort: float, known: Array
) -> Array:
    """`values` plus their wraps, up to one common shift, for as long as the track holds.

    An outlier is replaced by an estimate. `known` is what to add to the first values; when it
    is empty, the track starts cold.
    """
    unfolded = np.empty(len(values))
    unfolded[: len(known)] = values[: len(known)] + known
    # An error is suspect if it is too large for noise, or if the next wrap is nearly as likely.
    limit = min(4.2 * math.sqrt(predictor.variance), 0.5 - 12 * predictor.variance)
    calm = 8 + round(predictor.per_symbol)
    model = Model(predictor.weights, predictor.variances, -math.log(outlier_rate), limit, calm)
    memory = functools.cache(lambda width: empty_paths(predictor.order, width, _LONGEST_SEARCH))
    end = len(known)
    while end < len(values):
        if end >= predictor.order:
            end = follow(values, unfolded, end, predictor.weights[-1], limit)
            start, earliest, latest, widths = end, end + calm, len(values), _WIDTHS
        else:
            earliest = predictor.order + 2 * calm
            start, latest, widths = 0, min(earliest + calm, len(values)), _COLD_WIDTHS
        if end == len(values):
            break
        for width in widths:
            start = max(start - calm, 0)
            paths = memory(min(max(round(width * math.sqrt(effort)), 4), _MAX_WIDTH))
            stop = min(latest, start + _LONGEST_SEARCH)
            end, lost = search(values, unfolded, start, earliest, stop, model, paths)
            if not lost:
                break
        else:
            unfolded = unfolded[:end]
            break
    return unfolded if len(known) else _without_aliases(unfolded, predictor)


def outliers_of(values: Array, unfolded: Array) -> NDArray[np.bool_]:
    """Where `unfold` put an estimate in place of the value."""
    wraps = unfolded - values[: len(unfolded)]
    return np.abs(wraps - np.rint(wraps)) > 1e-7


def _without_aliases(unfolded: Array, predictor: Predictor) -> Array:
    """Take off what a cold start may have added: a ramp, or the tone 1, 1, 0, -1, -1, 0, ...

    In whole steps these fold to nothing and are as predictable as the signal, so only their
    persistence betrays them.
    """
    if len(unfolded) < _MIN_ALIAS_SAMPLES:
        return unfolded
    first = unfolded[: 8 * _MIN_ALIAS_SAMPLES]
    unfolded = unfolded - np.arange(len(unfolded)) * round(
        np.polyfit(np.arange(len(first)), first, 1)[0]
    )
    if not predictor.is_wide:
        return unfolded
    tones = np.resize([[1, 0], [1, 1], [0, 1], [-1, 0], [-1, -1], [0, -1]], (len(unfolded), 2))
    return unfolded - tones @ np.rint(np.linalg.lstsq(tones, unfolded - unfolded.mean())[0])


@functools.lru_cache(maxsize=64)
def _predictors(per_symbol: float, roll_off: float, noise_ratio: float) -> tuple[Array, Array]:
    order = min(math.ceil(_MEMORY_SYMBOLS * per_symbol / TAP_GROUP) * TAP_GROUP, _MAX_ORDER)
    lags = np.arange(order + 1)
    signal = raised_cosine((lags[:, None] - lags) * _BAND_GUARD / per_symbol, roll_off)
    root = np.linalg.cholesky(signal + _SHIFT_POWER + noise_ratio * np.eye(order + 1))
    whitener = np.linalg.inv(root / np.diag(root))
    weights = np.zeros((order + 1, order))
    for known in range(1, order + 1):
        weights[known, -known:] = -whitener[known, :known]
    return weights, np.diag(root) ** 2


@functools.lru_cache(maxsize=16)
def _extrapolator(packed_weights: bytes, count: int) -> Array:
    """The matrix that takes the latest samples to the next `count`."""
    weights = np.frombuffer(packed_weights)
    order = len(weights)
    rows = np.eye(order + count, order)
    for row in range(order, order + count):
        rows[row] = weights @ rows[row - order : row]
    return rows[order:]
