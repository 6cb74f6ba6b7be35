"""Endless signals that can be read at any index, so that no result depends on block sizes."""

import functools
import math
from collections.abc import Callable
from typing import Any

import numpy as np
import scipy  # loads its fft on first use
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float32]
Endless = Callable[[int, int], NDArray[Any]]
"""Gives `count` values from `index` on, as a new array. The index may be negative."""
Spectrum = Callable[[NDArray[np.float64]], NDArray[Any]]
"""Gives a Fourier transform at the frequencies of an FFT's bins."""

_DRAW = 2**14


def repeated(period: ArrayLike) -> Endless:
    """The signal that repeats `period` for ever.

    >>> repeated([1, 2, 3])(-1, 5)
    array([3, 1, 2, 3, 1])
    """
    values = np.asarray(period)

    def read(index: int, count: int) -> NDArray[Any]:
        first = index % len(values)
        if first + count <= len(values):
            return values[first : first + count].copy()
        return values[np.arange(first, first + count) % len(values)]

    return read


def in_silence(record: NDArray[Any]) -> Endless:
    """The signal that is `record` from index 0 on, and zero around it."""

    def read(index: int, count: int) -> NDArray[Any]:
        values = np.zeros(count, record.dtype)
        part = record[max(index, 0) : max(index + count, 0)]
        values[max(-index, 0) :][: len(part)] = part
        return values

    return read


def in_segments(signal: Endless, size: int) -> Endless:
    """`signal`, computed only in whole segments on a fixed grid, so that its rounding is fixed."""
    segment = functools.lru_cache(maxsize=4)(lambda number: signal(number * size, size))

    def read(index: int, count: int) -> NDArray[Any]:
        numbers = range(index // size, (index + max(count, 1) - 1) // size + 1)
        return np.concatenate(
            [segment(n)[max(index - n * size, 0) : index + count - n * size] for n in numbers]
        )

    return read


def random_signal(draw: Callable[[np.random.Generator, int], NDArray[Any]], *key: int) -> Endless:
    """Independent values from `draw(generator, count)`, fixed by `key` and their index."""

    def segment(index: int, count: int) -> NDArray[Any]:
        return draw(np.random.Generator(np.random.SFC64([*key, index % 2**64])), count)

    return in_segments(segment, _DRAW)


def white_noise(*key: int) -> Endless:
    """Complex Gaussian noise with variance 1 on each rail. It reaches 6.7 deviations."""

    def draw(generator: np.random.Generator, count: int) -> NDArray[np.complex64]:
        # Box-Muller on whole arrays is twice as fast as NumPy's own sampler.
        words = generator.bit_generator.random_raw(count).view(np.uint32).reshape(2, count)
        radius, angle = (words.astype(np.float32) + 0.5) * 2.0**-32
        return polar(np.sqrt(-2 * np.log(radius)), 2 * np.pi * angle)

    return random_signal(draw, *key)


def polar(radius: Floats | float, angle: Floats) -> NDArray[np.complex64]:
    """radius·exp(j·angle), by the real functions, which NumPy vectorises."""
    values = np.empty(len(angle), np.complex64)
    values.real, values.imag = radius * np.cos(angle), radius * np.sin(angle)
    return values


def oscillator(frequency: float, index: int, count: int) -> NDArray[np.complex64]:
    """exp(2πj·frequency·n) from n = `index` on, with the phase in double precision."""
    side = math.isqrt(count) + 1
    steps = np.arange(side)
    coarse = np.exp(2j * np.pi * (_product(frequency, index)[1] + frequency * side * steps))
    fine = np.exp(2j * np.pi * frequency * steps)
    return np.outer(coarse.astype(np.complex64), fine.astype(np.complex64)).ravel()[:count]


def filtered(signal: Endless, taps: NDArray[Any]) -> Endless:
    """`signal` through a filter whose middle tap is at no delay, by overlap-save."""
    size = max(1024, 1 << (4 * len(taps)).bit_length())
    hop, response = size - len(taps) + 1, scipy.fft.fft(taps, size).astype(np.complex64)

    def read(index: int, count: int) -> NDArray[np.complex64]:
        values = np.zeros(-(-count // hop) * hop + size, np.complex64)
        values[: count + len(taps) - 1] = signal(index - len(taps) // 2, count + len(taps) - 1)
        spectra = scipy.fft.fft(sliding_window_view(values, size)[:-1:hop])
        spectra *= response
        return scipy.fft.ifft(spectra, overwrite_x=True)[:, -hop:].reshape(-1)[:count]

    return read


def taper(time: NDArray[Any], reach: float) -> NDArray[np.float64]:
    """A window that is 1 to half of ±`reach`, and falls so smoothly that it splatters nothing."""
    fall = np.clip(2 - 2 * np.abs(time) / reach, 0, 1)
    return fall - np.sin(2 * np.pi * fall) / (2 * np.pi)


def impulse_response(spectrum: Spectrum, reach: int, rate: int = 1) -> NDArray[np.complex128]:
    """The inverse transform of `spectrum` from time -`reach` to `reach`, `rate` points a unit."""
    size = 8 * reach * rate
    steps = np.arange(-reach * rate, reach * rate + 1)
    response = scipy.fft.ifft(spectrum(scipy.fft.fftfreq(size, 1 / rate)))
    return rate * response[steps] * taper(steps, steps[-1])


def interpolated(
    values: Endless,
    spectrum: Spectrum,
    reach: int,
    step: float,
) -> Endless:
    """y[n] = Σₘ values[m]·p(n·step - m), for the real pulse p of this spectrum.

    The pulse is tapered to nothing at ±`reach`, which should be a multiple of 8.
    """
    from rxapp.sim.polyphase import PHASES, polyphase

    pulse = impulse_response(spectrum, reach, PHASES).real
    places = np.arange(PHASES + 1)[:, None] + PHASES * np.arange(2 * reach)[::-1]
    table = pulse[places].astype(np.float32)

    def read(index: int, count: int) -> NDArray[np.complex64]:
        whole, fraction = _product(step, index)
        near = values(whole - reach + 1, int(fraction + count * step) + 2 * reach + 1)
        real, imaginary = near.real.astype(np.float32), near.imag.astype(np.float32)
        out = np.empty(count, np.complex64)
        polyphase(real, imaginary, table, fraction, step, out)
        return out

    return read


def _product(rate: float, index: int) -> tuple[int, float]:
    """The whole part and the fraction of rate·index, exactly, however long the stream has run."""
    numerator, denominator = float(rate).as_integer_ratio()
    whole, rest = divmod(numerator * int(index), denominator)
    return whole, rest / denominator
