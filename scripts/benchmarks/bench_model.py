"""A generator, a folding board and an oscilloscope, written apart from the receiver and from sim.

Only the symbols come from the project. The pulse, the noise and the fold are made here.
"""

from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import map_coordinates
from scipy.signal import butter, freqs

from rxapp.sim.core.stream import StreamInfo
from rxapp.sim.link import Link
from rxapp.sim.pattern import standard_pattern

SYMBOL_RATE_HZ = 1e5
GRID = 16  # points a symbol of the generator's spline


@dataclass(frozen=True)
class Bench:
    """Amplitudes are in units of the nominal λ until `volts` scales them."""

    per_symbol: float = 7.3
    symbols: int = 3000
    first: float = 100.4
    """The time of the first sample, in symbol periods of the pattern."""
    ppm: float = 0.0
    ppm_at_end: float | None = None
    step: float = 2.0
    gain: float = 1.0
    drift: float = 0.0
    """How much the gain, the step and the offset each grow over the capture."""
    offset: float = 0.25
    volts: float = 0.4
    """Negative for an inverting board."""
    scope_range: float = 2.0
    scope_bits: int = 8
    sigma: float = 1 / 3
    white: float = 0.0
    hysteresis: float = 0.0
    compression: float = 0.0
    transients: float = 0.0
    jump_symbols: float = 0.0
    """How long the output takes to ramp through a fold."""
    echo: tuple[float, float] = (0.0, 0.0)
    """Its delay in symbols, and its gain. Like the filters, it acts before the noise is added."""
    butterworth: float | None = None
    """The cutoff of a 4th-order low-pass filter, in symbol rates."""
    ac_coupling: float = 0.0
    """That of a 1st-order high-pass filter."""
    link: Link = field(default_factory=Link)
    seed: int = 0

    def times(self) -> NDArray[np.float64]:
        """When each sample is taken, in the generator's symbol periods."""
        count = int(self.symbols * self.per_symbol)
        ppm = np.linspace(self.ppm, self.ppm if self.ppm_at_end is None else self.ppm_at_end, count)
        return self.first + np.cumsum(np.r_[0, 1 + 1e-6 * ppm[1:]]) / self.per_symbol

    def sent(self) -> NDArray[np.uint8]:
        """The indices of the symbols that peak within the capture."""
        times, half = self.times(), 0.5 / self.per_symbol
        numbers = np.arange(np.ceil(times[0] - half), times[-1] + half).astype(int)
        return standard_pattern(self.link).indices.take(numbers, axis=0, mode="wrap")

    def input(self, rail: int = 0) -> NDArray[np.float64]:
        """The board's input at the sampling instants."""
        random = np.random.default_rng([self.seed, rail])
        start, count = int(self.first) - 64, 256 * (int(1.02 * self.symbols) // 256 + 2)
        indices = standard_pattern(self.link).indices[:, rail]
        levels = np.take(self.link.alphabet, indices.take(start + np.arange(count), mode="wrap"))
        edge, beta = np.arange(count + 1) / count - 0.5, self.link.roll_off or 1e-9
        shape = 0.5 - 0.5 * np.sin(np.pi * np.clip(edge / beta, -0.5, 0.5))
        noise = np.fft.rfft(random.normal(0, self.sigma, 2 * count)) * np.sqrt(shape / 2)
        response = shape * self._channel(edge + 0.5)
        spectrum = np.resize(np.fft.fft(levels), count + 1) * response + noise
        fine = GRID * np.fft.irfft(spectrum, GRID * count)
        signal = map_coordinates(fine, [GRID * (self.times() - start)], mode="grid-wrap")
        return signal * self.gain * np.linspace(1, 1 + self.drift, len(signal))

    def readings(self) -> NDArray[np.float32]:
        """The scope's volts, shaped (samples, rails)."""
        return np.column_stack([self._rail(rail) for rail in range(self.link.rails)])

    def info(self, **changes: Any) -> StreamInfo:
        """All that the receiver is told."""
        rate_hz = SYMBOL_RATE_HZ * self.per_symbol
        info = StreamInfo(self.link, "model", rate_hz, 0, self.per_symbol, finite=True)
        return replace(info, **changes)

    def save_csv(self, path: Path) -> None:
        """Save the readings as an oscilloscope would."""
        readings = self.readings()
        seconds = np.arange(len(readings)) / (SYMBOL_RATE_HZ * self.per_symbol)
        header = ",".join(["Time (s)", "CH1 (V)", "CH2 (V)"][: 1 + self.link.rails])
        np.savetxt(path, np.c_[seconds, readings], "%.10g", ",", header=header, comments="")

    def _channel(self, frequencies: NDArray[np.float64]) -> NDArray[Any]:
        gains = 1 + self.echo[1] * np.exp(-2j * np.pi * frequencies * self.echo[0])
        if self.butterworth:  # less its delay
            gains *= freqs(*butter(4, self.butterworth, analog=True), frequencies)[1]
            gains *= np.exp(2.613j * frequencies / self.butterworth)
        if self.ac_coupling:
            gains *= 1j * frequencies / (1j * frequencies + self.ac_coupling)
        return gains

    def _rail(self, rail: int) -> NDArray[np.float32]:
        random = np.random.default_rng([self.seed, rail, 1])
        signal, top = self.input(rail), (self.step + self.hysteresis) / 2
        growth = np.linspace(0, self.drift, len(signal))
        folds = np.round(signal / self.step)
        for n in range(1, len(signal) if self.hysteresis else 0):
            highest = np.floor((signal[n] + top) / self.step)
            folds[n] = min(max(folds[n - 1], np.ceil((signal[n] - top) / self.step)), highest)
        folded = signal - self.step * folds
        if self.jump_symbols:
            slope = np.gradient(signal) * self.per_symbol
            since_fold = (top * np.sign(slope) + folded) / slope
            folded += self.step * np.sign(slope) * np.maximum(1 - since_fold / self.jump_symbols, 0)
        caught = random.random(len(folded)) < self.transients
        folded[caught] = random.uniform(-top, top, caught.sum())
        folded -= self.compression * folded**3 / top**2
        folded = (
            folded * (1 + growth) + growth + self.offset + random.normal(0, self.white, len(folded))
        )
        cell = 2 * self.scope_range / 2**self.scope_bits
        shown = np.clip(np.round(folded / cell) * cell, -self.scope_range, self.scope_range)
        return (self.volts * shown).astype(np.float32)


def random_bench(seed: int, **fixed: Any) -> Bench:
    """A board anywhere within the tolerances that the receiver is specified for."""
    random = np.random.default_rng(seed)
    sign = random.choice([-1, 1], 2)
    drawn = Bench(
        per_symbol=5 * 10 ** random.random(),
        first=random.uniform(0, 16384),
        ppm=random.uniform(-100, 100),
        step=2 * random.uniform(0.9, 1.1),
        gain=random.uniform(0.9, 1.1),
        offset=0.25 * sign[0],
        volts=sign[1] * 10 ** random.uniform(-3, 2),
        scope_range=random.uniform(1.4, 4),
        seed=seed,
    )
    return replace(drawn, **fixed)
