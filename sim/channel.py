"""The noise after the matched filter, and the noisy test signal."""

import numpy as np
from numpy.typing import NDArray

from sim.link import Link
from sim.pulse import sampled_spectrum
from sim.transmitter import standard_waveform

_PIECE_SYMBOLS = 8192
_FADE_SYMBOLS = 512


class Noise:
    """Endless Gaussian noise with the autocorrelation σ²·g(τ), readable at any stream index.

    It is a chain of independent pieces, each drawn in the frequency domain from the seed and its
    own number. Neighbours cross-fade at constant power, so slowly that the band stays sharp.
    """

    def __init__(self, link: Link, seed: int) -> None:
        self._seed = seed
        self._rails = link.rails
        self._length = _PIECE_SYMBOLS * link.oversampling
        fade = _FADE_SYMBOLS * link.oversampling
        self._hop = self._length - fade
        self._fade_in = np.sin(np.pi / 2 * (np.arange(fade)[:, None] + 0.5) / fade)
        power = sampled_spectrum(_PIECE_SYMBOLS, link.oversampling, link.roll_off)
        power[[0, -1]] *= 2  # these two bins are real, so they lose their imaginary halves
        self._amplitude = link.sigma * np.sqrt(np.trim_zeros(power, "b") * self._length / 2)
        self._pieces: dict[int, NDArray[np.float64]] = {}

    def samples(self, index: int, count: int) -> NDArray[np.float64]:
        """The noise from stream index `index` on, shaped (count, rails)."""
        noise = np.zeros((count, self._rails))
        numbers = range((index - self._length) // self._hop + 1, -(-(index + count) // self._hop))
        known, self._pieces = self._pieces, {}
        for number in numbers:
            piece = known[number] if number in known else self._draw(number)
            offset = number * self._hop - index
            noise[max(offset, 0) : offset + self._length] += piece[max(-offset, 0) : count - offset]
            if number in numbers[-2:]:
                self._pieces[number] = piece
        return noise

    def _draw(self, number: int) -> NDArray[np.float64]:
        generator = np.random.default_rng([self._seed, number % 2**64])
        white = generator.standard_normal((self._rails, 2 * len(self._amplitude)))
        piece = np.fft.irfft(white.view(np.complex128) * self._amplitude, self._length).T
        piece[: len(self._fade_in)] *= self._fade_in
        piece[self._hop :] *= self._fade_in[::-1]
        return piece


class NoisySignal:
    """The test signal plus noise, as it reaches the converter. Index 0 is a frame's first peak."""

    def __init__(self, link: Link, seed: int) -> None:
        self._period = standard_waveform(link)
        self._noise = Noise(link, seed)

    def samples(self, index: int, count: int) -> NDArray[np.float64]:
        """The signal from stream index `index` on, shaped (count, rails)."""
        signal = self._noise.samples(index, count)
        period = len(self._period)
        for offset in range(-(index % period), count, period):
            signal[max(offset, 0) : offset + period] += self._period[
                max(-offset, 0) : count - offset
            ]
        return signal
