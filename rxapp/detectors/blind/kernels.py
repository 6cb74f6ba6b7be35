"""The blind receiver's hot loops. Amplitudes are in fold steps, so a wrap is a whole number.

Row k of `weights` predicts a sample from the k before it, which stand at the row's end, oldest
first; `variances[k]` is its error variance.
"""

import math

import numpy as np
from numba import njit
from numpy.typing import NDArray

Array = NDArray[np.float64]

_SPREAD = 18.0  # paths that cost this much more than the best are dropped
_MAX_REACH = 12  # wraps tried on each side of a prediction
_LOST = 40.0  # evidence, in nats, that the best path does no better than chance
_SLOTS = 3  # outliers whose estimates a path keeps refining

_kernel = njit(cache=True, nogil=True, fastmath={"reassoc", "contract"}, error_model="numpy")


@_kernel
def _dot(weights: Array, samples: Array, start: int) -> float:
    stretch = samples[start : start + len(weights)]
    total = 0.0
    for tap in range(len(weights)):
        total += weights[tap] * stretch[tap]
    return total


@_kernel
def follow(values: Array, unfolded: Array, start: int, weights: Array, limit: float) -> int:
    """Give each value from `start` on the wrap nearest its prediction from the samples before.

    Returns the index of the first one whose error would pass `limit`, or the length.
    """
    for n in range(start, len(values)):
        predicted = _dot(weights, unfolded, n - len(weights))
        sample = values[n] + np.rint(predicted - values[n])
        if abs(sample - predicted) > limit:
            return n
        unfolded[n] = sample
    return len(values)


@_kernel
def search(
    values: Array,
    unfolded: Array,
    start: int,
    earliest_stop: int,
    latest_stop: int,
    weights: Array,
    variances: Array,
    outlier_cost: float,
    limit: float,
    calm: int,
    width: int,
) -> tuple[int, bool]:
    """Beam search for the likeliest wraps and outliers from `start` on.

    A sample with error e against a prediction of variance v costs e²/2v + ½·ln 2πv; an outlier
    costs `outlier_cost`. Costs are thus log-likelihoods against samples that are uniform over the
    step. An outlier's true value is an unknown that a Kalman filter refines from later samples.

    From `earliest_stop` on, it stops once the best path's errors have stayed within `limit` for
    `calm` samples. Returns how far `unfolded` now holds, and whether the track is lost there.
    """
    order = weights.shape[1]
    # Two generations of paths. A path's `lags` say where its latest outliers are in its history.
    history = np.zeros((2, width, order))
    lags = np.full((2, width, _SLOTS), order)
    covariance = np.zeros((2, width, _SLOTS, _SLOTS))
    costs = np.zeros(width)
    for lag in range(min(start, order)):
        history[0, 0, order - 1 - lag] = unfolded[start - 1 - lag]
    parents = np.empty((latest_stop - start, width), np.int32)
    departed = np.empty((latest_stop - start, width))  # what left each history, now final
    links = np.empty((width, _SLOTS))
    forecasts = np.empty((width, 2))
    branches = np.empty((width * (2 * _MAX_REACH + 2), 3))
    chance = 0.25 * (0.5 + 0.5 * math.log(2 * math.pi * variances[order]))
    paths, best, quiet, doubt, sound, n = 1, 0, 0, 0.0, start, start

    while n < latest_stop and doubt < _LOST and (n < earliest_stop or quiet < calm):
        old, new = (n - start) % 2, (n - start + 1) % 2
        row = weights[min(n, order)]
        count, least = 0, np.inf
        for path in range(paths):
            mean = _dot(row, history[old, path], 0)
            variance = variances[min(n, order)]
            variance += _uncertainty(row, lags[old, path], covariance[old, path], links[path])
            forecasts[path, 0], forecasts[path, 1] = mean, variance
            base = costs[path] + 0.5 * math.log(2 * math.pi * variance)
            nearest = values[n] - mean + np.rint(mean - values[n])
            # Nothing tells a common shift apart, so the very first sample keeps one wrap.
            reach = min(int(math.sqrt(2 * _SPREAD * variance) + 0.5), _MAX_REACH) if n else 0
            for wrap in range(-reach, reach + (2 if n else 1)):
                error = nearest + wrap if wrap <= reach else np.nan  # the last is the outlier
                cost = base + error**2 / (2 * variance)
                cost = cost if wrap <= reach else costs[path] + outlier_cost
                if cost < least + _SPREAD:
                    branches[count, 0], branches[count, 1], branches[count, 2] = cost, path, error
                    count, least = count + 1, min(least, cost)

        cut = _cut(branches[:count], least, width)
        paths = 0
        for branch in range(count):
            cost, path, error = branches[branch, 0], int(branches[branch, 1]), branches[branch, 2]
            if cost > cut or paths == width:
                continue
            if cost == least:
                best, quiet = paths, quiet + 1 if abs(error) <= limit and path == best else 0
                least, gained = -np.inf, cost
            parents[n - start, paths], departed[n - start, paths] = path, history[old, path, 0]
            costs[paths] = cost
            _extend(
                history, lags, covariance, old, path, paths, links[path], forecasts[path], error
            )
            paths += 1
        for path in range(paths):
            costs[path] -= gained
        n += 1
        doubt = max(doubt + gained - chance, 0.0)
        sound = sound if doubt else n

    for lag in range(min(n, order)):
        unfolded[n - 1 - lag] = history[(n - start) % 2, best, order - 1 - lag]
    for step in range(n - 1, start + order - 1, -1):
        unfolded[step - order] = departed[step - start, best]
        best = parents[step - start, best]
    return (sound, True) if doubt >= _LOST else (n, False)


