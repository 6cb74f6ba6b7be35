"""The symbol clock: finding it in a signal, and sampling on it."""

import math
from dataclasses import dataclass
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from rxapp.receiver.filters import matched_filter
from rxapp.receiver.nominal import CARRIER_TOLERANCE, RATE_TOLERANCE, Nominal
from rxapp.receiver.slicer import Symbols, power
from rxapp.receiver.tuner import Baseband
from rxapp.sim.core.jit import Floats, kernel
from rxapp.sim.core.vectors import aligned, load, permutation, pick, pointer

TAPS = 8
"""Of the interpolator."""
_PHASES = 1024
_CENTRES = np.linspace(-CARRIER_TOLERANCE, CARRIER_TOLERANCE, 17)
_PADDING = 4
_SEARCH = 2.5 * RATE_TOLERANCE  # wider than is accepted, so that a near miss can be named


@dataclass(frozen=True)
class SymbolClock:
    """Symbol number `symbol` peaks at sample index `position`, and the next `period` later."""

    symbol: int
    position: float
    period: float

    def at(self, symbol: Any) -> Any:
        """The sample index at which a symbol peaks."""
        return self.position + (symbol - self.symbol) * self.period

    def first_from(self, position: float) -> int:
        """The first symbol that peaks at or after a sample index."""
        return self.symbol + math.ceil((position - self.position) / self.period)


class ClockLine(NamedTuple):
    """A spectral line at the symbol rate."""

    strength: float
    """Its power over that of the noise beside it."""
    clock: SymbolClock
    carrier: float
    """A rough value, in cycles a sample."""
    phase: float = 0.0
    """The carrier's, in cycles, where a preamble shows it."""


def band_edge_line(baseband: Baseband, nominal: Nominal) -> ClockLine:
    """The line in |x|² (Oerder and Meyr). It comes from the band's two edges, which carry the
    same data, so the carrier at which it is strongest is also roughly the signal's."""
    spectrum, frequencies, symbols = _spectrum(baseband, nominal)
    shift, width = round(symbols), 1 + nominal.pulse.roll_off
    band = np.flatnonzero(np.abs(frequencies - 0.5) < min(width / 2 - 0.5, 0.4) + _CENTRES[-1])
    centres = np.zeros(1) if nominal.real_baseband else _CENTRES
    table = np.linspace(-1.5, 1.5, 301)
    shape = nominal.pulse.spectrum(table) * nominal.pulse.spectrum(table - 1)
    shape = np.sqrt(np.convolve(np.abs(shape), np.ones(5), "same"))
    weights = np.interp(frequencies[band] - centres[:, None], table, shape).astype(np.float32)
    size = fft.next_fast_len(len(band) + round(2 * _SEARCH * symbols))
    upper, lower = (fft.ifft(spectrum[band - lag] * weights, size) for lag in (0, shift))
    products = upper * lower.conj()
    lines = fft.fft(products, 2 * size)[:, _near_zero(2 * _SEARCH * symbols)]
    best = int(np.abs(lines).max(axis=1).argmax())
    upper_power, lower_power = (power(spectrum[band - lag] * weights[best]) for lag in (0, shift))
    noise = upper_power[3:] @ lower_power[:-3] / size**2  # of bins that share no data
    clock, peak = _peaks(products[best], shift, symbols, baseband, nominal, 1)[0]
    carrier = baseband.mixer + centres[best] / nominal.samples_per_symbol
    return ClockLine(peak / (noise + 1e-30), clock, carrier)


def envelope_lines(baseband: Baseband, nominal: Nominal, count: int) -> list[ClockLine]:
    """The strongest lines in the envelope's overshoot, which is least at the symbol instants.

    A pulse with no excess bandwidth has no line in |x|², but has this one.
    """
    spectrum, frequencies, symbols = _spectrum(baseband, nominal)
    centre = 0.0
    if not nominal.real_baseband:
        centres = np.linspace(-CARRIER_TOLERANCE, CARRIER_TOLERANCE, 101)
        held = np.cumsum(np.sqrt(np.abs(spectrum)))
        upper, lower = (np.interp(centres + side, frequencies, held) for side in (0.5, -0.5))
        centre = centres[np.argmax(upper - lower)]
    shape = matched_filter(nominal.pulse, (frequencies - centre) / (1 + RATE_TOLERANCE / 2))
    envelope = np.abs(fft.ifft(fft.ifftshift(spectrum * shape.astype(np.complex64))))
    envelope /= math.sqrt(np.mean(envelope[: len(baseband.samples)] ** 2)) + 1e-30
    overshoot = np.maximum(envelope - 0.85 * np.abs(nominal.slicer.points).max(), 0) ** 1.5
    shift, half = round(symbols), math.ceil(symbols / 8)
    near = fft.fft(overshoot.mean() - overshoot)[shift + _near_zero(half)]
    tone = fft.ifft(fft.ifftshift(near))
    noise = power(tone).sum() + 1e-30
    carrier = baseband.mixer + centre / nominal.samples_per_symbol
    found = _peaks(tone, shift, symbols, baseband, nominal, count)
    return [ClockLine(peak / noise, clock, carrier) for clock, peak in found]


