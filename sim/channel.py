"""A `Link`'s noise and noisy test signal, after the matched filter. See also `channel_model`."""

import numpy as np
from numpy.typing import NDArray

from rxapp.sim.link import Link
from rxapp.sim.pulse import sampled_spectrum
from rxapp.sim.transmitter import standard_waveform

_SEGMENT_SYMBOLS = 8192
_FADE_SYMBOLS = 512
_SEGMENTS_A_DRAW = 4  # NumPy transforms four rows of float32 at once, in about the time of two


class Noise:
    """Endless Gaussian noise with the autocorrelation σ²·g(τ), readable at any stream index.

    It is a chain of independent segments, drawn in the frequency domain from the seed and their
    place. Neighbours cross-fade at constant power, so slowly that the band stays sharp.
    """

    def __init__(self, link: Link, seed: int) -> None:
        self._seed = seed
        self._rails = link.rails
        self._length = _SEGMENT_SYMBOLS * link.oversampling
        fade = _FADE_SYMBOLS * link.oversampling
        self._hop = self._length - fade
        self._fade_in = np.sin(np.pi / 2 * (np.arange(fade) + 0.5) / fade).astype(np.float32)
        power = sampled_spectrum(_SEGMENT_SYMBOLS, link.oversampling, link.roll_off)
        power[[0, -1]] *= 2  # these two bins are real, so they lose their imaginary halves
        amplitude = link.sigma * np.sqrt(np.trim_zeros(power, "b") * self._length / 2)
        self._amplitude = amplitude.astype(np.float32)
        self._draws: dict[int, NDArray[np.float32]] = {}

    def samples(self, index: int, count: int) -> NDArray[np.float64]:
        """The noise from stream index `index` on, shaped (count, rails)."""
        noise = np.zeros((count, self._rails))
        first, last = (index - self._length) // self._hop + 1, (index + count - 1) // self._hop
        for number in range(first, last + 1):
            draw, row = divmod(number, _SEGMENTS_A_DRAW)
            if draw not in self._draws:  # the next read may begin in the draw before this one
                before = {n: segments for n, segments in self._draws.items() if n == draw - 1}
                self._draws = before | {draw: self._draw(draw)}
            offset = number * self._hop - index
            segment = self._draws[draw][row, :, max(-offset, 0) : count - offset]
            for rail, values in enumerate(segment):
                noise[max(offset, 0) : offset + self._length, rail] += values
        return noise

    def _draw(self, number: int) -> NDArray[np.float32]:
        """Consecutive segments, shaped (segments, rails, samples)."""
        generator = np.random.default_rng([self._seed, number % 2**64])
        shape, bins = (_SEGMENTS_A_DRAW, self._rails), len(self._amplitude)
        white = generator.standard_normal((*shape, 2 * bins), np.float32).view(np.complex64)
        spectrum = np.zeros((*shape, self._length // 2 + 1), np.complex64)
        np.multiply(white, self._amplitude, out=spectrum[..., :bins])
        segments = np.fft.irfft(spectrum).astype(np.float32, copy=False)
        segments[..., : len(self._fade_in)] *= self._fade_in
        segments[..., self._hop :] *= self._fade_in[::-1]
        return segments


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
