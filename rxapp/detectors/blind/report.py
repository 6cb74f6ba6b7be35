"""What the blind receiver has found, as readings for the monitor."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from rxapp.detectors.blind.board import Board
from rxapp.detectors.blind.lock import Lock
from rxapp.sim.core.stream import StreamInfo

_NOISY_STEPS = 0.15  # prediction errors of this size start to cost wraps


class Findings:
    """Averages over the stream so far, each stretch weighted by its symbols.

    A key that ends in `_input` is in the unit of the input's readings, such as volts. With I and
    Q, the keys of the second rail start with `q_`.
    """

    def __init__(self, info: StreamInfo, stride: int) -> None:
        self._info = info
        self._stride = stride
        self._note = ""
        self._sums: dict[str, NDArray[np.float64]] = {}

    def note_late_start(self, symbols: int) -> None:
        """The capture's first symbols gave no lock, which may just mean an early trigger."""
        self._note = (
            f"The first {symbols:,} symbol periods hold no test signal and count as errors; "
            "trim the capture if the generator started late."
        )

    def add(self, boards: Sequence[Board], lock: Lock, symbols: int) -> dict[str, float | str]:
        """Count in a run's symbols, and return the readings."""
        info, weight = self._info, symbols
        per_symbol = self._mean("period", lock.clocks[0].period * self._stride, weight)
        variance = self._mean(
            "variance", float(np.mean([clock.variance for clock in lock.clocks])), weight
        )
        status: dict[str, float | str] = {
            "state": "",
            "warning": _warning(boards) or self._note,
            "sigma": math.sqrt(variance),
            "samples_per_symbol": per_symbol,
            "clock_offset_ppm": 1e6 * ((info.samples_per_symbol or 0) / per_symbol - 1),
        }
        if info.sample_rate_hz:
            status["symbol_rate_hz"] = info.sample_rate_hz / per_symbol
        for prefix, board, clock in zip(("", "q_"), boards, lock.clocks, strict=False):
            status[prefix + "polarity"] = "normal" if clock.gain > 0 else "inverted"
            figures = {
                "fold_step_input": board.step,
                "fold_offset_input": board.step and board.offset,
                "gain_input": abs(clock.gain) * board.unit,
                "noise_after_fold_input": math.sqrt(board.white_variance) * board.unit,
                "outliers_percent": 100 * board.outlier_rate,
            }
            for key, value in figures.items():
                if value is not None:
                    status[prefix + key] = self._mean(prefix + key, value, weight)
        return status

    def _mean(self, key: str, value: float, weight: int) -> float:
        total, count = self._sums[key] = self._sums.get(key, 0) + np.array([value * weight, weight])
        return float(total / count)


def _warning(boards: Sequence[Board]) -> str:
    if any(board.predictor.variance > _NOISY_STEPS**2 for board in boards):
        return "The noise after the fold is costing wraps, which inflates σ too; sample faster."
    if not all(board.step for board in boards):
        return "The readings do not fold: the signal is below λ, or this is not the board's output."
    return ""
