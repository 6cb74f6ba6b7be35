"""The aliases of a signal that repeats every few samples, such as a tone at 3/16 of the rate.

Its wraps repeat too, so that with any other wraps of that period it is a comb of lines, which a
predictor follows just as well. Of all such tracks, the one with the fewest lines is taken.

A sequence of whole numbers that has one line has all its conjugates, the other zeros of the same
cyclotomic factor. Call those an orbit. A tone lights one line of its orbit, and an alias lights
them all. The sequences on some orbits form a lattice, with a dimension a line, and the alias is
the point of it that leaves only the tones.
"""

import math
from collections.abc import Iterator
from functools import cache
from itertools import combinations, product
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from rxapp.receiver.unfold.lattice import Basis, Matrix, nearest_wraps, reduced_root
from rxapp.receiver.unfold.predictor import MEMORY, rails_of
from rxapp.receiver.unfold.spectrum import Signal, near_power

_MAX_PERIOD = 240
_MAX_LINES = 48
_JUDGED = 4096  # samples
_LEAST_REPEATS = 12
_SHORT = 16  # samples
_LINE = 16.0  # times the power near by
_HEIGHTS = (3.0, 60.0, 1200.0)  # of a tone, in steps
_DRIFT = 0.005  # steps a sample, by which a true signal may climb
_LINE_COST = 4.0  # nats, for saying where it is
_LEAST_GAIN = 6.0  # nats
_CHANCE = 0.1
_NEVER_SETTLED = 2  # lines in an orbit: a tone's own leaves too few others to go by
_PAIRED = range(4, 21)  # lines in an orbit: with more, trying two tones takes too long


class _Orbit(NamedTuple):
    period: int
    frequencies: NDArray[np.float64]


def find_pattern(samples: Signal) -> tuple[Signal | None, frozenset[int]]:
    """The periodic wraps to take off, or None; and the periods of the combs that then remain."""
    # By differences, since an alias may also be a staircase, which climbs a step in a period.
    head, steps = np.diff(samples[: _JUDGED + 1].astype(np.result_type(samples, float))), None
    lit = _lit_orbits(head)
    for _ in range(2):  # the first may have had no room for all orbits
        if sum(tones for _, tones in lit) < 2 or (pattern := _thinning(head, lit)) is None:
            break
        tiled = np.resize(pattern, len(samples) - 1)
        head, steps = head - tiled[:_JUDGED], tiled if steps is None else steps + tiled
        lit = _lit_orbits(head)
    periods = frozenset(
        orbit.period
        for orbit, tones in lit
        if tones > 2 or len(orbit.frequencies) <= max(_NEVER_SETTLED, tones * 2 / rails_of(head))
    )
    if steps is None:
        return None, periods
    wraps = np.append(0, np.cumsum(steps))
    return wraps - np.round(wraps.mean()), periods


def short_period(readings: Signal) -> frozenset[int]:
    """The period with which the readings themselves repeat, if it is a short one."""
    spreads = np.array([np.var(readings[lag:] - readings[:-lag]) for lag in range(1, _SHORT + 1)])
    repeats = np.flatnonzero(spreads < 0.2 * min(spreads[0], np.var(readings))) + 1
    return frozenset(repeats[:1].tolist())


