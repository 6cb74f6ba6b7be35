"""Waveforms drawn at random for the unfolder, and the score of its wraps.

Nothing here comes from rxapp. A draw gives the samples, their readings, and λ.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray
from scipy.linalg import solve_toeplitz

from scripts.benchmarks.link_model import fold, random_link

Samples = NDArray[Any]


class Draw(NamedTuple):
    """A record before and after the converter."""

    samples: Samples
    readings: Samples
    fold_threshold: float

    def slips(self, wraps: Samples, trusted: NDArray[np.bool_], period: int = 1) -> int:
        """Trusted neighbours whose wraps are off by different amounts, a `period` apart."""
        off = wraps - np.round((self.samples - self.readings) / (2 * self.fold_threshold))
        holds = np.convolve(~trusted, np.ones(period + 1), "valid") == 0
        return math.ceil(np.count_nonzero((off[period:] != off[:-period]) & holds) / period)


def band(random: Generator, clearance: float = 7, count: int = 20_000) -> Draw:
    """Real or complex noise in a band of 2 to 28 % of the sample rate, anywhere."""
    samples = _noisy(random, _band(random, count), 10 ** random.uniform(-2.5, -1.5))
    return _folded(samples, _threshold(samples, clearance))


def too_small(random: Generator) -> Draw:
    """With a λ at which nothing can unfold it."""
    return band(random, random.uniform(1.5, 3))


def noise(random: Generator) -> Draw:
    """White, and from half of λ to ten times it."""
    silence: Samples = np.zeros(20_000, [float, complex][random.integers(2)])
    return _folded(_noisy(random, silence, 10 ** random.uniform(-0.3, 1)), 1)


def cut_link(random: Generator) -> Draw:
    """Pieces of a radio signal, of 1,000 samples each, joined with no mark."""
    link = random_link(int(random.integers(1000)), symbols=6000)
    readings, threshold = link.folded(int(random.integers(4, 7)), random.uniform(7, 14))
    rows = _pieces(random, len(readings))
    return Draw(link.samples[rows], readings[rows], threshold)


def cut_band(random: Generator) -> Draw:
    """Likewise, of `band`."""
    samples, readings, threshold = band(random, random.uniform(7, 25), 60_000)
    rows = _pieces(random, len(samples))
    return Draw(samples[rows], readings[rows], threshold)


def bursts(random: Generator) -> Draw:
    """With twice as much silence between them."""
    loud, length = _band(random, 40_000, is_low_pass=True), random.choice([500, 3000, 12_000])
    edge = np.hanning(200)
    gate = np.convolve(np.arange(len(loud)) // length % 3 == 1, edge / edge.sum(), "same")
    return _folded(_noisy(random, loud * gate, 0.01), _threshold(_noisy(random, loud, 0.01), 9))


def clicks(random: Generator) -> Draw:
    """One reading in 200 is replaced by a random one."""
    samples, readings, threshold = band(random, random.uniform(8, 20))
    hit = random.random(len(readings)) < 0.005
    readings.real[hit] = random.uniform(-threshold, threshold, hit.sum())
    return Draw(samples, readings, threshold)


def short_burst(random: Generator) -> Draw:
    """Forty sincs at 3 to 8 times their Nyquist rate, amid 800 samples."""
    time = np.arange(-400, 400) / random.choice([3, 4, 8])
    samples = np.sinc(time[:, None] - np.arange(-20, 20)) @ random.normal(size=40)
    return _folded(_noisy(random, samples / np.abs(samples).max(), 0.005), 0.2)


def tones(random: Generator) -> Draw:
    """One to three real ones, of up to 8λ each, at any frequencies."""
    count = random.integers(1, 4)
    phases = (
        2 * np.pi * (np.outer(np.arange(6000), random.random(count) / 2) + random.random(count))
    )
    return _folded(_noisy(random, np.cos(phases) @ random.uniform(1, 8, count), 0.02), 1)


def periodic_tone(random: Generator) -> Draw:
    """Of up to 20λ, from a generator that is locked to the sample clock."""
    period = random.choice([10, 16, 20, 24, 25, 32, 50, 64, 100])
    tone = random.uniform(2, 20) * np.exp(2j * np.pi * (np.arange(8000) / period + random.random()))
    return _folded(_noisy(random, tone if random.integers(2) else tone.real, 0.02), 1)


UNFOLDABLE: tuple[Callable[[Generator], Draw], ...] = (
    *(band, bursts, clicks, short_burst, tones, periodic_tone),
    *(cut_link, cut_band),
)
HOPELESS: tuple[Callable[[Generator], Draw], ...] = (noise, too_small)
_BITS = 6


def _band(random: Generator, count: int, is_low_pass: bool = False) -> Samples:
    width, centre = 10 ** random.uniform(-1.7, -0.55), random.uniform(-0.5, 0.5) * (not is_low_pass)
    inside = np.abs((np.fft.fftfreq(count) - centre + 0.5) % 1 - 0.5) < width / 2
    samples = np.fft.ifft(random.normal(size=2 * count).view(complex) * inside)
    return (samples if random.integers(2) else samples.real) / samples.real.std()


def _noisy(random: Generator, samples: Samples, deviation: float) -> Samples:
    added = random.normal(0, deviation, 2 * len(samples)).view(complex)
    return samples + (added if np.iscomplexobj(samples) else added.real)


def _folded(samples: Samples, threshold: float) -> Draw:
    return Draw(samples, fold(samples, threshold, _BITS), threshold)


def _pieces(random: Generator, count: int) -> NDArray[np.intp]:
    return (random.integers(count - 1000, size=(20, 1)) + np.arange(1000)).ravel()


def _threshold(samples: Samples, clearance: float) -> float:
    """The λ that leaves a predictor of order 31, fitted to the true samples, this clearance."""
    spectrum = np.abs(np.fft.fft(samples * np.hanning(len(samples)), 2 * len(samples))) ** 2
    lags = np.fft.ifft(spectrum)[:32] / (0.375 * len(samples)) / (1 + np.iscomplexobj(samples))
    threshold = 0.0
    for _ in range(30):
        noisy = lags + np.eye(32)[0] * (2 * threshold / 2**_BITS) ** 2 / 12
        variance = noisy[0] - solve_toeplitz(noisy[:-1], noisy[1:]).conj() @ noisy[1:]
        threshold = clearance * math.sqrt(variance.real)
    return threshold
