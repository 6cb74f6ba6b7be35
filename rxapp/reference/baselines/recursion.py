"""Unfolding by linear prediction: p = Σ hⱼ·ĝ[n-j], then ĝ[n] = p + M(y[n] - p).

Both methods assume that the first samples are known, which no receiver has. So the recursion is
tried from many samples, forwards and then backwards, and the likeliest track is kept.
"""

import functools
import math

import numpy as np

from rxapp.reference.baselines.model import Samples, SignalModel
from rxapp.sim.core.jit import cached_jit

_MAX_TAPS = 256
_MAX_CHEBYSHEV_ORDER = 8
_STARTS = 96
_PEAK_OVER_RMS = 12  # a lost track diverges, and is held here
_PRECISION = 1e-12  # of the variance: keeps Levinson's recursion stable at 16 bits


def unfold_by_prediction(folded: Samples, model: SignalModel, memory: int = 12) -> Samples:
    """Noise-aware prediction (Ordentlich and others, 2018): least squares over `memory` symbols."""
    taps = min(math.ceil(memory * model.oversampling), _MAX_TAPS)
    return _unfold(folded, model, *least_squares_predictors(model, taps))


def unfold_by_cbhf(folded: Samples, model: SignalModel, order: int | None = None) -> Samples:
    """CBHF (Romanov and Ordentlich, 2019): the Chebyshev predictor of 2K taps.

    The order K defaults to the one with the least error at the model's noise.
    """
    error_filter = _error_filter(model, order or _best_order(model))
    predictors, variances = map(np.copy, least_squares_predictors(model, len(error_filter) - 1))
    predictors[-1], variances[-1] = -error_filter[1:], model.output_variance(error_filter)
    return _unfold(folded, model, predictors, variances)


@functools.lru_cache(maxsize=64)
def least_squares_predictors(model: SignalModel, taps: int) -> tuple[Samples, Samples]:
    """The best weights for k samples, nearest first, in row k; and their error variances.

    This is the Levinson-Durbin recursion.
    """
    covariance = model.autocovariance(taps + 1)
    predictors = np.zeros((taps + 1, taps))
    variances = np.full(taps + 1, covariance[0] * (1 + _PRECISION))
    for k in range(taps):
        known = predictors[k, :k]
        reflection = (covariance[k + 1] - known @ covariance[k:0:-1]) / variances[k]
        predictors[k + 1, : k + 1] = np.append(known - reflection * known[::-1], reflection)
        variances[k + 1] = variances[k] * (1 - reflection**2)
    return predictors, variances


def _error_filter(model: SignalModel, order: int) -> Samples:
    """Π(1 - uᵢz⁻¹ + z⁻²), with the uᵢ at the Chebyshev nodes of the band."""
    edge = 2 * math.cos(2 * math.pi * model.band_edge)
    nodes = (2 + edge + (2 - edge) * np.cos((2 * np.arange(order) + 1) * np.pi / (2 * order))) / 2
    return functools.reduce(np.convolve, (np.array([1, -node, 1]) for node in nodes))


@functools.lru_cache(maxsize=64)
def _best_order(model: SignalModel) -> int:
    orders = range(1, _MAX_CHEBYSHEV_ORDER + 1)
    return min(orders, key=lambda order: model.output_variance(_error_filter(model, order)))


def _unfold(
    folded: Samples, model: SignalModel, predictors: Samples, variances: Samples
) -> Samples:
    step = model.fold_step
    limit = step + _PEAK_OVER_RMS * math.sqrt(model.signal_power + model.noise_power)
    rule = np.ascontiguousarray(predictors[:, ::-1]), variances, step, limit
    forward, backward = np.ascontiguousarray(folded), folded[::-1].copy()
    best, least = forward, math.inf
    for start in range(0, len(folded), -(-len(folded) // _STARTS)):
        track = forward.copy()
        cost = follow(forward[start:], track[start:], 0, *rule, least)
        if cost < least:
            track = track[::-1].copy()
            cost += follow(backward, track, len(track) - start, *rule, least - cost)
        if cost < least:
            best, least = track[::-1], cost
    return best


@cached_jit(nogil=True, fastmath={"reassoc", "contract"})
def follow(
    folded: Samples,
    track: Samples,
    known: int,
    weights: Samples,
    variances: Samples,
    step: float,
    limit: float,
    budget: float,
) -> float:
    """Extend `track` past its first `known` samples; return Σ (ĝ - p)²/v, or stop at `budget`.

    Row k of `weights` ends with the weights of the k samples before, in time order.
    """
    cost, taps = 0.0, weights.shape[1]
    for n in range(known, len(folded)):
        order = min(n, taps)
        row, past = weights[order, taps - order :], track[n - order : n]
        predicted = 0.0
        for j in range(order):
            predicted += row[j] * past[j]
        held = min(max(predicted, -limit), limit)
        track[n] = folded[n] + step * np.rint((held - folded[n]) / step)
        cost += (track[n] - predicted) ** 2 / variances[order]
        if cost >= budget:
            break
    return cost
