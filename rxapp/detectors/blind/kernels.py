"""The blind receiver's hot loops. Amplitudes are in fold steps, so a wrap is a whole number.

Unlike the block detector's search, this one knows no symbols and takes any real values. Row k of
`weights` predicts a sample from the k before it, which stand at the row's end, oldest first;
`variances[k]` is its error variance.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rxapp.sim.core.jit import dot, inner, kernel

Array = NDArray[np.float64]

_SPREAD = 18.0  # paths that cost this many nats more than the best are dropped
_MAX_REACH = 12  # wraps tried on each side of a prediction
_LOST = 40.0  # evidence, in nats, that the best path does little better than chance
_MERGED = 0.3  # a path whose forecast is this near the best one's, in variances, cannot catch up
_SLOTS = 3  # outliers whose estimates a path keeps refining
_OUTLIER = 1e30  # in place of a branch's error


class Model(NamedTuple):
    """The signal, and what counts as calm."""

    weights: Array
    variances: Array
    outlier_cost: float
    limit: float
    """A prediction error up to this size needs no search."""
    calm: int
    """After this many such errors in a row, a search may stop."""


class Paths(NamedTuple):
    """The search's working memory. The first three hold two generations of paths."""

    history: Array
    lags: NDArray[np.int64]
    """How far back a path's latest outliers lie."""
    covariance: Array
    """Of the errors of their estimates."""
    costs: Array
    forecasts: Array
    """The next sample's mean, its variance, and its covariance with each of those errors."""
    branches: Array
    """Cost, parent and error."""
    parents: NDArray[np.int32]
    departed: Array
    """By sample and path, what left the history then, and so is final."""


def empty_paths(order: int, width: int, samples: int) -> Paths:
    """Room for a search of `samples` samples that keeps `width` paths."""
    return Paths(
        np.empty((2, width, order)),
        np.empty((2, width, _SLOTS), np.int64),
        np.zeros((2, width, _SLOTS, _SLOTS)),
        np.empty(width),
        np.empty((width, 2 + _SLOTS)),
        np.empty((width * (2 * _MAX_REACH + 2), 3)),
        np.empty((samples, width), np.int32),
        np.empty((samples, width)),
    )


@kernel
def follow(values: Array, unfolded: Array, start: int, weights: Array, limit: float) -> int:
    """Give each value from `start` on the wrap nearest its prediction from the samples before.

    Returns the index of the first one whose error would pass `limit`, or the length.
    """
    for n in range(start, len(values)):
        predicted = dot(weights, unfolded, n - len(weights))
        sample = values[n] + np.rint(predicted - values[n])
        if abs(sample - predicted) > limit:
            return n
        unfolded[n] = sample
    return len(values)


@kernel
def search(
    values: Array,
    unfolded: Array,
    start: int,
    earliest: int,
    latest: int,
    model: Model,
    paths: Paths,
) -> tuple[int, bool]:
    """Beam search for the likeliest wraps and outliers from `start` on.

    A sample with error e against a prediction of variance v costs e²/2v + ½·ln 2πv, which is its
    log-likelihood against a sample that is uniform over the step. An outlier's true value is an
    unknown that a Kalman filter refines from later samples.

    It stops between `earliest` and `latest`, once the best path is calm. Returns how far
    `unfolded` now holds, and whether the track is lost there, by a CUSUM test of the costs.
    """
    order = model.weights.shape[1]
    paths.lags[0, 0], paths.costs[0] = order, 0
    for lag in range(order):
        paths.history[0, 0, order - 1 - lag] = unfolded[start - 1 - lag] if lag < start else 0
    allowance = (1 + math.log(2 * math.pi * model.variances[order])) / 8  # ¼ of a true path's
    alive, best, quiet, doubt, sound, n = 1, 0, 0, 0.0, start, start

    while n < latest and doubt < _LOST and (n < earliest or quiet < model.calm):
        old = (n - start) & 1
        count, least = _branch(values[n], min(n, order), model, paths, old, alive, best)
        cut, leader, alive, best = _cut(paths, count, least), best, 0, -1
        for branch in range(count):
            cost, parent = paths.branches[branch, 0], int(paths.branches[branch, 1])
            if cost <= cut and alive < len(paths.costs):
                error = paths.branches[branch, 2]
                if cost == least and best < 0:
                    best = alive
                    quiet = quiet + 1 if parent == leader and abs(error) <= model.limit else 0
                paths.costs[alive], paths.parents[n - start, alive] = cost - least, parent
                paths.departed[n - start, alive] = paths.history[old, parent, 0]
                _extend(paths, old, parent, alive, error)
                alive += 1
        n, doubt = n + 1, max(doubt + least - allowance, 0.0)
        sound = sound if doubt else n

    for lag in range(min(n, order)):
        unfolded[n - 1 - lag] = paths.history[(n - start) & 1, best, order - 1 - lag]
    for sample in range(n - 1, start + order - 1, -1):
        unfolded[sample - order] = paths.departed[sample - start, best]
        best = paths.parents[sample - start, best]
    return (sound, True) if doubt >= _LOST else (n, False)


