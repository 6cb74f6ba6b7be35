"""A column of times or sample numbers: whether it is even, and the step that it shows."""

import math

import numpy as np
from numpy.typing import NDArray

_JITTER = 0.05  # of a step
_SINGLE_PRECISION = 2.4e-7  # some oscilloscopes work their times out in float32
_ROWS_FOR_ROUNDING = 200


class Axis:
    """Takes in a column piece by piece, and keeps only what the check needs."""

    def __init__(self) -> None:
        self._count = 0
        self._head = self._tail = np.empty(0)
        self._least = (math.inf, 0)  # a step, and the sample that it leads to
        self._most = (-math.inf, 0)

    def add(self, values: NDArray[np.float64]) -> None:
        """Take the next values."""
        values = values.clip(-1e300, 1e300)
        steps = np.diff(values, prepend=self._tail[-1:])
        self._count += len(values)
        if len(steps):
            before = self._count - len(steps)
            self._least = min(self._least, (float(steps.min()), before + int(steps.argmin())))
            self._most = max(self._most, (float(steps.max()), before + int(steps.argmax())))
        self._head = np.append(self._head, values[: _ROWS_FOR_ROUNDING - len(self._head)])
        self._tail = np.append(self._tail, values[-_ROWS_FOR_ROUNDING:])[-_ROWS_FOR_ROUNDING:]

    @property
    def step(self) -> float:
        """The mean step over the whole span; 0 for a single value."""
        return float(self._tail[-1] - self._head[0]) / max(self._count - 1, 1)

    def unevenness(self) -> str | None:
        """The worst step, in words, if it is off by more than rounding explains."""
        if self._count < 2:
            return None
        step, sample = max(self._least, self._most, key=lambda pair: abs(pair[0] - self.step))
        if self.step > 0 and abs(step - self.step) <= self._tolerance():
            return None
        return f"it steps by {step:.6g} at sample {sample}, but by {self.step:.6g} on average"

    def _tolerance(self) -> float:
        largest = float(max(abs(self._head[0]), abs(self._tail[-1])))
        grain = max(_last_digit(self._head), _last_digit(self._tail))
        # Where the last digit is about one step, a missing row must not pass for rounding.
        is_rounding = grain < 0.45 * self.step or (
            largest >= 1e4 * grain and not 0.9 < grain / self.step < 1.1
        )
        arithmetic = min(_SINGLE_PRECISION * largest, 0.4 * self.step)
        return _JITTER * self.step + max(grain * is_rounding, arithmetic)


def rate_of(interval_s: float) -> float:
    """Samples a second, without the last digits that division leaves behind.

    >>> 1 / 5e-10, rate_of(5e-10)
    (1999999999.9999998, 2000000000.0)
    """
    return float(f"{1 / interval_s:.12g}")


def rises_steadily(values: NDArray[np.float64]) -> bool:
    """Whether the start of a column looks like times or sample numbers, and not like a signal.

    >>> rises_steadily(np.array([0.0, 1.0, 2.0, 3.0])), rises_steadily(np.array([0.0, 0.1, 2.0]))
    (True, False)
    """
    steps = np.diff(values.clip(-1e300, 1e300))
    if len(steps) < 2:
        return False
    if len(steps) < 16:
        return bool(steps.min() > 0 and np.mean(np.isclose(steps, np.median(steps), 0.01, 0)) > 0.6)
    return bool(np.mean(steps > 0) > 0.95 or (steps.min() >= 0 and np.mean(steps > 0) > 0.25))


def _last_digit(values: NDArray[np.float64]) -> float:
    """The largest power of ten of which all the values are multiples; 0 if they are not rounded."""
    largest = float(np.abs(values).max())
    if largest < 1e-200:
        return 0.0
    for digits in range(12):
        grain = 10.0 ** (math.floor(math.log10(largest)) - digits)
        if np.abs(values - grain * np.round(values / grain)).max() < 1e-14 * largest:
            return grain
    return 0.0