def _spectrum(baseband: Baseband, nominal: Nominal) -> tuple[Symbols, NDArray[np.float64], float]:
    """The ascending spectrum, its frequencies in symbol rates, and its span in symbols."""
    size = fft.next_fast_len(len(baseband.samples))
    symbols = size * baseband.step / nominal.samples_per_symbol
    spectrum = fft.fftshift(fft.fft(baseband.samples, size))
    spectrum /= np.abs(spectrum).max() + np.float32(1e-30)
    return spectrum, (np.arange(size) - size // 2) / symbols, symbols


def _near_zero(reach: float) -> NDArray[np.intp]:
    return np.arange(-math.ceil(reach), math.ceil(reach) + 1)


def _peaks(
    tone: Symbols, shift: int, symbols: float, baseband: Baseband, nominal: Nominal, count: int
) -> list[tuple[SymbolClock, float]]:
    """The clocks and powers of the highest lines in `tone`, which lies `shift` cycles low."""
    bins = _near_zero(_PADDING * _SEARCH * symbols + 1)
    heights = np.abs(fft.fft(tone, _PADDING * len(tone))[bins])
    left, middle, right = heights[:-2], heights[1:-1], heights[2:]
    span, found = symbols * nominal.samples_per_symbol, []
    for top in np.argsort(-middle * ((middle >= left) & (middle >= right)))[:count]:
        bend = min(left[top] - 2 * middle[top] + right[top], -1e-30)
        cycles = (bins[top + 1] + np.clip((left[top] - right[top]) / bend / 2, -1, 1)) / _PADDING
        line = tone @ np.exp(-2j * np.pi * cycles * np.arange(len(tone)) / len(tone))
        period = float(span / (shift + cycles))
        position = baseband.start - float(np.angle(line)) / (2 * np.pi) * period
        found.append((SymbolClock(0, position, period), abs(line) ** 2))
    return found


def half_symbols(baseband: Baseband, clock: SymbolClock, first: int, count: int) -> Symbols:
    """The signal at `count` symbol instants from `first`, and half a symbol after: two rows."""
    start, step = (clock.at(first) - baseband.start) / baseband.step, clock.period / baseband.step
    if start < TAPS / 2 or start + count * step > len(baseband.samples) - TAPS / 2:
        raise IndexError("The baseband does not cover these symbols.")
    pairs, halves = baseband.samples.view(np.float32), np.empty((2, count), np.complex64)
    for half, row in enumerate(halves):
        _interpolate(pairs, _interpolator(), start + half * step / 2, step, row.view(np.float32))
    return halves


@cache
def _interpolator() -> Floats:
    """Least-squares taps for each fraction of a sample, for a band of ±0.3 cycles a sample.

    Each stands twice, for the real and the imaginary part.
    """
    places = np.arange(TAPS) - (TAPS // 2 - 1)
    fractions = (np.arange(_PHASES) + 0.5) / _PHASES
    gram, cross = (np.sinc(0.6 * (places[:, None] - other)) for other in (places, fractions))
    table = aligned(_PHASES, 2 * TAPS)
    table[:] = np.linalg.solve(gram, cross).T.repeat(2, axis=1)
    return table


_upper_four, _upper_two = permutation(np.arange(4, 12)), permutation(np.arange(2, 10))


@kernel
def _interpolate(pairs: Floats, table: Floats, start: float, step: float, out: Floats) -> None:
    """out[n] = the signal at start + n·step, both as pairs of real and imaginary parts."""
    signal = pointer(pairs, 0)
    for n in range(len(out) // 2):
        place = np.int64((start + n * step) * _PHASES)
        first, taps = 2 * (place // _PHASES - (TAPS // 2 - 1)), pointer(table, place % _PHASES)
        sums = load(signal, first) * load(taps, 0) + load(signal, first + 8) * load(taps, 8)
        sums = sums + _upper_four(sums)
        sums = sums + _upper_two(sums)
        out[2 * n], out[2 * n + 1] = pick(sums, 0), pick(sums, 1)
