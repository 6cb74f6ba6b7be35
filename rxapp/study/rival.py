"""The conventional ADC that a modulo ADC must beat on any signal: it clips, at its best gain."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import fft

from rxapp.sim.core.arrays import checked_samples
from rxapp.sim.core.errors import InputError
from rxapp.sim.core.options import whole_number
from rxapp.sim.pulse import Pulse, make_pulse
from rxapp.sim.signals import taper

MAX_BITS = 24
LEVEL_DB = 0.05
"""Two converters are level when their MERs differ by less than this."""

_TRIAL_SAMPLES = 2**15
_LEAST_SAMPLES = 64


def quantise(samples: ArrayLike, bits: int, input_range: float) -> NDArray[Any]:
    """The output of a mid-rise quantiser that clips at ±`input_range`, on each rail.

    >>> quantise([-9.0, -0.1, 0.6], bits=2, input_range=1.0)
    array([-0.75, -0.25,  0.75])
    """
    kind = complex if np.iscomplexobj(samples) else float
    half = 2 ** (bits - 1)
    step = input_range / half
    bins = np.floor(np.ascontiguousarray(samples, kind).view(float) / step)
    return ((np.clip(bins, -half, half - 1) + 0.5) * step).view(kind)


class Rival:
    """A conventional ADC, centred on these unfolded samples and with its gain tuned to them.

    The best gain leaves the least distortion after the wanted signal's matched filter. With no
    `samples_per_symbol` the whole band counts. `carrier` is in cycles a sample.

    >>> tone = 100 * np.exp(0.7j * np.arange(4096))
    >>> noise = np.random.default_rng(0).normal(size=4096)
    >>> Rival(tone + noise).bits_to_draw_level(fold_threshold=2, bits=5)
    11
    """

    def __init__(
        self,
        samples: ArrayLike,
        samples_per_symbol: float | None = None,
        pulse: str | ArrayLike | Pulse = "rrc:0.25",
        carrier: float = 0.0,
    ) -> None:
        values = checked_samples("samples", samples)
        values = values.astype(complex if values.dtype.kind == "c" else float)
        if values.ndim != 1 or len(values) < _LEAST_SAMPLES or (values == values[0]).all():
            raise InputError(f"samples must be a row of {_LEAST_SAMPLES} or more that vary.")
        self._centre = values.mean()
        self._samples = values - self._centre
        self._peak = float(np.abs(self._samples.view(float)).max())
        # Stretches from all over the record, so that bursts and switched blockers count.
        size = min(len(values), max(4096, int(64 * (samples_per_symbol or 1))))
        count = min(-(-len(values) // size) * 2 - 1, max(_TRIAL_SAMPLES // size, 8))
        starts = np.linspace(0, len(values) - size, count).astype(int)
        self._trial = self._samples[starts[:, None] + np.arange(size)]
        self._window = taper(np.arange(size) - (size - 1) / 2, size / 2)
        self._weights = np.ones(size)
        if samples_per_symbol is not None:
            shape = make_pulse(pulse, samples_per_symbol)
            frequency = ((fft.fftfreq(size) - carrier + 0.5) % 1 - 0.5) * samples_per_symbol
            inside = np.abs(frequency) <= (1 + shape.roll_off) / 2
            self._weights = np.abs(shape.spectrum(frequency)) * inside
        self._wanted = self._in_band(self._trial)
        self._best: dict[int, tuple[float, float]] = {}

    def readings(self, bits: int) -> NDArray[Any]:
        """The samples as this ADC reads them, in their own unit."""
        input_range = self.input_range(bits)
        return quantise(self._samples, int(bits), input_range) + self._centre

    def input_range(self, bits: int) -> float:
        """At its best gain, the ADC clips this far from the signal's mean."""
        return self._tuned(bits)[1]

    def distortion(self, bits: int) -> float:
        """What the ADC adds in the wanted band, over that band's power."""
        return self._tuned(bits)[0]

    def bits_to_draw_level(self, fold_threshold: float, bits: int, mer_db: float = math.inf) -> int:
        """The fewest bits with which it matches a modulo ADC that unfolds with no error.

        Give the `mer_db` that the modulo ADC reached: resolution far below the noise is no gain,
        and is then not asked of the rival. The answer stops at `MAX_BITS`.
        """
        step = 2 * fold_threshold / 2**bits
        unclipped = quantise(self._trial, 50, step * 2**49)
        allowed = self._distortion(unclipped) + (10 ** (LEVEL_DB / 10) - 1) * 10 ** (-mer_db / 10)
        needed = int(np.clip(math.log2(2 * self._peak / step), 1, MAX_BITS))
        while needed > 1 and self.distortion(needed - 1) <= allowed:
            needed -= 1
        while needed < MAX_BITS and self.distortion(needed) > allowed:
            needed += 1
        return needed

    def _tuned(self, bits: int) -> tuple[float, float]:
        """The least distortion and its input range, from a coarse search and then a fine one."""
        bits = whole_number("bits (--bits)", bits, 1, MAX_BITS)
        if bits not in self._best:
            best = (math.inf, self._peak)
            for factors in 2 ** np.arange(-4, 0.6, 0.5), 2 ** (np.arange(-5, 6) / 16):
                ranges = (best[1] * factors).tolist()
                best = min((self._distortion(quantise(self._trial, bits, r)), r) for r in ranges)
            self._best[bits] = best
        return self._best[bits]

    def _distortion(self, readings: NDArray[Any]) -> float:
        """A receiver undoes any gain and DC, so those are no distortion."""
        heard, wanted = self._in_band(readings), self._wanted
        kept = wanted * (np.vdot(wanted, heard) / np.vdot(wanted, wanted))
        with np.errstate(divide="ignore"):
            return float(np.sum(np.abs(heard - kept) ** 2) / np.sum(np.abs(kept) ** 2))

    def _in_band(self, stretches: NDArray[Any]) -> NDArray[np.complex128]:
        spectra = fft.fft((stretches - stretches.mean()) * self._window)
        return spectra[:, self._weights > 0] * self._weights[self._weights > 0]
