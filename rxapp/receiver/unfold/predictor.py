"""A linear predictor from a covariance, in the forms that the searches take.

The covariance is that of the samples' differences, so that the predictor does not mind an offset
or a shift by whole steps. I and Q are one complex sample, and enter the tree a rail at a time.
"""

import math
from collections.abc import Iterator
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from rxapp.receiver.unfold import greedy
from rxapp.receiver.unfold.branches import Beam, outlier_cost_of
from rxapp.receiver.unfold.lanes import LaneStep
from rxapp.receiver.unfold.lattice import Basis, reduced_basis
from rxapp.receiver.unfold.paths import Paths, empty_paths
from rxapp.receiver.unfold.spectrum import Signal
from rxapp.receiver.unfold.tree import Tree, factor, make_tree

MEMORY = 64
"""The most entries in a prediction, the predicted one included."""
MIN_CLEARANCE = 3.0
"""Below it, wrong tracks fit nearly as well as the true one."""

_AMPLE_VARIANCE = 0.02**2  # more clearance than this is better spent on tolerance of white noise
_TOLERANT_VARIANCE = 0.08**2
_LOADS = 3.0 ** -np.arange(5, 18)
_LOOSE_VARIANCE = 0.12**2
_START_SIZES = {1: (12, 28), 2: (14, 31)}
_LANE_ORDERS = (11, 15, 23, 31)
_LANE_LOSS = 1.15  # times the variance
_LANE_START_VARIANCE = (0.5 / 3.8) ** 2
# Width, spread in nats, the cost from which a sample may be an outlier, and entries to go back.
_BEAMS = ((96, 11.0, 3.0, 12), (768, 14.0, 0.0, 40))


def rails_of(samples: NDArray[Any]) -> int:
    """2 for complex samples, and 1 for real ones."""
    return 2 if samples.dtype.kind == "c" else 1


