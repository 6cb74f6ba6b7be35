"""Decisions, hard and soft, and what their errors say about the noise."""

import math
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from rxapp.sim.constellation import Constellation
from rxapp.sim.core.jit import inner, kernel

Symbols = NDArray[np.complex64]

_TRIALS = 4096
_LLR_CHUNK = 2**16


class Grid(NamedTuple):
    """Evenly spaced points with index i·(top_q + 1) + q. A step of 0 marks any other layout."""

    step: np.float32
    top_i: np.float32
    top_q: np.float32


class Slicer:
    """Decides for one constellation. With `one_rail`, symbols and noise are real."""

    def __init__(self, constellation: Constellation, one_rail: bool = False) -> None:
        self.constellation, self.one_rail = constellation, one_rail
        self.points = constellation.points.astype(np.complex64)
        self.grid = _grid_of(constellation.points)
        self.levels = None
        """The levels of each rail that carries data, if the rails can be decided apart."""
        if constellation.is_real or (self.grid.step and self.grid.top_i == self.grid.top_q):
            self.levels = np.unique(self.points.real)

    def decide(self, soft: Symbols) -> tuple[NDArray[np.int16], Symbols]:
        """The index of the nearest point to each value, and that point."""
        indices, decided = np.empty(len(soft), np.int16), np.empty(len(soft), np.complex64)
        _decide(np.ascontiguousarray(soft, np.complex64), self.points, self.grid, indices, decided)
        return indices, decided

    def error_powers(self, soft: Symbols) -> NDArray[np.float32]:
        """|soft - decision|²."""
        return power(soft - self.decide(soft)[1])

    def rails(self, soft: Symbols) -> NDArray[np.float32]:
        """The values of the rails that carry data, shaped (symbols, rails)."""
        return soft.view(np.float32).reshape(-1, 2)[:, : 1 if self.constellation.is_real else 2]

    def expect(self, soft: Symbols, variance: float) -> tuple[Symbols, float, float]:
        """Given noise of this variance on a rail: E[symbol | soft], and the means, for a rail
        that carries data, of the posterior variance and of the log likelihood."""
        apart = self.levels is not None
        values: Any = self.rails(soft).ravel() if apart else soft
        points: Any = self.levels if apart else self.points
        exponents = power(values - points[:, None]) * np.float32(-0.5 / variance)
        top = exponents.max(axis=0)
        odds = np.exp(np.maximum(exponents - top, np.float32(-40)))
        total = odds.sum(axis=0)
        means = points @ odds / total
        spread = float(np.mean(power(points) @ odds / total - power(means)))
        likelihood = float(np.mean(top + np.log(total / len(points))))
        if not apart:
            spread, likelihood = spread / 2, likelihood / 2
        elif not self.constellation.is_real:
            means = means.view(np.complex64)
        return means.astype(np.complex64), spread, likelihood - math.log(variance) / 2

    def noise(self, error_power: Any) -> Any:
        """The noise variance on a data rail that leaves this error power on one.

        It is the greater of the two, since a wrong decision hides part of the noise.
        """
        errors, variances, _ = self._noise_table
        return error_power * np.interp(error_power, errors, variances / errors)

    def sensitivity(self, error_power: float) -> float:
        """How much of a small shift of the symbols shows in their errors, in such noise."""
        errors, _, slopes = self._noise_table
        return max(0.3, float(np.interp(error_power, errors, slopes)))

    @cached_property
    def unlocked_error(self) -> float:
        """The error power on a data rail that a signal leaves with no timing, or no carrier."""
        rails = self.rails(self._unit_noise).shape[1]
        blurred = self._unit_noise * np.float32(1 if self.one_rail else math.sqrt(0.5))
        turns = np.exp(2j * np.pi * np.arange(_TRIALS) / 61.3)
        spun = (np.resize(self.points, _TRIALS) * turns).astype(np.complex64)
        inside = blurred[np.abs(blurred) <= np.abs(self.points).max() + 0.3]
        errors = [power(self.rails(y - self.decide(y)[1])).sum() / len(y) for y in (inside, spun)]
        evenly = self.spacing**2 / 12  # what remains of those between the points
        return min(float(min(errors)) / rails, evenly, 0.16)  # untimed BPSK leaves no more

    @cached_property
    def spacing(self) -> float:
        """The mean distance from a point to its nearest neighbour."""
        return float(np.sort(np.abs(self.points - self.points[:, None]), axis=1)[:, 1].mean())

    @cached_property
    def _unit_noise(self) -> Symbols:
        rails = np.random.default_rng(0).standard_normal((_TRIALS, 2))
        return (rails / rails.std(axis=0) @ [1, 0 if self.one_rail else 1j]).astype(np.complex64)

    @cached_property
    def _noise_table(self) -> NDArray[np.float64]:
        sent, rows = np.resize(self.points, _TRIALS), []
        for deviation in np.linspace(0.08, 0.5, 15) * self.spacing:
            noise = self._unit_noise * np.float32(deviation)
            errors = self.rails(sent + noise - self.decide(sent + noise)[1])
            rows.append([np.mean(errors**2), deviation**2, np.mean(errors * self.rails(noise))])
        errors, variances, shared = np.transpose(rows)
        return np.array([errors, variances, shared / variances])


