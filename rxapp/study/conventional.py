"""The conventional ADC on a `Link`, where the symbols are known and errors can set its gain."""

from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from rxapp.sim.alphabet import nearest_index
from rxapp.sim.channel import Noise
from rxapp.sim.link import Link
from rxapp.sim.pulse import sampled_spectrum
from rxapp.sim.transmitter import periodic_waveform
from rxapp.study.rival import Rival, quantise

_SAMPLES = 2**19
_TUNING_SYMBOLS = 4096
_RANGES = np.geomspace(0.4, 2.5, 25)  # over the largest level


@lru_cache(maxsize=256)
def best_input_range(link: Link) -> float:
    """The input range with the fewest errors; among equals, the one with the least distortion."""
    sent, samples = _trial(link, _TUNING_SYMBOLS, seed=0)
    ideal = samples[:: link.oversampling]

    def score(input_range: float) -> tuple[float, float]:
        soft = _receive(samples, link, input_range)
        errors = np.count_nonzero(nearest_index(soft, link.alphabet) != sent)
        # A handful of errors is mostly chance, so there the distortion decides.
        return max(int(errors), 30), float(np.mean((soft - ideal) ** 2))

    return float(min(_RANGES * max(map(abs, link.alphabet)), key=score))


def conventional_ser(link: Link) -> float:
    """The simulated SER of a conventional ADC with the link's bits, at its best input range."""
    sent, samples = _trial(link, 2 ** int(np.log2(_SAMPLES / link.oversampling)), seed=1)
    soft = _receive(samples, link, best_input_range(link))
    return float(np.mean((nearest_index(soft, link.alphabet) != sent).any(axis=1)))


def bits_to_draw_level(link: Link) -> int:
    """The fewest bits with which it matches the link's modulo ADC, if that finds every wrap."""
    samples = _trial(link, _TUNING_SYMBOLS, seed=0)[1][:, 0]
    rival = Rival(samples, link.oversampling, f"rc:{link.roll_off}")
    return rival.bits_to_draw_level(link.fold_threshold, link.bits, link.snr_db)


def _trial(link: Link, symbols: int, seed: int) -> tuple[NDArray[np.int64], NDArray[np.float64]]:
    sent = np.random.default_rng(seed).integers(len(link.alphabet), size=(symbols, link.rails))
    signal = periodic_waveform(sent, link)
    return sent, signal + Noise(link, seed).samples(0, len(signal))


def _receive(samples: NDArray[np.float64], link: Link, input_range: float) -> NDArray[np.float64]:
    """Quantise, filter out the quantiser's noise beyond the band, and undo the clipping's gain."""
    spectrum = np.fft.rfft(quantise(samples, link.bits, input_range), axis=0)
    pulse = sampled_spectrum(len(samples) // link.oversampling, link.oversampling, link.roll_off)
    signal = (link.power * pulse**2 / link.oversampling + link.sigma**2 * pulse)[:, None]
    white = (input_range / 2 ** (link.bits - 1)) ** 2 / 12
    soft = np.fft.irfft(spectrum * signal / (signal + white), len(samples), axis=0)
    soft, ideal = soft[:: link.oversampling], samples[:: link.oversampling]
    return soft * np.vdot(ideal, ideal) / np.vdot(soft, ideal)