def window_covariance(samples: Signal, starts: NDArray[np.intp]) -> NDArray[Any]:
    """The covariance of the differences in the windows at `starts`, read in both directions."""
    windows = sliding_window_view(samples, MEMORY // rails_of(samples))[starts]
    differences = np.diff(windows.astype(np.result_type(samples, float)))
    forwards = differences.T @ differences.conj()
    return (forwards + forwards[::-1, ::-1].conj()) / (2 * len(starts))


class Predictor:
    """For a covariance estimated from `count` windows. Variances are those of one rail."""

    def __init__(
        self,
        covariance: NDArray[Any],
        count: float,
        outlier_rate: float,
        ample: float = _AMPLE_VARIANCE,
    ) -> None:
        self.covariance, self.count, self.outlier_rate = covariance, count, outlier_rate
        self.rails, self._ample = rails_of(covariance), ample
        self._rooms: dict[tuple[tuple[int, ...], int], Paths] = {}
        # Akaike's final prediction error: what a fit to few windows is worth on others.
        orders = np.arange(int(min(len(covariance), count / 3 + 2)))
        penalty = (count + orders) / (count - orders)
        exact = self._variances(len(orders), _LOADS[-1]) * penalty
        size = max(int(np.argmin(exact)) + 1, min(int(count / 40), len(orders)))
        self.clearance = 0.5 / math.sqrt(exact[size - 1])
        """λ over the deviation of the prediction's error."""
        wanted = max(1.1 * exact[size - 1], ample) / penalty[size - 1]
        loads = (load for load in _LOADS if self._variances(size, load)[-1] <= wanted)
        self._loaded = self._with_white(size, next(loads, _LOADS[-1]))
        weights, variances = factor(self._loaded)
        whitener = np.diff(weights - np.eye(size), prepend=0, append=0)
        self.taps = whitener[-1]
        """Those that give a sample's error, the oldest sample's first."""
        self.variance = float(variances[-1] * penalty[size - 1]) / self.rails
        self.memory = (size + 1) * self.rails
        self._weights = _interleaved(-np.tril(np.pad(whitener, ((1, 0), (0, 0))), -1))
        self._row_variances = np.append(1e6, variances * penalty[:size] / self.rails)

    @property
    def evidence(self) -> float:
        """How much likelier a true track is than noise, in nats an entry."""
        return -math.log(2 * math.pi * math.e * self.variance) / 2

    @property
    def gain(self) -> float:
        """How much more predictable the signal is than white noise, as a ratio of variances."""
        lagged = np.diag(self.covariance.real.cumsum(axis=0).cumsum(axis=1))
        return float(lagged.max()) / 2 / self.rails * (2 * self.clearance) ** 2

    @property
    def ambiguous_error(self) -> float:
        """An error beyond this leaves the next wrap nearly as likely."""
        return _ambiguous_error(self.variance)

    @cached_property
    def backwards(self) -> "Predictor":
        """The predictor with time reversed."""
        conjugate = self.covariance.conj()
        return (
            Predictor(conjugate, self.count, self.outlier_rate, self._ample)
            if self.rails == 2
            else self
        )

    @cached_property
    def tolerant(self) -> "Predictor":
        """One that spends most of the clearance on tolerance, for where the signal has changed."""
        if self.variance > _TOLERANT_VARIANCE / 3:
            return self
        return Predictor(self.covariance, self.count, self.outlier_rate, _TOLERANT_VARIANCE)

    @cached_property
    def bases(self) -> list[Basis]:
        """For a start with no history: a short window misses outliers, and a long one is surer."""
        full = self._with_white(len(self.covariance), self.white_variance / 16)
        return [reduced_basis(full[:size, :size]) for size in _START_SIZES[self.rails]]

    @cached_property
    def white_variance(self) -> float:
        """That of a sample given those on both sides, which bounds the white noise."""
        return self.variance / float(np.sum(np.abs(self.taps) ** 2))

    @cached_property
    def whitener(self) -> NDArray[np.float64]:
        """`taps` on the entries, with a row for each rail's error."""
        return (np.eye(self.memory) - self._weights)[-self.rails :].copy()

    @cached_property
    def greedy_step(self) -> greedy.GreedyStep:
        """It stops at an error that is too large for noise, or that is ambiguous."""
        influence = self._tree.influence[-self.rails :]
        return greedy.greedy_step(influence, *self._greedy_test(self.variance))

    @cached_property
    def lane_step(self) -> LaneStep | None:
        """The shortest one that predicts nearly as well, and can start cold with little doubt."""
        for order in (order for order in _LANE_ORDERS if order < len(self.taps)):
            if (variance := float(self._row_variances[order])) > _LANE_LOSS * self.variance:
                continue
            basis = reduced_basis(self._with_white(order, self.white_variance / 16))
            if np.diag(basis.root).real.max() ** 2 < self.rails * _LANE_START_VARIANCE:
                entries = order * self.rails
                first = self._weights[entries, :entries]
                second = self._weights[entries + 1] if self.rails == 2 else np.append(0, first)
                weights = np.array([first, second[:entries]], np.float32)
                test = np.array([second[entries], *self._greedy_test(variance)], np.float32)
                return LaneStep(weights, test[0], test[1], test[2], basis)
        return None

    def _greedy_test(self, variance: float) -> tuple[float, float]:
        """The CUSUM's allowance and alarm."""
        allowance = (1 + 2 * max(self._excess, 0.4)) * variance
        return allowance, max(min(20 * variance, _ambiguous_error(variance) ** 2 - allowance), 0)

    def searches(self) -> Iterator[tuple[Tree, Beam, int]]:
        """What to try in turn where the greedy step stops, and from how many entries back."""
        yield from ((self._tree, beam, back) for beam, back in self._beams)
        tolerant = self.tolerant
        beam, back = tolerant._beams[0]
        if tolerant is not self:
            yield tolerant._tree, beam, back
        if (looser := _LOOSE_VARIANCE / tolerant.variance) > 2:
            tree = tolerant._tree
            precision = tree.half_precision / np.float32(looser)
            tree = tree._replace(half_precision=precision, top_precision=precision.max())
            yield tree, beam._replace(allowance=0.9, alarm=12.0, outlier_cost=1e9), back

    def room(self, tree: Tree, beam: Beam) -> Paths:
        """Working memory for one of those searches, kept for the next."""
        if (key := (tree.influence.shape, beam.width)) not in self._rooms:
            self._rooms[key] = empty_paths(tree, beam)
        return self._rooms[key]

    @property
    def outlier_cost(self) -> float:
        """What it costs a path to disbelieve a reading, in nats."""
        return self._beams[0][0].outlier_cost

    def errors(self, samples: Signal) -> Signal:
        """Each sample less its prediction, from the first that has all its history."""
        return np.convolve(samples, self.taps[::-1], "valid")

    def tolerant_taps(self, white_variance: float) -> NDArray[Any]:
        """The `taps` of a shorter predictor that expects this much more white noise."""
        size = min(len(self.taps) - 1, 24)
        weights = factor(self._with_white(size, white_variance))[0]
        return np.diff(weights[-1] - np.eye(size)[-1], prepend=0, append=0)

    @cached_property
    def densities(self) -> NDArray[np.float64]:
        """The autoregressive model's spectrum on a rail, at each twelfth of the sample rate."""
        turns = np.exp(2j * np.pi / 12 * np.outer(np.arange(len(self.taps)), np.arange(12)))
        return self.variance / (np.abs(self.taps @ turns) ** 2 + 1e-30)

    @cached_property
    def _tree(self) -> Tree:
        return make_tree(self._weights, np.repeat(self._row_variances, self.rails), self.rails)

    @cached_property
    def _beams(self) -> list[tuple[Beam, int]]:
        grid = max(2 * math.sqrt(self.white_variance), math.sqrt(self.variance) / 12)
        cost, allowance = outlier_cost_of(self.outlier_rate, grid), 0.5 + self._excess
        alarm = 8 / false_alarm_exponent(allowance) + 2 * cost
        return [
            (Beam(width, spread + cost / 4, 48, allowance, alarm, cost, gate, grid, False), back)
            for width, spread, gate, back in _BEAMS
        ]

    @property
    def _excess(self) -> float:
        return allowed_excess(self.evidence)

    def _with_white(self, size: int, variance: float) -> NDArray[Any]:
        variance = max(variance * self.rails, 1e-12 * self.covariance[0, 0].real)
        return self.covariance[:size, :size] + variance * differenced_white(size)

    def _variances(self, size: int, load: float) -> NDArray[np.float64]:
        return np.diag(np.linalg.cholesky(self._with_white(size, load))).real ** 2 / self.rails


def _ambiguous_error(variance: float) -> float:
    return 0.5 - 8 * variance


def allowed_excess(evidence: float) -> float:
    """The cost above its mean of 1/2 that an entry is allowed. A lost path pays `evidence`."""
    return min(max(0.7 * evidence, 0.03), 1.0)


@lru_cache(maxsize=64)
def false_alarm_exponent(allowance: float) -> float:
    """The θ for which the true path's CUSUM passes h with a chance of about exp(-θh).

    A cost is half a χ² variable, so θ is the root of 1 - θ = exp(-2θ·allowance) that is not 0.
    """
    exponent = 1.0
    for _ in range(200):
        exponent = 1 - math.exp(-2 * exponent * allowance)
    return exponent


@lru_cache(maxsize=MEMORY)
def differenced_white(size: int) -> NDArray[np.float64]:
    """The covariance of the differences of white noise."""
    return 2 * np.eye(size) - np.eye(size, k=1) - np.eye(size, k=-1)


def _interleaved(weights: NDArray[Any]) -> NDArray[np.float64]:
    """Complex weights as real ones on I, Q, I, Q, ..."""
    if rails_of(weights) == 1:
        return weights
    real = np.empty((2 * len(weights), 2 * len(weights)))
    real[::2, ::2] = real[1::2, 1::2] = weights.real
    real[::2, 1::2], real[1::2, ::2] = -weights.imag, weights.imag
    return real
