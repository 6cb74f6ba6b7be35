"""Finding a known preamble that opens every frame."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from rxapp.receiver.nominal import Nominal, Preamble
from rxapp.receiver.slicer import Symbols
from rxapp.receiver.timing import SymbolClock
from rxapp.receiver.tuner import Baseband
from rxapp.sim.pulse import raised_cosine

CLEAR_MATCH = 0.85
"""A correlation that random symbols reach about once in 10⁹ tries."""

_MATCH_IN_PLACE = 0.6
_RATIOS = np.linspace(0.95, 1.05, 11)  # of the periods tried to the nominal one


class Sighting(NamedTuple):
    """A preamble in a signal on one rail."""

    match: float
    """The correlation, which is negative if the signal is inverted."""
    clock: SymbolClock
    """Its first symbol has the number 0."""


def sightings(baseband: Baseband, nominal: Nominal) -> list[Sighting]:
    """The first clear preamble, or else the best; then the next frame's, if it is there."""
    assert nominal.preamble
    known, signal = nominal.preamble.symbols, baseband.samples.real.astype(float)
    periods = _RATIOS * nominal.samples_per_symbol / baseband.step
    times = np.arange(round((len(known) - 1) * periods[0]) + 1) / periods[:, None]
    if len(signal) < times.shape[1] + 3:
        return [Sighting(0.0, SymbolClock(0, 0.0, 1.0))]
    shapes = raised_cosine(times[..., None] - np.arange(len(known)), nominal.pulse.roll_off) @ known
    matches = _correlations(signal, shapes)
    best = np.abs(matches).max(axis=0)

    def summit(around: float, reach: float) -> Sighting:
        column = int(np.argmax(best * (np.abs(np.arange(len(best)) - around) <= reach)))
        row = int(np.abs(matches[:, column]).argmax())
        near = np.abs(matches[:, max(column - 3, 0) : column + 4])
        places, heights = np.transpose([_peak(line) for line in near])
        period = float(np.interp(_peak(heights)[0], np.arange(len(periods)), periods))
        place = max(column - 3, 0) + float(np.interp(period, periods, places))
        clock = SymbolClock(0, baseband.start + place * baseband.step, period * baseband.step)
        return Sighting(float(matches[row, column]), clock)

    first = summit(int(np.argmax(best >= min(CLEAR_MATCH, best.max()))), periods[0])
    due = (first.clock.at(nominal.preamble.every) - baseband.start) / baseband.step
    second = summit(due, 0.01 * nominal.preamble.every * periods[0])
    is_next = second.clock.position > first.clock.at(len(known))
    return [first, second] if is_next and second.match * first.match > CLEAR_MATCH**2 else [first]


def vouched(
    soft: Symbols, bad: NDArray[np.bool_], places: NDArray[np.intp], preamble: Preamble
) -> tuple[int, bool]:
    """How many of these symbols are surely in their `places` in the frame, and whether a preamble
    shows that the rest are not. Symbols can be lost, or be inverted, only in a pause."""
    due = np.flatnonzero((places < len(preamble.symbols)) & ~bad)
    sure, is_broken = 0, False
    for slot in np.split(due, np.flatnonzero(np.diff(due) > len(preamble.symbols)) + 1):
        if len(slot) >= len(preamble.symbols) // 2:
            seen, sent = soft[slot].real, preamble.symbols[places[slot]]
            seen, sent = seen - seen.mean(), sent - sent.mean()
            if is_broken := seen @ sent <= _MATCH_IN_PLACE * math.sqrt(seen @ seen * (sent @ sent)):
                break
            sure = int(slot[-1]) + 1
    pauses = np.flatnonzero(bad[sure : slot[-1] if is_broken else None])
    if len(pauses):
        return sure + int(pauses[0]), is_broken
    return sure if is_broken else len(soft), is_broken


def _correlations(signal: NDArray[np.float64], shapes: NDArray[np.float64]) -> NDArray[np.float64]:
    """Pearson's, of each shape with the signal at each place."""
    shapes = shapes - shapes.mean(axis=1, keepdims=True)
    shapes /= np.linalg.norm(shapes, axis=1, keepdims=True)
    box = np.ones(shapes.shape[1])
    energy = np.correlate(signal**2, box) - np.correlate(signal, box) ** 2 / len(box)
    floor = 1e-6 * energy.max() + 1e-300
    return np.array([np.correlate(signal, shape) for shape in shapes]) / np.sqrt(energy + floor)


def _peak(heights: NDArray[np.float64]) -> tuple[float, float]:
    """The place and the height of the parabola through the highest value and its neighbours."""
    top = min(max(int(heights.argmax()), 1), len(heights) - 2)
    left, middle, right = heights[top - 1 : top + 2].tolist()
    shift = min(max((left - right) / min(left - 2 * middle + right, -1e-30) / 2, -1), 1)
    return top + shift, middle + (right - left) * shift / 4


def preamble_gains(symbols: Symbols, preamble: Symbols, frame_symbols: int) -> Symbols:
    """The preamble's least-squares gain at each place in the frame, whatever the DC level.

    The mean of the whole frames keeps the preamble, and averages the payload away.

    >>> preamble_gains(np.tile([0, 2j, -2j, 0], 3), np.array([1, -1]), 4).round(6)[1].imag
    np.float32(2.0)
    """
    whole = len(symbols) // frame_symbols * frame_symbols
    frame, template = symbols[:whole].reshape(-1, frame_symbols).mean(0), preamble - preamble.mean()
    correlation = fft.ifft(fft.fft(frame) * fft.fft(template, frame_symbols).conj())
    return (correlation / np.vdot(template, template)).astype(np.complex64)
