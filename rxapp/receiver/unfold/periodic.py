"""The aliases of a signal that repeats every few samples, such as a tone at 3/16 of the rate.

Its wraps repeat too, so that with any other wraps of that period it is a comb of lines, which a
predictor follows just as well. Of all such tracks, the one with the fewest lines is taken.
"""

import math
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from rxapp.receiver.unfold.lattice import Matrix, nearest_wraps, reduced_basis
from rxapp.receiver.unfold.predictor import rails_of
from rxapp.receiver.unfold.spectrum import Signal, near_power

MAX_PERIOD = 32  # a predictor has too few taps for longer combs

_JUDGED = 4096  # samples
_LEAST_REPEATS = 12
_SHORT = 16  # samples
_LINE = 16.0  # times the power near by
_STRONG = 1.0  # steps: no fold makes a harmonic as high
_HEIGHTS = (3.0, 60.0, 1200.0)  # steps
_LINE_COST = 4.0  # nats, for saying where it is
_LEAST_GAIN = 6.0  # nats
_NEVER_SETTLED = {1: (2, 3, 4, 6), 2: (2, 3, 4, 6, 8, 12)}  # by rails
_PERIODS = np.arange(2, MAX_PERIOD + 1)
_FRACTIONS = np.array([(k, p) for p in _PERIODS for k in range(1, p) if math.gcd(k, p) == 1])


def find_pattern(samples: Signal) -> tuple[Signal | None, frozenset[int]]:
    """The periodic wraps to take off, or None; and the periods of the combs that then remain."""
    head, wraps = samples[:_JUDGED].astype(np.result_type(samples, float)), None
    for period in [
        period for period, count in _lines(head).items() if count > 1
    ] * 2:  # twice, for two tones
        if (pattern := _thinning(head, period)) is not None:
            tiled = np.resize(pattern, len(samples))
            head, wraps = head - tiled[:_JUDGED], tiled if wraps is None else wraps + tiled
    lines = _lines(head)
    # Two lines may be a tone and its image; and with a short period even one leaves a choice.
    is_open = {p: count > 2 or p in _NEVER_SETTLED[rails_of(head)] for p, count in lines.items()}
    return wraps, frozenset(period for period in lines if is_open[period])


def short_period(readings: Signal) -> frozenset[int]:
    """The period with which the readings themselves repeat, if it is a short one."""
    spreads = np.array([np.var(readings[lag:] - readings[:-lag]) for lag in range(1, _SHORT + 1)])
    repeats = np.flatnonzero(spreads < 0.2 * min(spreads[0], np.var(readings))) + 1
    return frozenset(repeats[:1].tolist())


def _lines(samples: Signal) -> dict[int, int]:
    """For each period with a line of its own, how many lines repeat in it; ±f is one if real."""
    taper = np.hanning(len(samples) + 2)[1:-1]
    power = np.abs(np.fft.fft((samples - samples.mean()) * taper, 2 * len(samples))) ** 2
    frequencies = _FRACTIONS[:, 0] / _FRACTIONS[:, 1]
    heights = power[np.rint(frequencies * len(power)).astype(int) % len(power)]
    periods = _FRACTIONS[heights > _LINE * near_power(power[::2], frequencies), 1]
    found = np.unique(periods[_LEAST_REPEATS * periods <= len(samples)]).tolist()
    return {p: math.ceil(np.sum(p % periods == 0) * rails_of(samples) / 2) for p in found}


def _thinning(samples: Signal, period: int) -> Signal | None:
    """The wraps of one period that leave clearly fewer lines, if there are any."""
    taper, phases = np.hanning(len(samples) + 2)[1:-1], np.arange(len(samples)) % period
    weights = np.bincount(phases, taper)
    means = np.bincount(phases, taper * samples.real) / weights + 0j
    means += 1j * np.bincount(phases, taper * samples.imag) / weights
    power = np.abs(np.fft.fft((samples - means[phases]) * taper) / taper.sum()) ** 2
    noise = near_power(power, np.arange(period) / period) + 1e-7

    def cost(wraps: Signal) -> float:
        ratios = (np.abs(np.fft.fft(means - wraps) / period) ** 2 / noise)[1:]
        return float(np.minimum(ratios, np.log1p(ratios) + _LINE_COST).sum())

    best = min(_candidates(means, noise, rails_of(samples)), key=cost)
    if cost(best) > cost(0 * best) - _LEAST_GAIN * 2 / rails_of(samples):
        return None
    best -= np.round(best.mean())
    return best if rails_of(samples) == 2 else best.real


def _candidates(means: Matrix, noise: NDArray[np.float64], rails: int) -> Iterator[Matrix]:
    """For a tone on each line in turn, the wraps that best empty the other lines."""
    period = len(means)
    lines = np.abs(np.fft.fft(means)) / period
    usual = np.where(lines > _STRONG, lines**2, 0) + noise
    usual[0] = 1
    for line in range(1, period if rails == 2 else period // 2 + 1):
        for height in _HEIGHTS:
            variances = usual.copy()
            variances[[line, line if rails == 2 else -line]] += height**2
            variances += 1e-14 * variances.max()  # which keeps the covariance definite
            lags = np.subtract.outer(np.arange(period), np.arange(period))
            covariance = (period * np.fft.ifft(variances))[lags]
            basis = reduced_basis(covariance if rails == 2 else covariance.real)
            yield -nearest_wraps(means, basis)
