"""The converter's curve, which takes readings to fold steps, and first guesses at it."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rxapp.receiver.unfold.predictor import rails_of
from rxapp.receiver.unfold.spectrum import Signal
from rxapp.sim.core.jit import Floats, kernel

STRAIGHT = (0.0,) * 6
"""The bend's terms are the second to the seventh power."""

_COMPRESSED = (STRAIGHT, (0, 0.04, 0, 0.03, 0, 0), (0, 0.1, 0, -0.08, 0, 0.14))
_EVEN = 0.93  # the share of their range that evenly spread readings seem to fill, at least


@dataclass(frozen=True)
class RailCurve:
    """With u = (reading - centre)/step and t = u/reach, the value is u + Σ bend[k]·t^(k+2)."""

    centre: float
    step: float
    """The jump at a fold, if the curve is straight."""
    reach: float
    """Half the readings' range, in steps. The bend stays level beyond it."""
    bend: tuple[float, ...] = STRAIGHT

    def scaled(self, factor: float) -> "RailCurve":
        """The curve of a step that is `factor` times as large."""
        bend = tuple(term / factor for term in self.bend)
        return RailCurve(self.centre, self.step * factor, self.reach / factor, bend)


@dataclass(frozen=True)
class FoldCurve:
    """A curve for each rail."""

    rails: tuple[RailCurve, ...]
    jumps: tuple[float, ...] | None = None
    """What the readings jump by at a fold, once enough folds have been seen."""

    @classmethod
    def spanning(cls, readings: Signal, step: float | None) -> "FoldCurve":
        """The straight curve with this step; by default, that of an ideal converter."""
        ranges = [_range(rail) for rail in columns(readings)]
        spans = [span for _, span, _ in ranges]
        if step or min(spans) > 0.92 * max(spans) or not all(even for *_, even in ranges):
            spans = [step or max(spans)] * len(spans)
        rails = zip(ranges, spans, strict=True)
        return cls(tuple(RailCurve(mid, s, max(span / s / 2, 0.1)) for (mid, span, _), s in rails))

    @property
    def steps(self) -> tuple[float, ...]:
        """The best figure for each rail's jump."""
        return self.jumps or tuple(rail.step for rail in self.rails)

    def values(self, readings: Signal) -> Signal:
        """The readings in fold steps, in single precision."""
        values = np.empty(len(readings), np.float32 if len(self.rails) == 1 else np.complex64)
        entries, pair = np.ascontiguousarray(readings).view(readings.real.dtype), self._pair
        terms = np.array([(rail.centre, 1 / rail.step) for rail in pair], entries.dtype)
        _to_steps(entries, terms, values.view(np.float32))
        if any(pair[0].bend + pair[1].bend):
            bends = np.array([(1 / rail.reach, *rail.bend) for rail in pair], np.float32)
            _add_bends(bends, values.view(np.float32))
        return values

    def in_units(
        self, samples: Signal, values: Signal, dtype: np.dtype[Any]
    ) -> tuple[Signal, Signal]:
        """Samples in fold steps, in the readings' unit; and their wraps, given their `values`."""
        result, wraps = np.empty(len(samples), dtype), np.empty_like(samples)
        entries, (i, q) = result.view(result.real.dtype), self._pair
        terms = np.array([(i.centre, self.steps[0]), (q.centre, self.steps[-1])], entries.dtype)
        _from_steps(*(x.view(np.float32) for x in (samples, values, wraps)), terms, entries)
        return result, wraps

    @property
    def _pair(self) -> tuple[RailCurve, RailCurve]:
        """The curves of the even and the odd entries."""
        return self.rails[0], self.rails[-1]

    def variants(self, factors: NDArray[np.float64], bent: bool) -> Iterator["FoldCurve"]:
        """This curve with other steps, and with a board's usual compressions if `bent`."""
        for bend in _COMPRESSED if bent else [None]:
            rails = self.rails
            if bend is not None:  # at the same jump from one end of the range to the other
                rails = tuple(_bent(rail, bend) for rail in rails)
            yield from (FoldCurve(tuple(r.scaled(f) for r in rails)) for f in factors.tolist())


def by_rail(samples: Signal, gains: tuple[float, ...]) -> Signal:
    """The samples, with each rail times its gain."""
    if min(gains) == max(gains):
        return (samples.view(samples.real.dtype) * gains[0]).view(samples.dtype)
    return (samples.real * gains[0] + 1j * (samples.imag * gains[1])).astype(samples.dtype)


def columns(samples: Signal) -> list[NDArray[Any]]:
    return [samples.real, samples.imag][: rails_of(samples)]


def _bent(rail: RailCurve, bend: tuple[float, ...]) -> RailCurve:
    """A compressed converter whose readings span the same share of a step."""
    return replace(rail, bend=bend).scaled(1 + sum(bend) / rail.reach)


def _range(readings: NDArray[Any]) -> tuple[float, float, bool]:
    """The middle and span of the readings' bins, less spikes, and whether they fill it evenly."""
    ordered = np.sort(readings.astype(float))
    few = len(ordered) // 200
    low, high = ordered[few], ordered[-1 - few]
    margin = 0.08 * (high - low) or np.inf
    ordered = ordered[(ordered >= low - margin) & (ordered <= high + margin)]
    gaps = np.diff(ordered)
    bin_width = float(gaps[gaps > 0].min()) if gaps.any() else 1e-30
    span = float(ordered[-1] - ordered[0]) + bin_width
    filled = np.sqrt(12 * np.var(ordered) + bin_width**2)
    return float(ordered[0] + ordered[-1]) / 2, span, bool(gaps.any() and filled > _EVEN * span)


@kernel
def _to_steps(readings: NDArray[Any], terms: NDArray[Any], values: Floats) -> None:
    """values = (readings - centre)·gain; `terms` has those two for even entries, and for odd."""
    even, odd, even_gain, odd_gain = terms[0, 0], terms[1, 0], terms[0, 1], terms[1, 1]
    for n in range(len(values)):
        values[n] = (readings[n] - (odd if n & 1 else even)) * (odd_gain if n & 1 else even_gain)


@kernel
def _add_bends(bends: Floats, values: Floats) -> None:
    """values += Σ bend[k]·t^(k+2) for t = values/reach within ±1; a row is 1/reach and the bend."""
    one = np.float32(1)
    for n in range(len(values)):
        row, total = bends[n & 1], np.float32(0)
        t = min(max(values[n] * row[0], -one), one)
        for term in range(len(STRAIGHT), 0, -1):
            total = (total + row[term]) * t
        values[n] += total * t


@kernel
def _from_steps(
    samples: Floats, values: Floats, wraps: Floats, terms: NDArray[Any], result: NDArray[Any]
) -> None:
    """result = centre + samples·gain, with `terms` as above; wraps = round(samples - values)."""
    even, odd, even_gain, odd_gain = terms[0, 0], terms[1, 0], terms[0, 1], terms[1, 1]
    for n in range(len(samples)):
        result[n] = (odd if n & 1 else even) + samples[n] * (odd_gain if n & 1 else even_gain)
        wraps[n] = np.rint(samples[n] - values[n])