@_kernel
def _uncertainty(row: Array, lags: NDArray[np.int64], covariance: Array, links: Array) -> float:
    """hᵀCh, the variance that a path's outliers add to its prediction. `links` receives Ch."""
    order, added = len(row), 0.0
    for slot in range(_SLOTS):
        links[slot] = 0.0
        if lags[slot] < order:
            for other in range(_SLOTS):
                if lags[other] < order:
                    links[slot] += covariance[slot, other] * row[order - 1 - lags[other]]
            added += links[slot] * row[order - 1 - lags[slot]]
    return max(added, 0.0)


@_kernel
def _cut(branches: Array, least: float, width: int) -> float:
    """A cost that at most `width` branches stay within, ties aside."""
    spread = _SPREAD
    while len(branches) > width and spread > 1e-3:
        within = 0
        for branch in range(len(branches)):
            within += branches[branch, 0] <= least + spread
        if within <= width:
            break
        spread *= 0.85
    return least + spread if spread > 1e-3 else least


@_kernel
def _extend(
    history: Array,
    lags: NDArray[np.int64],
    covariance: Array,
    old: int,
    parent: int,
    child: int,
    links: Array,
    forecast: Array,
    error: float,
) -> None:
    """Write `child` of the next generation: `parent` and one sample, an outlier if error is NaN."""
    new, order, mean, variance = 1 - old, history.shape[2], forecast[0], forecast[1]
    before, after = history[old, parent, 1:], history[new, child]
    for tap in range(order - 1):
        after[tap] = before[tap]
    if math.isnan(error):  # it takes the first slot, and the oldest outlier's estimate freezes
        after[order - 1] = mean
        lags[new, child, 0], covariance[new, child, 0, 0] = 0, variance
        for slot in range(1, _SLOTS):
            lags[new, child, slot] = lags[old, parent, slot - 1] + 1
            covariance[new, child, 0, slot] = covariance[new, child, slot, 0] = links[slot - 1]
            for other in range(1, _SLOTS):
                covariance[new, child, slot, other] = covariance[old, parent, slot - 1, other - 1]
        return
    after[order - 1] = mean + error
    for slot in range(_SLOTS):
        lag = lags[new, child, slot] = lags[old, parent, slot] + 1
        if lag < order:
            after[order - 1 - lag] += links[slot] * error / variance
            for other in range(_SLOTS):
                covariance[new, child, slot, other] = (
                    covariance[old, parent, slot, other] - links[slot] * links[other] / variance
                )


@_kernel
def interpolate(samples: Array, positions: Array, bank: Array) -> Array:
    """Σₖ bank[phase, k]·samples[⌊position⌋ + k] at each position, with the nearest phase.

    The bank's rows are the phases 0 to 1 inclusive.
    """
    result = np.empty(len(positions))
    for point in range(len(positions)):
        whole = int(positions[point])
        phase = int((positions[point] - whole) * (len(bank) - 1) + 0.5)
        result[point] = _dot(bank[phase], samples, whole)
    return result