@cache
def _orbits(rails: int) -> list[_Orbit]:
    """Those that a predictor has the taps for, by period. Over I and Q, some split in two."""
    orbits = []
    for period in range(2, _MAX_PERIOD + 1):
        turns = np.flatnonzero(np.gcd(np.arange(period), period) == 1)
        classes = turns % 4 if rails == 2 and period % 4 == 0 else 0 * turns
        orbits += [_Orbit(period, turns[classes == one] / period) for one in np.unique(classes)]
    return [orbit for orbit in orbits if len(orbit.frequencies) <= MEMORY // 2]


def _lit_orbits(samples: Signal) -> list[tuple[_Orbit, int]]:
    """The orbits that may hold an alias, each with its count of lines; ±f is one if real."""
    rails = rails_of(samples)
    orbits = [orbit for orbit in _orbits(rails) if _LEAST_REPEATS * orbit.period <= len(samples)]
    if not orbits:
        return []
    taper = np.hanning(len(samples) + 2)[1:-1]
    bins = 2 * fft.next_fast_len(len(samples))
    power = np.abs(fft.fft((samples - samples.mean()) * taper, bins)) ** 2
    frequencies = np.concatenate([orbit.frequencies for orbit in orbits])
    heights = power[np.rint(frequencies * len(power)).astype(int) % len(power)]
    sizes = np.array([len(orbit.frequencies) for orbit in orbits])
    is_line = heights > _LINE * near_power(power[::2], frequencies)
    lines = np.add.reduceat(is_line, sizes.cumsum() - sizes, dtype=int)
    tones = np.ceil(lines * rails / 2).astype(int)
    is_lit = (2 * lines >= sizes) & ((tones > 1) | (sizes <= _NEVER_SETTLED))
    return [(orbits[n], int(tones[n])) for n in np.flatnonzero(is_lit)]


def _thinning(samples: Signal, lit: list[tuple[_Orbit, int]]) -> Signal | None:
    """One period of the wraps that leave clearly fewer lines, if there are any."""
    orbits: list[_Orbit] = []
    period = 1
    for orbit, _ in sorted(lit, key=lambda pair: -pair[1]):
        joint = math.lcm(period, orbit.period)
        lines = sum(len(one.frequencies) for one in (*orbits, orbit))
        if 4 * joint <= len(samples) and lines <= _MAX_LINES:
            orbits, period = [*orbits, orbit], joint
    # An alias may also have lines in a short period that are too weak to show.
    faint = [
        orbit
        for orbit in _orbits(rails_of(samples))
        if len(orbit.frequencies) <= _NEVER_SETTLED
        and period % orbit.period == 0
        and not any(orbit is one for one in orbits)
    ]
    return _Comb(samples, orbits, faint, period).thinning()


class _Comb:
    """The samples' amplitudes at the lines of some orbits and at DC, which is the last."""

    def __init__(
        self, samples: Signal, lit: list[_Orbit], faint: list[_Orbit], period: int
    ) -> None:
        self._rails = rails_of(samples)
        frequencies = np.concatenate([*(orbit.frequencies for orbit in lit + faint), [0]])
        edges = np.cumsum([len(orbit.frequencies) for orbit in lit])
        self._orbits = np.split(np.arange(edges[-1]), edges[:-1])
        taper, phases = np.hanning(len(samples) + 2)[1:-1], np.arange(len(samples)) % period
        means = np.bincount(phases, taper * samples.real) + 0j
        means += 1j * np.bincount(phases, taper * samples.imag)
        means /= np.bincount(phases, taper)
        power = np.abs(np.fft.fft((samples - means[phases]) * taper) / taper.sum()) ** 2
        self._noise = near_power(power, frequencies) + 1e-7
        self._noise[-1] += _DRIFT**2
        self._waves = np.exp(2j * np.pi * np.outer(np.arange(period), frequencies))
        self._amplitudes = means @ self._waves.conj() / period

    def thinning(self) -> Signal | None:
        """Find each orbit's tones while the others are free, and then the wraps that leave all."""
        observed, variances = self._amplitudes.copy(), self._noise.copy()
        for lines in self._orbits:
            if (found := self._tones(lines)) is None:
                observed[lines], variances[lines] = 0, 0.1  # touch it only as the others need
            else:
                variances[lines] = found
        alias = self._nearest(observed, self._basis(variances))
        gain = self._costs(self._amplitudes) - self._costs(self._amplitudes - alias)
        if gain.sum() < _LEAST_GAIN * 2 / self._rails:
            return None
        wraps = np.round(self._waves @ alias)
        return wraps if self._rails == 2 else wraps.real

    def _tones(self, lines: NDArray[np.intp]) -> NDArray[np.float64] | None:
        """Variances for an orbit's lines that allow the fewest and weakest tones, if any do.

        Tones that are many or high enough explain any comb, so a fit must be beyond chance.
        """
        others = self._noise.copy()
        others[np.concatenate(self._orbits)] = _HEIGHTS[1] ** 2
        given = self._chance(self._basis(others))
        for hypotheses in self._hypotheses(len(lines)):
            best, least = None, math.inf
            for height, choice in hypotheses:
                is_tone = np.isin(np.arange(len(lines)), choice)
                is_tone |= is_tone[::-1] & (self._rails == 1)
                variances = others.copy()
                variances[lines] = self._noise[lines] + height**2 * is_tone
                basis = self._basis(variances)
                left = self._amplitudes - self._nearest(self._amplitudes, basis)
                misfit = max(float(np.mean(np.abs(left[lines]) ** 2 / variances[lines])), 1.0)
                chance = len(hypotheses) * self._chance(basis) / given
                is_sure = chance * min(misfit, _LINE) ** (len(lines) * self._rails / 2) < _CHANCE
                if is_sure and misfit < _LINE and (cost := self._costs(left)[lines].sum()) < least:
                    best, least = variances[lines], cost
            if best is not None:
                return best
        return None

    def _hypotheses(self, lines: int) -> Iterator[list[tuple[float, tuple[int, ...]]]]:
        """Heights, and which of an orbit's lines may be tones so high: none, one, and two."""
        places = range(lines if self._rails == 2 else -(-lines // 2))
        yield [(0.0, ())]
        yield list(product(_HEIGHTS, combinations(places, 1)))
        if len(places) in _PAIRED:
            yield list(product(_HEIGHTS[1:2], combinations(places, 2)))

    def _basis(self, variances: NDArray[np.float64]) -> Basis:
        """The lattice, by as many values as there are lines, which fix a sequence."""
        spread = self._waves[: len(variances)] * np.sqrt(variances)
        if self._rails == 1:
            spread = np.hstack([spread.real, spread.imag])
        # The covariance itself is too ill-conditioned to factor.
        root = np.asarray(np.linalg.qr(spread.conj().T, mode="r")).conj().T
        return reduced_root(root * np.sign(np.diag(root).real))

    def _chance(self, basis: Basis) -> float:
        """That arbitrary amplitudes lie as near to a lattice point as the variances allow."""
        widths = math.sqrt(2 * math.pi * math.e / self._rails) * np.diag(basis.root).real
        return float(np.prod(np.minimum(widths, 1) ** self._rails))

    def _nearest(self, amplitudes: Matrix, basis: Basis) -> Matrix:
        """The amplitudes of the sequence of whole numbers that lies nearest to these."""
        window = self._waves[: len(amplitudes)]
        values = window @ amplitudes
        wraps = nearest_wraps((values if self._rails == 2 else values.real).astype(complex), basis)
        return np.linalg.solve(window, -wraps).astype(complex)

    def _costs(self, amplitudes: Matrix) -> NDArray[np.float64]:
        ratios = np.abs(amplitudes) ** 2 / self._noise
        return np.minimum(ratios, np.log1p(ratios) + _LINE_COST)