@inner
def _branch(
    value: float, known: int, model: Model, paths: Paths, old: int, alive: int, best: int
) -> tuple[int, float]:
    """List each path's wraps of `value`, and its outlier. Returns the count and the least cost."""
    weights, plain = model.weights[known], model.variances[known]
    leader = dot(weights, paths.history[old, best], 0)
    count, least = 0, _OUTLIER
    for path in range(alive):
        mean, variance = _forecast(weights, plain, paths, old, path)
        merged = path != best and (mean - leader) ** 2 + variance - plain < _MERGED * plain
        if merged and _same_wraps(paths.history[old, path], paths.history[old, best]):
            continue
        base = paths.costs[path] + 0.5 * math.log(2 * math.pi * variance)
        nearest = value - mean + np.rint(mean - value)
        # Nothing tells a common shift apart, so the very first sample has one branch.
        reach = min(int(math.sqrt(2 * _SPREAD * variance) + 0.5), _MAX_REACH) if known else 0
        for wrap in range(-reach, reach + (2 if known else 1)):
            error = nearest + wrap
            cost = base + error * error / (2 * variance)
            if wrap > reach:
                error, cost = _OUTLIER, paths.costs[path] + model.outlier_cost
            if cost < least + _SPREAD:
                branch = paths.branches[count]
                branch[0], branch[1], branch[2] = cost, path, error
                count, least = count + 1, min(least, cost)
    return count, least


@inner
def _forecast(
    weights: Array, plain: float, paths: Paths, old: int, path: int
) -> tuple[float, float]:
    """The next sample's mean, and its variance v + hᵀCh, where h are the outliers' weights."""
    order, lags, forecast = len(weights), paths.lags[old, path], paths.forecasts[path]
    variance = plain
    for slot in range(_SLOTS):
        forecast[2 + slot] = 0.0
        if lags[slot] < order:
            for other in range(_SLOTS):
                if lags[other] < order:
                    weight = weights[order - 1 - lags[other]]
                    forecast[2 + slot] += paths.covariance[old, path, slot, other] * weight
            variance += forecast[2 + slot] * weights[order - 1 - lags[slot]]
    forecast[0], forecast[1] = dot(weights, paths.history[old, path], 0), max(variance, plain)
    return forecast[0], forecast[1]


@inner
def _same_wraps(first: Array, second: Array) -> bool:
    for tap in range(len(first)):  # noqa: SIM110 (numba compiles no generators)
        if abs(first[tap] - second[tap]) > 0.6:
            return False
    return True


@inner
def _cut(paths: Paths, count: int, least: float) -> float:
    """A cost that no more branches stay within than there is room for, ties aside."""
    spread = _SPREAD
    while spread > 1e-3:
        within = 0
        for branch in range(count):
            within += paths.branches[branch, 0] <= least + spread
        if within <= len(paths.costs):
            return least + spread
        spread *= 0.85
    return least


@inner
def _extend(paths: Paths, old: int, parent: int, child: int, error: float) -> None:
    """Write `child` of the next generation: `parent`, and a sample this far from its forecast."""
    before, after = paths.history[old, parent], paths.history[1 - old, child]
    old_lags, lags = paths.lags[old, parent], paths.lags[1 - old, child]
    old_covariance, covariance = paths.covariance[old, parent], paths.covariance[1 - old, child]
    forecast, order = paths.forecasts[parent], len(after)
    mean, variance, links = forecast[0], forecast[1], forecast[2:]
    for tap in range(order - 1):
        after[tap] = before[tap + 1]
    if error == _OUTLIER:  # it takes the first slot, and the oldest outlier's estimate freezes
        after[order - 1], lags[0], covariance[0, 0] = mean, 0, variance
        for slot in range(1, _SLOTS):
            lags[slot] = old_lags[slot - 1] + 1
            covariance[0, slot] = covariance[slot, 0] = links[slot - 1]
            for other in range(1, _SLOTS):
                covariance[slot, other] = old_covariance[slot - 1, other - 1]
        return
    after[order - 1] = mean + error
    for slot in range(_SLOTS):
        lags[slot] = old_lags[slot] + 1
        if lags[slot] < order:
            after[order - 1 - lags[slot]] += links[slot] * error / variance
            for other in range(_SLOTS):
                explained = links[slot] * links[other] / variance
                covariance[slot, other] = old_covariance[slot, other] - explained


@kernel
def interpolate(samples: Array, positions: Array, bank: Array, result: Array) -> None:
    """Σₖ bank[phase, k]·samples[⌊position⌋ + k] at each position, with the nearest phase.

    The bank's rows are the phases 0 to 1 inclusive.
    """
    for point in range(len(positions)):
        whole = int(positions[point])
        phase = int((positions[point] - whole) * (len(bank) - 1) + 0.5)
        result[point] = dot(bank[phase], samples, whole)
