"""What the blind receiver has found, as readings for the monitor."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from hw.backend import StreamInfo
from rxapp.detectors.blind.board import Board
from rxapp.detectors.blind.lock import Lock
from sim.alphabet import Alphabet, nearest_index

_ROUNDS = 8


class Findings:
    """Averages over the stream so far, each stretch weighted by its symbols.

    A key that ends in `_input` is in the unit of the input's readings, such as volts. With I and
    Q, the keys of the second rail start with `q_`.
    """

    def __init__(self, info: StreamInfo, stride: int) -> None:
        self._info = info
        self._stride = stride
        self._sums: dict[str, NDArray[np.float64]] = {}

    def add(
        self, boards: Sequence[Board], lock: Lock, soft: NDArray[np.float64]
    ) -> dict[str, float | str]:
        """Count in a run's symbols, and return the readings."""
        info, weight = self._info, len(soft)
        per_symbol = self._mean("period", lock.clocks[0].period * self._stride, weight)
        variance = self._mean("variance", noise_variance(soft, info.link.alphabet), weight)
        status: dict[str, float | str] = {
            "sigma": math.sqrt(variance),
            "samples_per_symbol": per_symbol,
            "clock_offset_ppm": 1e6 * ((info.samples_per_symbol or 0) / per_symbol - 1),
        }
        if info.sample_rate_hz:
            status["symbol_rate_hz"] = info.sample_rate_hz / per_symbol
        for prefix, board, clock in zip(("", "q_"), boards, lock.clocks, strict=False):
            status[prefix + "polarity"] = "normal" if clock.gain > 0 else "inverted"
            unit = board.step or board.swing / 2 / board.curve[0]
            figures = {
                "fold_step_input": board.step,
                "fold_offset_input": board.centre if board.step else None,
                "gain_input": abs(clock.gain) * unit,
                "noise_after_fold_input": math.sqrt(board.white_variance) * unit,
                "outliers_percent": 100 * board.outlier_rate,
            }
            for key, value in figures.items():
                if value is not None:
                    status[prefix + key] = self._mean(prefix + key, value, weight)
        return status

    def _mean(self, key: str, value: float, weight: int) -> float:
        total, count = self._sums[key] = self._sums.get(key, 0) + np.array([value * weight, weight])
        return float(total / count)


def noise_variance(soft: NDArray[np.float64], alphabet: Alphabet) -> float:
    """The variance of Gaussian noise on unknown symbols, by expectation-maximisation.

    The distance to the nearest level alone would come out too small wherever symbols err.

    >>> noisy = np.random.default_rng(0).normal([-1, 1], 0.7, (20_000, 2))
    >>> round(noise_variance(noisy, (-1.0, 1.0)) ** 0.5, 2)
    0.7
    """
    levels = np.array([-1e100, *alphabet, 1e100])
    soft = soft.ravel()
    squares = (soft - levels[nearest_index(soft, alphabet) + np.arange(3)[:, None]]) ** 2
    variance = float(squares[1].mean())
    if variance > (np.diff(alphabet).min() / 6) ** 2:
        for _ in range(_ROUNDS):
            chances = np.exp((squares[1] - squares) / (2 * variance))
            variance = float(np.mean(np.sum(chances * squares, axis=0) / chances.sum(axis=0)))
    return variance
