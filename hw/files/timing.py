"""A column of times or sample numbers: whether it is even, and the step that it shows."""

import math

import numpy as np
from numpy.typing import NDArray

_JITTER = 0.05  # of a step
_SINGLE_PRECISION = 2.4e-7  # some oscilloscopes work their times out in float32
_ROWS_FOR_ROUNDING = 200
_FEWEST_TICKS, _MOST_TICKS = 8, 4096


class Axis:
    """Takes in a column piece by piece, and keeps only what the check needs."""

    def __init__(self, period: float = 0) -> None:
        """`period` is for a clock that comes round, as at midnight."""
        self._period = period
        self._count = 0
        self._changes = 0  # of the step: rounding makes many, and a missing row two
        # Where the value changes, the true time passes the midpoint: rows of (sample, time).
        self._ticks = np.empty((0, 2))
        self._tick_count, self._tick_stride = 0, 1
        self._head = self._tail = np.empty(0)
        self._least = (math.inf, 0)  # a step, and the sample that it leads to
        self._most = (-math.inf, 0)

    def add(self, values: NDArray[np.float64]) -> None:
        """Take the next values."""
        values = np.nan_to_num(values).clip(-1e300, 1e300)
        if self._period:
            joined = np.unwrap(np.append(self._tail[-1:], values), period=self._period)
            values = joined[len(joined) - len(values) :]
        steps = np.diff(values, prepend=self._tail[-1:])
        self._count += len(values)
        if len(steps):
            before = self._count - len(steps)
            self._least = min(self._least, (float(steps.min()), before + int(steps.argmin())))
            self._most = max(self._most, (float(steps.max()), before + int(steps.argmax())))
            self._changes += int(np.sum(np.abs(np.diff(steps)) > 0.2 * abs(steps.mean())))
            at = np.flatnonzero(steps)
            self._add_ticks(np.c_[before + at - 0.5, (values[-len(steps) :] - steps / 2)[at]])
        self._head = np.append(self._head, values[: _ROWS_FOR_ROUNDING - len(self._head)])
        self._tail = np.append(self._tail, values[-_ROWS_FOR_ROUNDING:])[-_ROWS_FOR_ROUNDING:]

    @property
    def start(self) -> float:
        """The first value."""
        return float(self._head[0])

    @property
    def step(self) -> float:
        """The mean step over the whole span, or the step behind rounded times; 0 for one value."""
        mean = float(self._tail[-1] - self._head[0]) / max(self._count - 1, 1)
        is_steady = self._most[0] - self._least[0] <= 2 * _JITTER * mean
        return mean if is_steady else self._rounded_step() or mean

    def unevenness(self) -> str | None:
        """The worst step, in words, if it is off by more than rounding explains."""
        if self._count < 2:
            return None
        step, sample = max(self._least, self._most, key=lambda pair: abs(pair[0] - self.step))
        if self.step > 0 and abs(step - self.step) <= self._tolerance():
            return None
        return f"it steps by {step:.6g} at sample {sample}, but by {self.step:.6g} on average"

    def _add_ticks(self, ticks: NDArray[np.float64]) -> None:
        kept = ticks[-self._tick_count % self._tick_stride :: self._tick_stride]
        self._ticks = np.vstack([self._ticks, kept])
        self._tick_count += len(ticks)
        while len(self._ticks) > _MOST_TICKS:
            self._ticks, self._tick_stride = self._ticks[::2], 2 * self._tick_stride

    def _rounded_step(self) -> float | None:
        """The slope of the line that passes within a sample of every tick, if there is one."""
        if len(self._ticks) < _FEWEST_TICKS or np.abs(self._ticks).max() > 1e100:
            return None
        samples, times = (self._ticks - self._ticks.mean(axis=0)).T
        step = float(samples @ times / (samples @ samples))
        if step <= 0 or np.ptp(times - step * samples) > 1.5 * step:
            return None
        # Prefer a round rate or step that fits as well.
        rounds = (
            x for n in range(1, 4) for x in (float(f"{step:.{n}g}"), 1 / float(f"{1 / step:.{n}g}"))
        )
        return next((x for x in rounds if abs(x / step - 1) < min(0.3 / self._count, 5e-4)), step)

    def _tolerance(self) -> float:
        largest, step = float(max(abs(self._head[0]), abs(self._tail[-1]))), self.step
        grain = max(_last_digit(self._head), _last_digit(self._tail))
        if self._changes >= 2 * _FEWEST_TICKS and self._rounded_step():
            ends = np.append(self._head, self._tail)  # the largest values show the fewest places
            top = ends[np.abs(ends) >= 10 ** math.floor(math.log10(largest))]
            grain, may_round = max(grain, min(10 * grain, _last_digit(top))), True
        else:
            may_round = largest >= 1e4 * grain
        # Where the last digit is about one step, a missing row must not pass for rounding.
        is_rounding = grain < 0.45 * step or (may_round and not 0.9 < grain / step < 1.1)
        arithmetic = min(_SINGLE_PRECISION * largest, 0.4 * step)
        return _JITTER * step + max(grain * is_rounding, arithmetic)


def rate_of(interval_s: float) -> float:
    """Samples a second, without the last digits that division leaves behind.

    >>> 1 / 5e-10, rate_of(5e-10)
    (1999999999.9999998, 2000000000.0)
    """
    rate_hz, rough = float(f"{1 / interval_s:.12g}"), float(f"{1 / interval_s:.6g}")
    return rough if abs(rough / rate_hz - 1) < 1e-10 else rate_hz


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
    rises = np.mean(steps > 0)
    is_coarse = rises * len(steps) >= _FEWEST_TICKS and (values % 1).any()  # not a ramp of codes
    return bool(rises > 0.95 or (steps.min() >= 0 and (rises > 0.25 or is_coarse)))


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