def power(values: NDArray[Any]) -> NDArray[Any]:
    """|values|²."""
    return values.real**2 + values.imag**2 if values.dtype.kind == "c" else values**2


def log_likelihood_ratios(
    soft: Symbols, variance: NDArray[np.float32], constellation: Constellation
) -> NDArray[np.float32]:
    """log P(0)/P(1) of each bit, exactly, in Gaussian noise of this variance on a rail."""
    ones = constellation.labels.T.astype(bool)
    ratios = np.empty((len(soft), len(ones)), np.float32)
    points = constellation.points.astype(np.complex64)[:, None]
    size = _LLR_CHUNK // len(points)
    for start in range(0, len(soft), size):
        part = slice(start, start + size)
        exponents = power(soft[part] - points) / (-2 * np.maximum(variance[part], 1e-12))
        odds = np.exp(np.maximum(exponents - exponents.max(axis=0), -600), dtype=float)
        ratios[part] = np.log((~ones @ odds) / (ones @ odds)).T
    return ratios


def _grid_of(points: NDArray[np.complex128]) -> Grid:
    count_i, count_q = (len(np.unique(rail.round(9))) for rail in (points.real, points.imag))
    step = np.ptp(points.real) / max(count_i - 1, 1)
    i, q = np.divmod(np.arange(len(points)), count_q)
    even = np.allclose(points, step * (i - (count_i - 1) / 2 + 1j * (q - (count_q - 1) / 2)))
    return Grid(np.float32(step * even), np.float32(count_i - 1), np.float32(count_q - 1))


@inner
def nearest_on_grid(value: np.complex64, grid: Grid) -> tuple[np.int16, np.complex64]:
    """Round each rail to the nearest level."""
    half, zero, scale = np.float32(0.5), np.float32(0), np.float32(1) / grid.step
    i = min(max(np.rint(value.real * scale + half * grid.top_i), zero), grid.top_i)
    q = min(max(np.rint(value.imag * scale + half * grid.top_q), zero), grid.top_q)
    point = complex((i - half * grid.top_i) * grid.step, (q - half * grid.top_q) * grid.step)
    return np.int16(np.int32(i * grid.top_q + i + q)), np.complex64(point)


@inner
def nearest_of_all(value: np.complex64, points: Symbols) -> tuple[np.int16, np.complex64]:
    """Try every point."""
    best, least = 0, np.float32(3e38)
    for index in range(len(points)):
        miss = value - points[index]
        distance = miss.real * miss.real + miss.imag * miss.imag
        best, least = (index, distance) if distance < least else (best, least)
    return np.int16(best), points[best]


@kernel
def _decide(
    soft: Symbols, points: Symbols, grid: Grid, indices: NDArray[np.int16], decided: Symbols
) -> None:
    if grid.step:
        for n in range(len(soft)):
            indices[n], decided[n] = nearest_on_grid(soft[n], grid)
    else:
        for n in range(len(soft)):
            indices[n], decided[n] = nearest_of_all(soft[n], points)
